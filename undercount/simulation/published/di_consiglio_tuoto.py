"""Di Consiglio and Tuoto (2018), Journal of Official Statistics 34: section 6.1."""

from collections.abc import Iterator

from undercount.estimators.linkage_error.conditional import by_likelihood
from undercount.estimators.linkage_error.di_consiglio_tuoto import m2
from undercount.estimators.linkage_error.ding_fienberg_models import model_2
from undercount.estimators.linkage_error.inversion import by_inversion
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import parse_model
from undercount.estimators.rates import TwoWayRates
from undercount.simulation.published.comparison import Comparison, Example, Reason
from undercount.simulation.published.st_louis import REMATCH, TABLE

_ORDER = (
    "M₂ depends on the order of linkage. The paper's order, C, P, A, does not give its figure. "
    "The order A, C, P comes within one person of it."
)


def examples() -> Iterator[Example]:
    rates = REMATCH.rates()
    # The paper puts the rematch's one-way rate into M₂ as it is.
    step = TwoWayRates(rates.missed_link_rate, rates.false_link_rate)
    missed_only = model_2(3, (1 - rates.missed_link_rate) ** 2)
    model = parse_model("C*P + P*A", TABLE.lists)
    reordered = TABLE.margin([2, 0, 1])
    same_model = parse_model(model.text, reordered.lists)
    errors = m2(step, step)
    other_order = Reason(_ORDER, (1680 - 1599) / 6)  # a sixth of the printed correction
    sizes = (
        ("naive", "1599", loglinear(TABLE, model), None),
        ("Ding and Fienberg's Model 2", "1585", by_likelihood("", TABLE, model, missed_only), None),
        (
            "M₂ by conditional likelihood",
            "1680",
            by_likelihood("", TABLE, model, errors),
            other_order,
        ),
        ("M₂ by inversion", "1680", by_inversion("", TABLE, model, errors), other_order),
        (
            "M₂ in the order A, C, P",
            "1680",
            by_likelihood("", reordered, same_model, errors),
            Reason(_ORDER, 1),
        ),
    )
    yield Example(
        "Di Consiglio and Tuoto (2018), section 6.1: St. Louis under C*P + P*A",
        (
            Comparison("missed link rate, %", "0.3363", 100 * rates.missed_link_rate),
            Comparison("false link rate, %", "1.6129", 100 * rates.false_link_rate),
            *(
                Comparison(name, printed, result.estimate, reason)
                for name, printed, result, reason in sizes
            ),
        ),
    )
