"""What is extrapolated: cases with a yes-or-no question, and the answers of a sample of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.coverage.totals import totals
from undercount.estimators.table import Bools, Floats, Ints

# Prior pseudo-counts for each score band, beyond half a case that follows the band's mean score.
# Without them a sample with no error in it would claim certainty. They were chosen by simulation
# for the interval's coverage, and never move the estimate of a whole list.
_OVERLOOKED_MATCH, _OTHER_ERROR = 0.25, 0.02
# Where the model is this sure, and not known to be blind, its pseudo-error counts as found among
# so many more cases than were checked. Otherwise five verdicts would suggest that hundreds of sure
# links may be false by the dozen.
_SURE, _TRUSTED = 0.9999, 50


@dataclass(frozen=True)
class CaseFrame:
    """People or records. Each adds a row to the counts, which depends on its answer."""

    expected: sparse.csr_array  # [case, column], by the model
    score: Floats  # the model's probability of a yes
    linked: Bools  # whether the linkage decided on a yes
    blind: Bools  # whether it is the kind of case in which the model overlooks a yes
    stake: Floats  # how many times `match` a yes adds
    band: Ints  # the checked are a simple random sample of their band
    stratum: Ints
    weight: Floats  # positive
    match: Floats  # [stratum, column]: what one more yes does to the counts

    def match_by(self, group: Ints, groups: int, weight: Floats) -> Floats:
        """`match` for any other grouping: the mean over each group's cases."""
        members = cross(group, groups, self.stratum, len(self.match), weight)
        return np.asarray(members @ self.match / np.maximum(members.sum(axis=1), 1e-12)[:, None])


@dataclass(frozen=True)
class CheckedCases:
    """The cases with a resolved verdict. All is as the second look settled it, if there was one."""

    case: Ints
    yes: Bools
    residual: sparse.csr_array  # the row by the verdict, less the row that was predicted
    against: Bools  # whether the verdict goes against the linkage
    reversal: sparse.csr_array  # what would be added to the row if the verdict were a slip
    looks: Ints  # 1 or 2
    dissents: Ints  # the looks that went against the linkage


@dataclass(frozen=True)
class CaseRows:
    """A row for every case: one of its own, plus one that it shares with the others of its cell."""

    own: sparse.csr_array
    cell: Ints
    shared: Floats  # [cell, column]

    @classmethod
    def of(cls, own: sparse.csr_array) -> "CaseRows":
        cases, columns = own.shape
        return cls(own, np.zeros(cases, dtype=np.int64), np.zeros((1, columns)))

    def totals(self, group: Ints, groups: int, weight: Floats) -> Floats:
        own, columns = self.own, self.own.shape[1]
        case = np.repeat(np.arange(len(group)), np.diff(own.indptr))
        added = totals(
            group[case] * columns + own.indices, groups * columns, weight[case] * own.data
        )
        counts = added.reshape(groups, columns)
        if self.shared.any():
            counts += cross(group, groups, self.cell, len(self.shared), weight) @ self.shared
        return counts

    def along(self, direction: Floats) -> Floats:
        """Each case's row times a vector."""
        return np.asarray(self.own @ direction + (self.shared @ direction)[self.cell])


@dataclass(frozen=True)
class PseudoCounts:
    """A score band's prior: so many of each answer, and so many more that bear out the model."""

    yes: float
    no: float
    trusted: float

    @classmethod
    def of(cls, score: float, blind: bool) -> "PseudoCounts":
        sure = not blind and max(score, 1 - score) > _SURE
        overlooked = _OVERLOOKED_MATCH if blind else _OTHER_ERROR
        return cls(score / 2 + overlooked, (1 - score) / 2 + _OTHER_ERROR, _TRUSTED * sure)


def cross(row: Ints, rows: int, column: Ints, columns: int, weight: Floats) -> sparse.csr_array:
    """Weighted totals by two classifications."""
    if rows * columns > len(row):
        return sparse.csr_array((weight, (row, column)), shape=(rows, columns))
    cells = totals(row * columns + column, rows * columns, weight)
    return sparse.csr_array(cells.reshape(rows, columns))
