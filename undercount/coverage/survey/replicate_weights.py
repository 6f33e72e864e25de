"""One set of replicate weights, under every estimator and both samples.

Arrays in this package have a row for each cell and a column for each replicate. A point estimate
is a single column.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from undercount.estimators.table import Floats, Ints

# More clusters than this in a design stratum are resampled in interleaved bundles, which leaves
# the variance unbiased and bounds the work.
_MOST_UNITS = 500


@dataclass(frozen=True)
class ReplicateWeights:
    unit: Ints  # by cluster
    changes: Floats  # [unit, replicate]: what a unit's weights are multiplied by, less 1

    @property
    def units(self) -> int:
        return len(self.changes)

    def unchanged(self) -> Floats:
        return np.zeros((self.units, 1))


def rao_wu(stratum: Ints, replicates: int, rng: np.random.Generator) -> ReplicateWeights:
    """Rao and Wu's bootstrap: of a stratum's n clusters, n − 1 are drawn with replacement."""
    unit = np.zeros(len(stratum), dtype=np.int64)
    changes, start = [], 0
    for number in range(int(stratum.max()) + 1):
        members = np.flatnonzero(stratum == number)
        units = min(len(members), _MOST_UNITS)
        unit[members] = start + rng.permutation(len(members)) % units
        drawn = rng.multinomial(units - 1, np.full(units, 1 / units), replicates)
        changes.append(drawn.T * units / (units - 1) - 1 if units > 1 else 0.0 * drawn.T)
        start += units
    return ReplicateWeights(unit, np.vstack(changes))


@dataclass(frozen=True)
class WeightedTotals:
    """Totals by cell, and how each unit moves them."""

    point: Floats
    by_unit: sparse.csr_array

    @classmethod
    def of(
        cls, values: Floats, cell: Ints, unit: Ints, shape: tuple[int, int], varying: Floats | float
    ) -> Self:
        """`varying` is the root of the finite population correction, or 1 for none."""
        by_unit = sparse.csr_array((values * varying, (cell, unit)), shape)
        return cls(np.bincount(cell, values, shape[0])[:, None].astype(np.float64), by_unit)

    def under(self, changes: Floats) -> Floats:
        return np.asarray(self.point + self.by_unit @ changes)


def add_rows(values: Floats, group: Ints, groups: int) -> Floats:
    """Add up the rows of each group."""
    rows = len(group)
    members = sparse.csc_array((np.ones(rows), group, np.arange(rows + 1)), (groups, rows))
    return np.asarray(members @ values)


def ratio(above: Floats | Ints, below: Floats | Ints, otherwise: Floats | float = 0.0) -> Floats:
    """`otherwise` stands where nothing is below, as when a replicate drew none of a cell."""
    present = below > 1e-9
    return np.where(present, above / np.where(present, below, 1), otherwise)
