"""The table about which a bootstrap resamples when it chooses the model again."""

from collections.abc import Sequence

import numpy as np

from undercount.estimators.loglinear.batch import fitted_counts
from undercount.estimators.loglinear.model import Model
from undercount.estimators.table import Floats


def resampling_centre(counts: Floats, models: Sequence[Model]) -> Floats:
    """`counts[strata, 2^k]`, moved part of the way toward the fit of each stratum's model.

    The counts depart from the true model by their own noise, and resampling adds as much again, so
    draws about the counts choose large models too often, and the interval is too wide. Halfway to
    the fit, it is narrower and covers as well. With many strata the excess is needed, as cover for
    a slight dependence in all of them that the choice passed over, so the move shrinks.
    """
    fitted = np.stack([fitted_counts(m, row) for m, row in zip(models, counts, strict=True)])
    move = np.nan_to_num(fitted - counts) / (2 * len(counts))
    return np.asarray(counts + move)
