"""Whether a model fits the counts badly, by tests that hold in sparse tables too."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from undercount.estimators.loglinear import newton
from undercount.estimators.table import Floats

POOR_FIT = 0.001  # a p-value: one sound analysis in a thousand is warned of
_MEANS = np.geomspace(1e-9, 100, 200)  # beyond these, a cell's deviance is χ² on 1 df


def misfit_of_cells(counts: Floats, fitted: Floats, parameters: float) -> str:
    """A sentence if G² is far above its mean, or else nothing.

    G² is not χ² where cells are small. It is referred to the scaled χ² with the mean and variance
    that Poisson counts about the fit would give it, less those of the parameters.
    """
    live = np.isfinite(fitted) & (fitted > 0)
    mean, variance = (
        np.interp(np.log(fitted[live]), np.log(_MEANS), moment).sum() for moment in _moments()
    )
    g2 = float(newton.deviance(counts[live], fitted[live]))
    if counts.size <= parameters:
        return ""
    expected = max(mean - parameters, 1)
    scale = max(variance / mean / 2, 1) if mean else 1
    if special.chdtrc(expected / scale, g2 / scale) >= POOR_FIT:
        return ""
    return f"The model fits badly: G² is {g2:,.1f}, where about {expected:,.0f} is expected."


def misfit_of_pairs(lists: Sequence[str], together: Floats, fitted: Floats) -> str:
    """The same for many lists, from the people [list, list] whom each pair of them shares."""
    first, second = np.triu_indices(len(lists), 1)
    worst = _worst(together[first, second], fitted[first, second])
    if worst is None:
        return ""
    one, other = first[worst], second[worst]
    amount = "more" if together[one, other] > fitted[one, other] else "fewer"
    return (
        f"The model fits badly: {lists[one]} and {lists[other]} share far {amount} people than it "
        "predicts."
    )


def misfit_of_frequencies(people: Floats, fitted: Floats) -> str:
    """The same from the people who are in one list, in two, and so on."""
    if _worst(people, fitted) is None:
        return ""
    return "The model fits badly: it mistakes how many lists people are in."


def _worst(counts: Floats, fitted: Floats) -> int | None:
    """The count furthest into a Poisson tail, if it is too far even for the worst of so many."""
    fitted = np.maximum(fitted, 1e-300)
    at_least = special.gammainc(np.maximum(counts, 1e-300), fitted)
    tail = np.minimum(np.where(counts > 0, at_least, 1), special.gammaincc(counts + 1, fitted))
    return int(tail.argmin()) if 2 * len(counts) * tail.min() < POOR_FIT else None


@cache
def _moments() -> tuple[Floats, Floats]:
    """The mean and variance of one Poisson count's deviance, at each of `_MEANS`."""
    count, mean = np.arange(250.0)[:, None], _MEANS
    chance = np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))
    deviance = 2 * (special.xlogy(count, count / mean) - count + mean)
    first = (chance * deviance).sum(axis=0)
    return first, (chance * deviance**2).sum(axis=0) - first**2
