"""The multinomial profile-likelihood interval (Cormack 1992)."""

from collections.abc import Callable

import numpy as np

from undercount.estimators.estimate import Z_95
from undercount.estimators.loglinear import newton
from undercount.estimators.loglinear.batch import EMPTY
from undercount.estimators.loglinear.decomposable import decompose, fit_complete
from undercount.estimators.loglinear.existence import find_faces
from undercount.estimators.loglinear.model import Model
from undercount.estimators.table import NEGLIGIBLE, CountTable, Floats

_FEWEST = 1e-4  # unseen people; the limit is the number seen if the likelihood is still high here
_POINTS = 9


def profile_interval(
    table: CountTable, model: Model, unseen: float, se: float
) -> tuple[float, float | None]:
    """The sizes N whose log-likelihood is within 1.92 of the greatest.

    The likelihood of N is that of the complete table, with N − seen in the empty pattern, at its
    best fit. `unseen` and `se` only say where to look. The upper limit is None if the likelihood
    never falls that far.

    That likelihood has a spike at N = seen, worth ½ log(2π seen). A term for dependence can reach
    the spike at no cost in fit where nobody is in three lists, which would rule out sizes that fit
    as well. If the greatest likelihood lies there, the upper limit is that of the deviance alone.
    """
    lower, upper, peak = _limits(_log_likelihood(table, model, True), table, unseen, se)
    if peak < NEGLIGIBLE and upper is not None and model.parameters > len(table.lists) + 1:
        further = _limits(_log_likelihood(table, model, False), table, unseen, se)[1]
        upper = further and max(upper, further)
    return lower, upper


def _limits(
    likelihood: Callable[[Floats], Floats], table: CountTable, unseen: float, se: float
) -> tuple[float, float | None, float]:
    """The limits of N, and the unobserved cell at which the likelihood is greatest."""
    most = 1e4 * (table.seen + unseen)
    near = unseen * np.exp(np.linspace(-4, 4, 17) * min(se / max(unseen, _FEWEST), 1))
    grid = np.unique(np.append(np.geomspace(_FEWEST, most, 16), near.clip(_FEWEST, most)))
    values = likelihood(grid)
    for _ in range(2):
        peak, first, last, _cutoff = _landmarks(values)
        spans = np.clip([[peak - 1, peak + 1], [first - 1, first], [last, last + 1]], 0, None)
        ends = np.log(grid[np.minimum(spans, len(grid) - 1)])
        more = np.exp(np.linspace(ends[:, 0], ends[:, 1], _POINTS + 2)[1:-1].ravel())
        grid, order = np.unique(np.append(grid, more), return_index=True)
        values = np.append(values, likelihood(more))[order]

    peak, first, last, cutoff = _landmarks(values)

    def crossing(outside: int, inside: int) -> float:
        return float(np.interp(cutoff, values[[outside, inside]], grid[[outside, inside]]))

    lower = table.seen + (min(crossing(first - 1, first), unseen) if first else 0)
    if last == len(grid) - 1 or not np.isfinite(values[last + 1]):
        return lower, None, grid[peak]
    return lower, table.seen + max(crossing(last + 1, last), unseen), grid[peak]


def _landmarks(values: Floats) -> tuple[int, int, int, float]:
    """The highest point, the first and last points inside the interval, and the cutoff."""
    peak = int(values.argmax())
    cutoff = values[peak] - Z_95**2 / 2
    inside = np.flatnonzero(values >= cutoff)
    return peak, int(inside[0]), int(inside[-1]), cutoff


def _log_likelihood(
    table: CountTable, model: Model, multinomial: bool
) -> Callable[[Floats], Floats]:
    from scipy.special import gammaln

    counts = np.where(table.counts < EMPTY, 0.0, table.counts)
    junctions, design = decompose(model), model.design[None]
    face = None if junctions else find_faces(design, np.append(True, counts[1:] > 0)[None])

    def beyond_stirling(size: Floats) -> Floats:
        """log n! − (n log n − n), without the cancellation that large n would bring."""
        series = np.log(2 * np.pi * size) / 2 + 1 / (12 * size)
        return np.where(size > 1e3, series, gammaln(size + 1) - size * np.log(size) + size)

    def likelihood(unseen: Floats) -> Floats:
        complete = np.tile(counts, (len(unseen), 1))
        complete[:, 0] = unseen
        if junctions:
            fitted = fit_complete(junctions, complete)
        else:
            assert face is not None
            rows = np.zeros(len(unseen), dtype=np.int64)
            _, fitted = newton.maximise(design, complete, face.cells[rows], face.idle[rows])
        constant = beyond_stirling(table.seen + unseen) - beyond_stirling(unseen)
        values = constant * multinomial - newton.deviance(complete, fitted) / 2
        return np.where(np.isnan(values), -np.inf, values)

    return likelihood
