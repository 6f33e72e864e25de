"""What one linkage step, or one list's duplicates, adds to the running counts."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from undercount.coverage.correction.outcomes import Outcomes
from undercount.coverage.extrapolation.cases import CaseFrame, CaseRows, CheckedCases
from undercount.coverage.extrapolation.difference import Difference
from undercount.estimators.table import Bools, Floats, Ints


class Departures(Protocol):
    def __call__(
        self, group: Ints, groups: int, weight: Floats, onto: Floats | None = None
    ) -> dict[str, Floats]:
        """As `Difference.departures`, with `group` and `weight` by case."""


@dataclass(frozen=True)
class Disputes:
    """The verdicts that disagree with the linkage. Shares are of the list, by their weights."""

    unsettled: int
    together: float  # the share that the unsettled ones move between cells
    weightiest: float  # and that one of them alone does
    of_correction: float  # their part of all that the verdicts move
    settled: int
    overturned: int  # of the settled
    undisputed: int  # that had a second look
    differing: int  # of those
    overlooked: float  # the share of matches that one look overlooks
    most_overlooked: float  # its upper limit


@dataclass(frozen=True)
class Part:
    position: int  # of its list
    keys: Ints  # of its columns
    person: Ints  # by case
    cases: CaseFrame
    naive: CaseRows
    best: CaseRows
    alternatives: dict[str, CaseRows]
    departures: Departures
    outcomes: Outcomes | None
    disputes: Disputes | None  # None unless it is verified

    @property
    def verified(self) -> bool:
        return self.disputes is not None


def make_checks(
    cases: CaseFrame,
    outcomes: Outcomes,
    kept: Bools,
    pattern: Ints,
    decided: Ints,
    residual: sparse.csr_array,
    if_linkage_right: sparse.csr_array,
) -> CheckedCases:
    """Of the answered cases that are `kept`. The last four arguments are for those alone.

    A look dissents if it denies a link, or finds a match for the unlinked. A slip that dissents
    leaves the linkage right, and one that does not hides an ordinary error.
    """

    def dissents(found: Ints) -> Bools:
        return np.asarray(np.where(decided > 0, decided & ~found, found) > 0)

    case, against, again = outcomes.case[kept], dissents(pattern), outcomes.looked_again[kept]
    hidden = np.where(against, 0, np.where(decided > 0, -1, 1) * cases.stake[case])
    reversal = sparse.diags_array(against.astype(np.float64)) @ (if_linkage_right - residual)
    reversal += sparse.csr_array(hidden[:, None] * cases.match[cases.stratum[case]])
    first, second = (dissents(look[kept]) for look in (outcomes.first, outcomes.second))
    looks = 1 + again.astype(np.int64)
    count = np.where(again, first.astype(np.int64) + second, against)
    return CheckedCases(case, pattern > 0, residual, against, reversal, looks, count)


def count_disputes(outcomes: Outcomes, checks: CheckedCases, fitted: Difference) -> Disputes:
    resolved = outcomes.resolved
    moved = np.abs(checks.residual.toarray()).max(axis=1) * fitted.expansion / len(outcomes.band)
    waiting = moved[outcomes.unsettled[resolved]]
    settled = outcomes.disputed & outcomes.looked_again
    undisputed = ~outcomes.disputed & outcomes.looked_again
    differ = outcomes.first != outcomes.second
    return Disputes(
        unsettled=len(waiting),
        together=float(waiting.sum()),
        weightiest=float(waiting.max(initial=0)),
        of_correction=float(waiting.sum() / max(moved.sum(), 1e-12)),
        settled=int(settled.sum()),
        overturned=int((settled & differ).sum()),
        undisputed=int(undisputed.sum()),
        differing=int((undisputed & differ).sum()),
        overlooked=fitted.slips.overlooked(0.5),
        most_overlooked=fitted.slips.overlooked(0.95),
    )
