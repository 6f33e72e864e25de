"""The headline's interval and the parts of its variance, from its replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from undercount.coverage.tables import CAPTURE, MODEL_CHOICE, SAMPLE_DESIGN
from undercount.estimators.estimate import Z_95, Estimate
from undercount.estimators.table import Floats


@dataclass(frozen=True)
class Deviations:
    """Replicates less the estimate. Those of strata add up, since all share their draws."""

    alone: dict[str, Floats]  # varying each source by itself
    fixed: Floats  # varying all, under the headline's model
    chosen: Floats | None  # and choosing the model again

    @property
    def overall(self) -> Floats:
        return self.fixed if self.chosen is None else self.chosen

    @property
    def bias(self) -> float:
        """How far resampling moves the estimate: an echo of its own small-sample bias."""
        resampled = self.alone.get(CAPTURE, self.alone.get(SAMPLE_DESIGN, np.zeros(1)))
        finite = resampled[np.isfinite(resampled)]
        return float(np.median(finite)) if finite.size else 0.0


def add_errors(parts: list[Deviations]) -> Deviations:
    return Deviations(
        {source: np.sum([each.alone[source] for each in parts], 0) for source in parts[0].alone},
        np.sum([each.fixed for each in parts], axis=0),
        None
        if all(each.chosen is None for each in parts)
        else np.sum([each.overall for each in parts], axis=0),
    )


def variance(draws: Floats) -> float:
    finite = draws[np.isfinite(draws)]
    return float(finite.var()) if finite.size else 0.0


def components(errors: Deviations) -> dict[str, float]:
    """The variance that each source adds."""
    parts = {source: variance(draws) for source, draws in errors.alone.items()}
    if errors.chosen is not None:
        parts[MODEL_CHOICE] = max(variance(errors.chosen) - variance(errors.fixed), 0)
    return parts


def with_interval(
    fit: Estimate,
    errors: Deviations,
    parts: Mapping[str, float],
    *,
    least: float,
    degrees_of_freedom: int | None,
    biased: bool,
    at_least_its_own: bool,
) -> Estimate:
    """Give a fit the percentile interval of its replicates, stretched to the variance in `parts`.

    A bootstrap keeps an empty cell empty, so it is too sure of sparse tables, as it is of few
    clusters that happen to agree; `at_least_its_own` then keeps the fit's likelihood interval
    inside the result. Where the estimator is `biased` upward in small samples, the lower limit
    allows for that.
    """
    if fit.estimate is None:
        return fit
    drawn, wanted = sum(components(errors).values()), sum(parts.values())
    stretch = float(np.sqrt(wanted / drawn)) if drawn > 0 else 1.0
    se = float(np.sqrt(variance(errors.overall))) * stretch
    if degrees_of_freedom is not None:
        stretch *= float(special.stdtrit(degrees_of_freedom, 0.975)) / Z_95
    limits = np.quantile(errors.overall, [0.025, 0.975], method="inverted_cdf")
    below, above = ((limits - errors.bias) * stretch).tolist()
    lower = max(
        fit.estimate + min(below - max(errors.bias, 0) * biased, 0), min(least, fit.estimate)
    )
    upper = fit.estimate + max(above, 0)
    if at_least_its_own and fit.lower is not None:
        se = max(se, fit.se or 0)
        lower, upper = min(lower, fit.lower), max(upper, np.inf if fit.upper is None else fit.upper)
    if np.isfinite(upper):
        return replace(fit, se=se, lower=lower, upper=upper)
    said = "upper limit" in fit.note
    note = fit.note if said else f"{fit.note} The lists overlap too little to set an upper limit."
    return replace(fit, se=se, lower=lower, upper=None, note=note.strip())
