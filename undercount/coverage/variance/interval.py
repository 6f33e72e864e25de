"""The headline's interval and the parts of its variance, from its replicates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from undercount.coverage.tables import CAPTURE, MODEL_CHOICE, SAMPLE_DESIGN
from undercount.estimators.estimate import Estimate
from undercount.estimators.interval import finite_variance, percentile_interval, student_widening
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


def components(errors: Deviations) -> dict[str, float]:
    """The variance that each source adds."""
    parts = {source: finite_variance(draws) for source, draws in errors.alone.items()}
    if errors.chosen is not None:
        parts[MODEL_CHOICE] = max(finite_variance(errors.chosen) - finite_variance(errors.fixed), 0)
    return parts


def beyond_capture(errors: Deviations) -> float:
    """The variance from the sources that an estimator of a count table knows nothing of."""
    known = (CAPTURE, SAMPLE_DESIGN, MODEL_CHOICE)
    return sum(part for source, part in components(errors).items() if source not in known)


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
    """Give a fit the `percentile_interval` of its replicates, stretched to the variance in `parts`.

    With `degrees_of_freedom`, the interval is widened to Student's t.
    """
    if fit.estimate is None:
        return fit
    drawn, wanted = sum(components(errors).values()), sum(parts.values())
    return percentile_interval(
        fit,
        errors.overall,
        least=least,
        bias=errors.bias,
        biased=biased,
        stretch=float(np.sqrt(wanted / drawn)) if drawn > 0 else 1.0,
        widen=student_widening(degrees_of_freedom),
        at_least_its_own=at_least_its_own,
    )
