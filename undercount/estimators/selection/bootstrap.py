"""The bootstrap that chooses the model again in every replicate (Silverman et al. 2024).

A replicate takes each cell from a Poisson distribution, and then the number unseen from a Poisson
distribution about that replicate's estimate. With one model, this has the delta method's variance.
"""

from collections.abc import Sequence

import numpy as np

from undercount.estimators.loglinear.batch import fitted_counts
from undercount.estimators.loglinear.model import Model
from undercount.estimators.selection.ranking import choose
from undercount.estimators.table import Floats

_LARGEST_MEAN = 1e15  # of a Poisson draw; an estimate beyond it counts as none


def pull_to_fit(counts: Floats, models: Sequence[Model]) -> Floats:
    """How far to move `counts[strata, 2^k]` toward each stratum's fit before resampling them.

    The counts depart from the true model by their own noise, and resampling adds as much again, so
    draws about the counts choose large models too often, and the interval is too wide. Halfway to
    the fit, it is narrower and covers as well. With many strata the excess is needed, as cover for
    a slight dependence in all of them that the choice passed over, so the move shrinks.
    """
    fitted = np.stack([fitted_counts(m, row) for m, row in zip(models, counts, strict=True)])
    return np.asarray(np.nan_to_num(fitted - counts) / (2 * len(counts)))


def choose_again(
    models: Sequence[Model], centres: Floats, effects: Floats, rng: np.random.Generator | None
) -> Floats:
    """The estimate of the unseen [replicate, stratum] from `centres[replicate, stratum, cell]`.

    `effects` are the strata's design effects. With no `rng`, the centres are already resampled.
    """
    tables = np.maximum(centres, 0) / effects[:, None]
    return choose(models, tables if rng is None else clumped(tables, 1, rng)).unseen * effects


def really_unseen(estimates: Floats, effect: float, rng: np.random.Generator | None) -> Floats:
    """Draws about each estimate, or with no `rng` the estimates; infinite where there is none.

    This scatter is the m in the variance m + m² Var(intercept).
    """
    exists = estimates < _LARGEST_MEAN
    mean = np.where(exists, estimates, 0)
    return np.where(exists, mean if rng is None else clumped(mean, effect, rng), np.inf)


def clumped(mean: Floats, design_effect: float, rng: np.random.Generator) -> Floats:
    """Poisson counts whose variance is `design_effect` times their mean."""
    return np.asarray(design_effect * rng.poisson(mean / design_effect), dtype=np.float64)
