"""One linkage step's running counts: by the model, and as its verdicts correct them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from undercount.coverage.correction.linkages import Linkages
from undercount.coverage.correction.moves import Changes, carried, changes_by_verdict, predicted
from undercount.coverage.correction.outcomes import Outcomes
from undercount.coverage.correction.parts import Part, count_disputes, make_checks
from undercount.coverage.correction.patterns import Entries, keys_of, up_to
from undercount.coverage.extrapolation.cases import CaseFrame, CaseRows, CheckedCases
from undercount.coverage.extrapolation.difference import Difference
from undercount.coverage.tables import AS_MATCH, AS_NO_MATCH, EXPECTED, LINKAGE
from undercount.coverage.totals import totals
from undercount.estimators.table import Bools, Floats, Ints
from undercount.linkage.decide.doubt import doubt_by_person
from undercount.linkage.result import Step
from undercount.rematch.people import NOBODY, PeopleIndex
from undercount.rematch.sample import DOUBTED_LINK, Bins, bin_people

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class StepModel:
    """What the linkage alone says of one list's people. No verdict changes it."""

    position: int
    step: Step
    people: PeopleIndex
    later: tuple[int, ...]  # the lists to which its errors are carried
    stratum: Ints  # by person, like the next
    weight: Floats
    strata: int

    @cached_property
    def bins(self) -> Bins:
        return bin_people(self.step, len(self.stratum))

    @cached_property
    def doubt(self) -> Floats:
        """By person: how far one standard deviation of the model's own doubt moves their score."""
        return doubt_by_person(self.step, len(self.stratum))

    @property
    def alone(self) -> int:
        """The key of a person who matches nobody."""
        return 1 << self.position

    @cached_property
    def decided(self) -> Ints:
        """By person: their pattern over the earlier lists."""
        return self.people.pattern[self.people.entity[self.position]] & (self.alone - 1)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Floats]:
        pairs = self.step.pairs.select("person", "entity", "probability")
        person, entity, chance = pairs.filter(pairs["probability"] > _NEGLIGIBLE).get_columns()
        return person.to_numpy().astype(int), entity.to_numpy().astype(int), chance.to_numpy()

    @cached_property
    def possible(self) -> Changes:
        """The chance that each link is false, and that each unlinked person belongs elsewhere."""
        (person, entity, chance), own = self._pairs, self.people.entity[self.position]
        is_link = entity == own[person]
        kept = np.where(is_link, 1 - chance > _NEGLIGIBLE, self.decided[person] == 0)
        joins, share = np.where(is_link, NOBODY, entity), np.where(is_link, 1 - chance, chance)
        return Changes(person[kept], joins[kept], share[kept])

    @cached_property
    def expected(self) -> Entries:
        (person, entity, chance), everyone = self._pairs, np.arange(len(self.decided))
        moved = carried(self.people, self.position, self.possible, self.later)
        return Entries.joined(
            [
                Entries(
                    person, up_to(self.people.pattern[entity], self.position) | self.alone, chance
                ),
                Entries(everyone, np.full(len(everyone), self.alone), 1 - self.bins.score),
                replace(moved, case=self.possible.person[moved.case]),
            ]
        )

    @cached_property
    def naive(self) -> Entries:
        return self.counted(np.arange(len(self.decided)), self.decided)

    def counted(self, case: Ints, pattern: Ints) -> Entries:
        return Entries(case, pattern | self.alone, np.ones(len(case)))

    @cached_property
    def match(self) -> Entries:
        """By stratum, what one more match does to the counts: the mean effect of a link.

        A stratum with no links takes that of the others, or else a match in the first list alone.
        """
        linked = np.flatnonzero(self.decided)
        pattern = self.people.pattern[self.people.entity[self.position][linked]]
        kind = np.searchsorted(np.unique(pattern), pattern) * self.strata + self.stratum[linked]
        _, first, count = np.unique(kind, return_index=True, return_counts=True)
        person, stratum = linked[first], self.stratum[linked[first]]
        links = np.bincount(stratum, count, self.strata)
        share, lacking = count / links[stratum], np.flatnonzero(links == 0)
        if len(linked):
            person = np.append(person, np.tile(person, len(lacking)))
            share = np.append(share, np.tile(count / len(linked), len(lacking)))
            stratum, lacking = np.append(stratum, lacking.repeat(len(first))), lacking[:0]
        undone = Changes(person, np.full(len(person), NOBODY), share)
        moved = carried(self.people, self.position, undone, self.later)
        return Entries.joined(
            [
                Entries(stratum, self.decided[person] | self.alone, share),
                Entries(stratum[moved.case], moved.key, -moved.value),
                self.counted(lacking, np.ones_like(lacking)),
                -self.counted(np.arange(self.strata), np.zeros(self.strata, dtype=np.int64)),
            ]
        )

    @cached_property
    def keys(self) -> Ints:
        return keys_of(self.expected, self.naive, self.match)

    @cached_property
    def _rows(self) -> list[sparse.csr_array]:
        return [each.rows(len(self.decided), self.keys) for each in (self.expected, self.naive)]

    def rows(self, keys: Ints) -> list[sparse.csr_array]:
        """The expected rows and the decided ones, on keys that include its own."""
        place, shape = np.searchsorted(keys, self.keys), (len(self.decided), len(keys))
        return [sparse.csr_array((m.data, place[m.indices], m.indptr), shape) for m in self._rows]

    def cases(self, keys: Ints, band: Ints, expected: sparse.csr_array) -> CaseFrame:
        size = len(self.decided)
        doubted = (band >= DOUBTED_LINK) & (band == self.bins.bin)
        score = np.where(doubted, 0.5, self.bins.score)
        return CaseFrame(
            expected=expected,
            score=score,
            linked=self.decided > 0,
            blind=score < 0.5,
            stake=np.ones(size),
            band=band,
            stratum=self.stratum,
            weight=self.weight,
            match=self.match.rows(self.strata, keys).toarray(),
        )


@dataclass(frozen=True)
class Carried:
    """All the changes whose moves a step has added to the later lists' counts."""

    position: int
    changes: Changes
    verified: bool


def correct_step(
    model: StepModel,
    outcomes: Outcomes | None,
    earlier: Sequence[Carried],
    replicates: int,
    seed: list[int],
) -> tuple[Part, Carried]:
    if outcomes is None or outcomes.shortfall:
        part = _unverified(model, outcomes, replicates, seed)
        return part, Carried(model.position, model.possible, verified=False)

    size, resolved = len(model.decided), outcomes.resolved
    found, implied = _consequences(model, outcomes, earlier)
    each = np.arange(len(outcomes.case))
    extremes = {AS_MATCH: outcomes.at_most, AS_NO_MATCH: outcomes.at_least}
    observed = (model.counted(each, pattern) for pattern in extremes.values())
    keys = np.union1d(model.keys, keys_of(implied, *observed))
    by_model, naive = model.rows(keys)
    cases = model.cases(keys, outcomes.band, by_model)
    expected = cases.expected[outcomes.case]
    unexplained = implied.rows(len(each), keys) - expected
    if_right = naive[outcomes.case] - expected

    def checks_of(pattern: Ints, kept: Bools) -> CheckedCases:
        residual = (model.counted(each, pattern).rows(len(each), keys) + unexplained)[kept]
        decided = model.decided[outcomes.case[kept]]
        return make_checks(cases, outcomes, kept, pattern[kept], decided, residual, if_right[kept])

    checks = checks_of(outcomes.at_least, resolved)
    fitted = Difference(cases, checks, replicates, seed)
    alternatives = {EXPECTED: CaseRows.of(cases.expected)}
    if not resolved.all():
        for name, pattern in extremes.items():
            everyone = checks_of(pattern, np.ones_like(resolved))
            alternatives[name] = Difference(cases, everyone, 0, seed).rows
    part = Part(
        position=model.position,
        keys=keys,
        person=np.arange(size),
        cases=cases,
        naive=CaseRows.of(naive),
        best=fitted.rows,
        alternatives=alternatives,
        departures=fitted.departures,
        outcomes=outcomes,
        disputes=count_disputes(outcomes, checks, fitted),
    )
    weight = np.zeros(size)
    weight[checks.case] = fitted.expansion
    possible = model.possible
    changes = Changes(
        np.append(possible.person, found.person),
        np.append(possible.joins, found.joins),
        np.append(
            possible.share * (1 - weight[possible.person]), found.share * weight[found.person]
        ),
    )
    return part, Carried(model.position, changes, verified=True)


def named_people(people: PeopleIndex, outcomes: Outcomes, column: str) -> Ints:
    """[case, earlier list]: the `person` or `entity` of the record that is named, or NOBODY."""
    named = np.full_like(outcomes.named, NOBODY)
    for position, place in enumerate(outcomes.named.T):
        given = place != NOBODY
        named[given, position] = people.records[position][column].to_numpy()[place[given]]
    return named


def _consequences(
    model: StepModel, outcomes: Outcomes, earlier: Sequence[Carried]
) -> tuple[Changes, Entries]:
    """What the verdicts change; and, by answered case, its moves less those carried to it."""
    people, position, person = model.people, model.position, outcomes.case
    named, named_person = (named_people(people, outcomes, each) for each in ("entity", "person"))
    found = changes_by_verdict(people, position, person, named)
    received = (
        predicted(
            people,
            e.position,
            e.changes,
            position,
            person,
            named,
            named_person,
            verified=e.verified,
        )
        for e in earlier
    )
    sent = carried(people, position, found, model.later)
    return found, Entries.joined([sent, -Entries.joined(received)])


def _unverified(
    model: StepModel, outcomes: Outcomes | None, replicates: int, seed: list[int]
) -> Part:
    size, keys = len(model.decided), model.keys
    by_model, naive = model.rows(keys)
    cases = model.cases(keys, model.bins.bin, by_model)
    linkages = Linkages(model.step.pairs, cases.linked, replicates, seed)

    def departures(
        group: Ints, groups: int, weight: Floats, onto: Floats | None = None
    ) -> dict[str, Floats]:
        drawn, rng = linkages.departures(group, groups, weight)
        drawn += rng.standard_normal((replicates, 1)) * totals(group, groups, weight * model.doubt)
        match = cases.match_by(group, groups, weight)
        return {LINKAGE: drawn[..., None] * (match if onto is None else match @ onto)}

    return Part(
        position=model.position,
        keys=keys,
        person=np.arange(size),
        cases=cases,
        naive=CaseRows.of(naive),
        best=CaseRows.of(cases.expected),
        alternatives={},
        departures=departures,
        outcomes=outcomes,
        disputes=None,
    )
