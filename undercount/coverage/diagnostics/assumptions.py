"""What the estimates say about the assumptions behind them."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from scipy import special

from undercount.coverage.diagnostics.common_dependence import common_dependences
from undercount.coverage.estimation.comparisons import LINKAGE_FREE, is_far
from undercount.coverage.result import Finding
from undercount.coverage.sequence import list_margin
from undercount.coverage.tables import Tabulation
from undercount.coverage.variance.choice import Choice
from undercount.coverage.variance.interval import Deviations
from undercount.coverage.variance.replicates import uses_chapman
from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.batch import fit_batch

_POOR_FIT = 0.001  # a p-value
_FEW_CLUSTERS = 10
_NOTABLE_EFFECT = 1.05
_UNEVEN = 0.1
_CLEAR_Z = 3.3
# The linkage-free estimate is often several percent off when the linkage is right.
_GROSS_GAP = 0.1

_DESIGNS = {
    "weighted": "The survey is a weighted sample. The estimate is the first list's count times "
    "Σw / Σw·match, and its clusters are resampled within design strata.",
    "ratio": "The survey is a sample of areas. A ratio estimator carries the estimate from those "
    "areas to the whole first list, and the clusters are resampled within design strata.",
}


def examine(
    tabulation: Tabulation,
    choice: Choice,
    headline: Estimate,
    others: Sequence[Estimate],
    errors: Deviations,
    models: pl.DataFrame,
) -> Iterator[Finding]:
    yield from _design(tabulation)
    if headline.estimate is None:
        return
    yield from _independence(tabulation, choice, headline, models)
    yield from _homogeneity(tabulation)
    if not uses_chapman(tabulation.strata[0]) and errors.bias > (headline.se or 0) / 2 > 0:
        text = (
            f"The strata are so thin that their sum is too high by about "
            f"{errors.bias / headline.estimate:.1%}. The lower limit allows for it. Use fewer "
            "strata."
        )
        yield Finding("strata", True, text)
    for other in others:
        if other.estimator == LINKAGE_FREE and other.estimate is not None:
            far = is_far(other, headline)
            gap = other.estimate / headline.estimate - 1
            text = f"The linkage-free estimate differs from the headline by {_signed(gap)}."
            advice = (
                " It counts only exact agreements and uses two lists, so it is the more "
                "often wrong; trust the headline once the rematch has verified it."
            )
            doubt = far and abs(gap) > _GROSS_GAP and not tabulation.strata[0].verified
            yield Finding("linkage", doubt, text + advice * far)


def _design(tabulation: Tabulation) -> Iterator[Finding]:
    design = tabulation.strata[0].design
    if design != "whole":
        yield Finding("design", False, _DESIGNS[design])
        few = np.mean([(e.degrees_of_freedom or 0) < _FEW_CLUSTERS for e in tabulation.strata])
        if few:
            which = "The estimates rest" if few == 1 else f"{few:.0%} of the strata rest"
            text = f"{which} on few clusters. Their intervals are widened for that, but are rough."
            yield Finding("design", True, text)
    elif tabulation.design_effect > _NOTABLE_EFFECT:
        text = (
            "Households tend to be missed whole, so the variance from capture is multiplied by "
            f"{tabulation.design_effect:.2f}."
        )
        yield Finding("homogeneity", False, text)


def _independence(
    tabulation: Tabulation, choice: Choice, headline: Estimate, models: pl.DataFrame
) -> Iterator[Finding]:
    strata = tabulation.strata
    if len(strata[0].lists) == 2:
        text = (
            "Two lists cannot show whether they are independent. If the same kind of person is "
            "missed by both, the estimate is too low: see the sensitivity to dependence."
        )
        yield Finding("independence", False, text)
        return
    if any(term.bit_count() > 1 for term in choice.model.terms) or choice.model.tied:
        text = f"The model, {choice.model.text}, allows for dependence between some lists."
        yield Finding("independence", False, text)
    deviance = fit_batch(
        choice.model, np.stack([e.counts / e.design_effect for e in strata])
    ).deviance
    freedom = (len(strata[0].counts) - 1 - choice.model.parameters) * len(strata)
    if freedom and special.chdtrc(freedom, np.nansum(deviance)) < _POOR_FIT:
        text = (
            f"The model fits poorly (G² = {np.nansum(deviance):,.1f} on {freedom:,} degrees of "
            "freedom), so the lists depend on each other in ways that it does not allow for."
        )
        yield Finding("independence", True, text)
    shared = list(common_dependences(strata, choice.model)) if len(strata) > 1 else []
    clearest = max(shared, key=lambda each: abs(each.z), default=None)
    if clearest is not None and abs(clearest.z) > _CLEAR_Z and headline.estimate:
        text = (
            f"Taken together, the strata show a dependence between {' and '.join(clearest.lists)} "
            f"that the model leaves out. It would move the total by about "
            f"{_signed(clearest.shift / headline.estimate)}. Give a model that has "
            f"{'*'.join(clearest.lists)}, or use fewer strata."
        )
        yield Finding("independence", True, text)
    rivals = models.filter("plausible")["estimate"].drop_nulls().to_numpy()
    if rivals.size and headline.estimate and headline.lower is not None:
        outside = rivals.min() < headline.lower or rivals.max() > (headline.upper or np.inf)
        low, high = rivals.min() / headline.estimate - 1, rivals.max() / headline.estimate - 1
        text = f"The plausible models range from {_signed(low)} to {_signed(high)} of the headline"
        wide = outside and high - low > 0.02
        yield Finding(
            "independence", bool(wide), text + ", beyond its interval" * bool(outside) + "."
        )


def _homogeneity(tabulation: Tabulation) -> Iterator[Finding]:
    """Coverage that varies between strata is likely to vary within them too."""
    strata = tabulation.strata
    if len(strata) == 1:
        text = (
            "With one stratum, everyone is taken to be as likely to be listed as anyone else. "
            "If that is not so, the estimate is usually too low. Stratify by age, sex or area."
        )
        yield Finding("homogeneity", False, text)
        return
    counts = np.stack([each.counts for each in strata])
    elsewhere = counts[:, 2:].sum(axis=1)
    held = list_margin(counts, 0) - counts[:, 1]
    overall = held.sum() / elsewhere.sum()
    noise = overall * (1 - overall) * (len(strata) - 1) / elsewhere.sum()
    spread = np.average((held / np.maximum(elsewhere, 1e-12) - overall) ** 2, weights=elsewhere)
    deviation = float(np.sqrt(max(spread - noise, 0)))
    text = (
        f"The first list's coverage varies between strata with a standard deviation of "
        f"{deviation * 100:.1f} points, beyond chance. Variation within a stratum cannot be seen, "
        "and makes the estimate too low."
    )
    yield Finding("homogeneity", deviation > _UNEVEN, text)


def _signed(share: float) -> str:
    return f"{share:+z.1%}".replace("-", "−")
