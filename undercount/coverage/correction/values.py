"""One corrected figure for each person of a list, with draws for any grouping of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from undercount.coverage.correction.parts import Part
from undercount.coverage.extrapolation.cases import CaseRows
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats, Ints


@dataclass(frozen=True)
class PersonValues:
    """Sums over people are unbiased. One person's probability may lie a little outside 0 to 1."""

    people: int
    start: float  # everyone's value before `part` adds to it
    part: Part | None
    direction: Floats  # what each of the part's columns counts for

    @cached_property
    def value(self) -> Floats:
        return self._of(self.part.best if self.part else None)

    @cached_property
    def naive(self) -> Floats:
        """By the linkage's decisions."""
        return self._of(self.part.naive if self.part else None)

    @cached_property
    def alternatives(self) -> dict[str, Floats]:
        """Under other readings of the evidence, by name."""
        readings = self.part.alternatives if self.part else {}
        return {name: self._of(rows) for name, rows in readings.items()}

    def departures(self, group: Ints, groups: int, weight: Floats) -> dict[str, Floats]:
        """From each group's Σ weight × value [replicate, group], by source.

        Their mean need not be 0, since slips mostly go one way.
        """
        if self.part is None:
            return {}
        person = self.part.person
        drawn = self.part.departures(group[person], groups, weight[person], self.direction[:, None])
        return {source: each[..., 0] for source, each in drawn.items()}

    def _of(self, rows: CaseRows | None) -> Floats:
        if self.part is None or rows is None:
            return np.full(self.people, self.start)
        values = totals(self.part.person, self.people, rows.along(self.direction))
        values += self.start
        return values
