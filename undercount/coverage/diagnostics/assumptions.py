"""What the estimates say about the assumptions behind them."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from undercount.coverage.diagnostics.common_dependence import common_dependences
from undercount.coverage.estimation.comparisons import LINKAGE_FREE, is_far
from undercount.coverage.estimation.stratum import StratumEstimate
from undercount.coverage.result import Finding
from undercount.coverage.tables import Tabulation
from undercount.coverage.variance.choice import Choice
from undercount.coverage.variance.interval import Deviations
from undercount.coverage.variance.replicates import uses_chapman
from undercount.estimators import cautions
from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.fit import misfit
from undercount.estimators.patterns import MAX_COMPLETE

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
    biased = not (choice.averaged or uses_chapman(tabulation.strata[0]))
    if biased and errors.bias > (headline.se or 0) / 2 > 0:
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


def caution(
    tabulation: Tabulation,
    choice: Choice,
    headline: Estimate,
    others: Sequence[Estimate],
    estimates: Sequence[StratumEstimate],
) -> Iterator[Finding]:
    """The warnings that an estimate from a count table of three or more lists would get."""
    strata, averaged = tabulation.strata, choice.averaged
    if headline.estimate is None or len(strata[0].lists) == 2:
        return
    tables = [each.table(each.counts / each.design_effect) for each in strata]
    texts = cautions.about(
        headline,
        others,
        [each.table(each.counts) for each in strata],
        [max((each.headline.estimate or 0) - each.least, 0) for each in estimates],
        averaged.misfit if averaged else misfit(tables, choice.used),
        unsettled=bool(averaged and averaged.unsettled),
    )
    yield from (Finding("independence", True, text) for text in texts)


def _design(tabulation: Tabulation) -> Iterator[Finding]:
    design = tabulation.strata[0].design
    if design != "whole":
        if not tabulation.strata[0].regression:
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
    if choice.averaged:
        text = f"The estimate allows for dependence between the lists. {choice.averaged.note}"
        yield Finding("independence", False, text)
        return
    if any(term.bit_count() > 1 for term in choice.model.terms) or choice.model.tied:
        text = f"The model, {choice.model.text}, allows for dependence between some lists."
        yield Finding("independence", False, text)
    testable = len(strata) > 1 and len(strata[0].lists) <= MAX_COMPLETE
    shared = list(common_dependences(strata, choice.model)) if testable else []
    clearest = max(shared, key=lambda each: abs(each.z), default=None)
    if clearest is not None and abs(clearest.z) > _CLEAR_Z and headline.estimate:
        text = (
            f"Taken together, the strata show a dependence between {' and '.join(clearest.lists)} "
            f"that the model leaves out. It would move the total by about "
            f"{_signed(clearest.shift / headline.estimate)}. Give a model that has "
            f"{'*'.join(clearest.lists)}, or use “auto”, which allows for it."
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
    if len(strata) == 1 and strata[0].regression:
        return
    if len(strata) == 1:
        text = (
            "With one stratum, everyone is taken to be as likely to be listed as anyone else. "
            "If that is not so, the estimate is usually too low. Stratify by age, sex or area."
        )
        yield Finding("homogeneity", False, text)
        return
    counts = np.stack([each.counts for each in strata])
    elsewhere = counts[:, 2:].sum(axis=1)
    held = np.array([each.table(each.counts).size(0) for each in strata]) - counts[:, 1]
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
