"""What matching error does to an uncorrected estimate (Biemer 1988; Griffin 2013).

These are moments given the true table, so they hold no capture variance. Every record is matched
to each other list independently: a match is missed with probability α, and a non-match is taken
for a match with probability φ. The mean is a second-order Taylor series, and the variance a first.
"""

from dataclasses import dataclass

import numpy as np

from undercount.estimators.loglinear.griffin import Triple, triple_system
from undercount.estimators.rates import ErrorRates
from undercount.estimators.table import Floats, membership

# Each pass matches one list's records and settles some cells: first the survey's, then the rest
# of the register's, then the census's own.
_PASSES = ((1, [0b010, 0b011, 0b110, 0b111]), (2, [0b100, 0b101]), (0, [0b001]))


@dataclass(frozen=True)
class Moments:
    """A value for each table, which is not finite where the estimator would divide by zero."""

    expected: Floats
    variance: Floats


def biemer_moments(true: Floats, rates: ErrorRates) -> Moments:
    """Moments of the dual estimate for `true[..., 4]`, when list 2 is matched to list 1.

    With X links, E(N) = n1·n2 / E(X) · (1 + V(X) / E(X)²) and V(N) = (n1·n2)² · V(X) / E(X)⁴.
    """
    missed, false = rates.missed_link_rate, rates.false_link_rate
    both, second = true[..., 3], true[..., 2]
    links = both * (1 - missed) + second * false
    spread = both * missed * (1 - missed) + second * false * (1 - false)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = (both + true[..., 1]) * (both + second) / links
        return Moments(size * (1 + spread / links**2), size**2 * spread / links**2)


def griffin_moments(true: Floats, rates: ErrorRates, which: Triple) -> Moments:
    """Moments of a triple-system estimate for `true[..., 8]`, by numerical derivatives.

    The paper's appendices drop the mixed derivatives, and have slips in the covariances' signs
    and factors, so these are derived afresh from its matching process.
    """
    mean, covariance = cell_moments(true, rates)
    # Along the covariance's principal axes, no mixed derivative is needed.
    values, vectors = np.linalg.eigh(covariance)
    step = 1e-2
    moves = step * (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]).mT
    with np.errstate(divide="ignore", invalid="ignore"):
        centre = triple_system(mean, which)
        up, down = (triple_system(mean[..., None, :] + sign * moves, which) for sign in (1, -1))
        curvature = ((up + down - 2 * centre[..., None]) / step**2).sum(axis=-1)
        return Moments(centre + curvature / 2, (((up - down) / (2 * step)) ** 2).sum(axis=-1))


def cell_moments(true: Floats, rates: ErrorRates) -> tuple[Floats, Floats]:
    """The mean and covariance of the observed cells after Griffin's three passes."""
    bits = membership(3)
    linked = np.where(bits, 1 - rates.missed_link_rate, rates.false_link_rate)[:, None]
    outcomes = np.where(bits, linked, 1 - linked)  # [true pattern, observed pattern, list]
    mean, covariance = np.zeros(true.shape), np.zeros((*true.shape, 8))
    for source, cells in _PASSES:
        chances = np.zeros((8, 8))
        chances[:, cells] = np.delete(outcomes, source, axis=2).prod(axis=2)[:, cells]
        chances *= bits[:, source, None]
        mean += true @ chances
        covariance -= np.einsum("...t,ti,tj->...ij", true, chances, chances)
    return mean, covariance + mean[..., None] * np.eye(8)
