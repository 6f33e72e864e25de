"""What every estimator returns."""

import math
from dataclasses import dataclass, replace
from typing import Literal

Status = Literal["ok", "boundary", "no_estimate"]

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    """A population size with its 95% interval.

    Where the status is `no_estimate`, the figures are None and the note says why. An upper limit
    that does not exist is None too.
    """

    estimator: str
    model: str
    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None
    status: Status = "ok"
    note: str = ""
    doubtful: bool = False  # the model fits badly, or its sampler has not settled

    def noting(self, remark: str) -> "Estimate":
        """The same estimate, with a remark after its note."""
        return replace(self, note=f"{self.note} {remark}".strip())


def no_estimate(estimator: str, model: str, note: str) -> Estimate:
    return Estimate(estimator, model, None, None, None, None, "no_estimate", note)


def from_unseen(
    estimator: str, model: str, seen: float, unseen: float, variance: float, note: str = ""
) -> Estimate:
    """An estimate with the delta-method interval, log-normal in the unseen (Chao 1987).

    The limits are seen + unseen / C and seen + unseen · C, with
    C = exp(1.96 √log(1 + variance / unseen²)), so the lower is never below the number seen.
    """
    seen, unseen, se = float(seen), float(unseen), math.sqrt(max(variance, 0))
    if unseen < 1e-6:
        return Estimate(estimator, model, seen, se, seen, seen + Z_95 * se, "boundary", note)
    spread = math.exp(Z_95 * math.sqrt(math.log1p((se / unseen) ** 2)))
    lower, upper = seen + unseen / spread, seen + unseen * spread
    return Estimate(estimator, model, seen + unseen, se, lower, upper, "ok", note)


def scaled(fit: Estimate, factor: float) -> Estimate:
    figures = (fit.estimate, fit.se, fit.lower, fit.upper)
    estimate, se, lower, upper = (None if each is None else each * factor for each in figures)
    return replace(fit, estimate=estimate, se=se, lower=lower, upper=upper)
