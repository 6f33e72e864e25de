"""What the `model` setting may say: a rule for choosing, or a model that the lists can take."""

from collections.abc import Sequence

from undercount.errors import InputError
from undercount.estimators.loglinear.decomposable import decompose
from undercount.estimators.loglinear.model import Model, independence, parse_model
from undercount.estimators.patterns import MAX_COMPLETE

AUTO, AIC = "auto", "aic"
RULES = (AUTO, AIC)


def read_model(text: str, lists: Sequence[str]) -> Model:
    """The model that the text gives, or independence if it names one of the `RULES`."""
    rule, many = text.strip().lower(), len(lists) > MAX_COMPLETE
    remedy = 'Use "auto", or give a decomposable model, such as "independence" or "A*B + B*C".'
    if many and rule in (AIC, "saturated"):
        raise InputError(f'"{rule}" takes at most {MAX_COMPLETE} lists, not {len(lists)}. {remedy}')
    model = independence(lists) if rule in RULES else parse_model(text, lists)
    if many and decompose(model) is None:
        raise InputError(
            f"The model {text!r} has no closed form, and so takes at most {MAX_COMPLETE} lists, "
            f"not {len(lists)}. {remedy}"
        )
    return model
