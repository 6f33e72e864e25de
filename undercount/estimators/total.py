"""The sum of strata that were estimated independently."""

import math
from collections.abc import Mapping

from undercount.estimators.estimate import Estimate, no_estimate


def add_up(estimates: Mapping[str, Estimate]) -> Estimate:
    """The total of one estimator's results, by stratum.

    Variances add. So do the squared distances from the estimates to their lower limits, and to
    their upper limits, which keeps the intervals' skew (Zou and Donner 2008).
    """
    first = next(iter(estimates.values()))
    if len(estimates) == 1 or (first.estimate is None and len(set(estimates.values())) == 1):
        return first
    size = variance = below = above = 0.0
    for label, part in estimates.items():
        if part.estimate is None or part.se is None or part.lower is None:
            lacking = sum(other.estimate is None for other in estimates.values())
            others = f" and {lacking - 1} more" if lacking > 1 else ""
            note = f"There is no estimate for the stratum {label}{others}. {part.note}"
            return no_estimate(first.estimator, first.model, note)
        size += part.estimate
        variance += part.se**2
        below += (part.estimate - part.lower) ** 2
        above += math.inf if part.upper is None else (part.upper - part.estimate) ** 2
    upper = size + math.sqrt(above) if math.isfinite(above) else None
    boundary = any(part.status == "boundary" for part in estimates.values())
    notes = ["A stratum's fit is on the boundary."] * boundary
    doubtful = sum(part.doubtful for part in estimates.values())
    notes += ["A stratum's note puts its figure in doubt."] * (doubtful > 0)
    notes += ["A stratum has no upper limit."] * (upper is None)
    return Estimate(
        first.estimator,
        first.model,
        size,
        math.sqrt(variance),
        size - math.sqrt(below),
        upper,
        "boundary" if boundary else "ok",
        " ".join(notes),
        doubtful > 0,
    )
