"""The percentile interval, of a bootstrap's replicates or a posterior's draws."""

from dataclasses import replace

import numpy as np
from scipy import special

from undercount.estimators.estimate import Z_95, Estimate
from undercount.estimators.table import Floats


def finite_variance(draws: Floats) -> float:
    finite = draws[np.isfinite(draws)]
    return float(finite.var()) if finite.size else 0.0


def percentile_limits(draws: Floats, axis: int = 0) -> Floats:
    """The 2.5% and 97.5% points along an axis. Each is one of the draws, so it may be infinite."""
    return np.asarray(np.quantile(draws, [0.025, 0.975], axis=axis, method="inverted_cdf"))


def student_widening(degrees_of_freedom: int | None) -> float:
    """What takes a normal 95% interval to Student's."""
    if degrees_of_freedom is None:
        return 1.0
    return float(special.stdtrit(degrees_of_freedom, 0.975)) / Z_95


def percentile_interval(
    fit: Estimate,
    deviations: Floats,
    *,
    least: float,
    bias: float = 0,
    biased: bool = False,
    stretch: float = 1,
    widen: float = 1,
    at_least_its_own: bool = False,
) -> Estimate:
    """Give a fit the interval of its draws, each given as a deviation, infinite with no estimate.

    The draws are centred by taking off `bias`. If the estimator is itself `biased` upward by that
    much, the lower limit allows for it, down to `least`. `stretch` multiplies the deviations, and
    `widen` the interval alone. A bootstrap keeps an empty cell empty, so it is too sure of sparse
    tables, as it is of few clusters that happen to agree; `at_least_its_own` then keeps the fit's
    own interval inside the result.
    """
    if fit.estimate is None:
        return fit
    se = float(np.sqrt(finite_variance(deviations))) * stretch
    below, above = ((percentile_limits(deviations) - bias) * stretch * widen).tolist()
    lower = max(fit.estimate + min(below - max(bias, 0) * biased, 0), min(least, fit.estimate))
    upper = fit.estimate + max(above, 0)
    if at_least_its_own and fit.lower is not None:
        se = max(se, fit.se or 0)
        lower, upper = min(lower, fit.lower), max(upper, np.inf if fit.upper is None else fit.upper)
    if np.isfinite(upper):
        return replace(fit, se=se, lower=lower, upper=upper)
    fit = replace(fit, se=se, lower=lower, upper=None)
    if "upper limit" in fit.note:
        return fit
    return fit.noting("The lists overlap too little to set an upper limit.")
