"""Weighted totals by group."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from undercount.estimators.table import Floats, Ints


def totals(group: Ints, groups: int, weight: ArrayLike | None = None) -> Floats:
    return np.bincount(group, weight, groups).astype(np.float64, copy=False)


def row_totals(
    values: sparse.csr_array, group: Ints, groups: int, weight: Floats
) -> sparse.csr_array:
    members = sparse.csr_array((weight, (group, np.arange(len(group)))), (groups, len(group)))
    return members @ values
