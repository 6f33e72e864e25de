"""One linkage step's matches, under each reading of the evidence."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from undercount.coverage.correction.linkages import draw_linkages
from undercount.coverage.correction.moves import Columns
from undercount.coverage.correction.outcomes import UNCHECKED, Outcomes, read_outcomes
from undercount.coverage.extrapolation.extrapolate import Subjects, extrapolate
from undercount.coverage.survey.designs import Layout
from undercount.coverage.tables import AS_MATCH, AS_NO_MATCH, EXPECTED, LINKAGE, REMATCH
from undercount.coverage.totals import row_totals
from undercount.estimators.table import Bools, Floats, Ints
from undercount.linkage.result import Linkage, Step
from undercount.rematch.people import PeopleIndex
from undercount.rematch.result import Rematch
from undercount.rematch.sample import Bins, bin_people

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class MatchCounts:
    """Weighted people [group, column], with the columns of `Columns`."""

    columns: Columns
    match: Floats  # what one more match adds
    best: Floats
    naive: Floats
    alternatives: dict[str, Floats]
    departures: dict[str, Floats]  # from `best` [replicate, group, column], by source

    def people(self) -> Floats:
        return np.asarray(self.naive[:, self.columns.of(self.columns.step)].sum(axis=1))


@dataclass(frozen=True)
class Evidence:
    """All that is known of one incoming list's people."""

    position: int
    step: Step
    people: PeopleIndex
    bins: Bins
    outcomes: Outcomes | None

    @property
    def verified(self) -> bool:
        return self.outcomes is not None and self.outcomes.usable

    @cached_property
    def own(self) -> Ints:
        """By person: the pattern of their entity, over all the lists."""
        return self.people.pattern[self.people.entity[self.position]]

    @cached_property
    def decided(self) -> Ints:
        return self.own & ((1 << self.position) - 1)

    @cached_property
    def linked(self) -> Bools:
        return self.decided > 0

    def subjects(self, layout: Layout) -> Subjects:
        """Only a survey's own weights count in the rates; the rematch samples any other evenly."""
        placing, size = layout.placings[layout.positions.index(self.position)], len(self.own)
        outcome, bins = np.full(size, UNCHECKED), self.bins.bin
        if self.outcomes is not None and self.verified:
            outcome, bins = self.outcomes.resolved, self.outcomes.bin
        return Subjects(
            expected=self._expected(layout),
            checked=outcome != UNCHECKED,
            observed=self.observed(layout, outcome),
            bin=bins,
            group=placing.group,
            weight=placing.weight,
            rate_weight=placing.weight if self.position == layout.survey else np.ones(size),
            match=self._match(layout, placing.group),
        )

    def columns(self, layout: Layout) -> Columns:
        return Columns(self.position, layout.positions[-1] + 1)

    def observed(self, layout: Layout, outcome: Ints) -> sparse.csr_array:
        """The rows of the people whose pattern is known; the others' are empty."""
        person = np.flatnonzero(outcome != UNCHECKED)
        other = np.zeros(len(person), dtype=np.int64)
        if self.outcomes is not None:
            other = self.outcomes.claimed[person]
        return self._rows(layout, person, outcome[person], other, np.ones(len(person)))

    def _expected(self, layout: Layout) -> sparse.csr_array:
        pairs = self.step.pairs.select("person", "entity", "probability")
        pairs = pairs.filter(pairs["probability"] > _NEGLIGIBLE)
        everyone = np.arange(len(self.own))
        person = np.append(pairs["person"].to_numpy(), everyone)
        other = np.append(self.people.pattern[pairs["entity"].to_numpy()], 0 * everyone)
        share = np.append(pairs["probability"].to_numpy(), 1 - self.bins.score)
        return self._rows(layout, person, other & ((1 << self.position) - 1), other, share)

    def _rows(
        self, layout: Layout, person: Ints, pattern: Ints, other: Ints, share: Floats
    ) -> sparse.csr_array:
        """Add up outcomes: each person's pattern, and the whole pattern of the entity matched."""
        columns, own, linked = self.columns(layout), self.own[person], self.linked[person]
        if self.position - 1 in layout.positions:
            # The earlier steps' own errors say where a linked person's pattern is wrong.
            pattern = np.where(linked & (pattern > 0), self.decided[person], pattern)
        size = len(self.own)
        joins, parts = ~linked & (pattern > 0), linked & (pattern == 0)
        return (
            columns.rows(size, person, pattern, share)
            + columns.joining(size, person[joins], own[joins], other[joins], share[joins])
            + columns.parting(size, person[parts], own[parts], share[parts])
        )

    def _match(self, layout: Layout, group: Ints) -> Floats:
        """By group, what one more match does to the counts: the mean effect of a link."""
        columns, size, person = self.columns(layout), len(group), np.flatnonzero(self.linked)
        ones = np.ones(len(person))
        effects = columns.rows(size, person, self.decided[person], ones)
        effects -= columns.parting(size, person, self.own[person], ones)
        sums = row_totals(effects, group, layout.groups, np.ones(size)).toarray()
        sums += _NEGLIGIBLE * sums.sum(axis=0)
        sums[:, 1] += _NEGLIGIBLE**2
        match: Floats = sums / sums[:, columns.of(self.position)].sum(axis=1, keepdims=True)
        match[:, 0] = -1
        return match


def gather(
    linkage: Linkage, people: PeopleIndex, rematch: Rematch | None, position: int
) -> Evidence:
    step = linkage.steps[position - 1]
    outcomes = None if rematch is None else read_outcomes(rematch, linkage.lists, people, position)
    return Evidence(
        position, step, people, bin_people(step, len(people.entity[position])), outcomes
    )


def count_matches(
    evidence: Evidence, layout: Layout, replicates: int, rng: np.random.Generator
) -> MatchCounts:
    subjects, columns = evidence.subjects(layout), evidence.columns(layout)
    naive = subjects.by_group(evidence.observed(layout, evidence.decided))
    expected = subjects.by_group(subjects.expected)
    if evidence.outcomes is None or not evidence.verified:
        drawn = draw_linkages(evidence.step.pairs, subjects, replicates, rng)
        return MatchCounts(
            columns,
            subjects.match,
            expected,
            naive,
            {},
            {LINKAGE: drawn[..., None] * subjects.match},
        )
    result = extrapolate(subjects, replicates, rng)
    alternatives = {EXPECTED: expected}
    if evidence.outcomes.unresolved:
        bounds = {AS_MATCH: evidence.outcomes.at_most, AS_NO_MATCH: evidence.outcomes.at_least}
        for name, outcome in bounds.items():
            observed = evidence.observed(layout, outcome)
            extreme = replace(subjects, checked=outcome != UNCHECKED, observed=observed)
            alternatives[name] = extrapolate(extreme, 0, rng).counts
    departures = {LINKAGE: result.chance, REMATCH: result.sampling}
    return MatchCounts(columns, subjects.match, result.counts, naive, alternatives, departures)


def joins_of(matches: list[MatchCounts], counts: list[Floats]) -> list[Floats]:
    """Each step's people by pattern: its own counts, and what the earlier steps move in them."""
    return [
        sum(
            (
                counts[i][..., earlier.columns.of(each.columns.step)]
                for i, earlier in enumerate(matches[:place])
            ),
            start=counts[place][..., each.columns.of(each.columns.step)],
        )
        for place, each in enumerate(matches)
    ]


def best_joins(evidence: list[Evidence], layout: Layout, rng: np.random.Generator) -> list[Floats]:
    matches = [count_matches(each, layout, 1, rng) for each in evidence]
    return joins_of(matches, [each.best for each in matches])
