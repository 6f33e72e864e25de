"""The correction as a whole: every step and every list's duplicates, each worked out once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from undercount.coverage.correction.outcomes import Outcomes, read_outcomes
from undercount.coverage.correction.parts import Part
from undercount.coverage.correction.patterns import Patterns
from undercount.coverage.correction.sensitivity import matches_under_assumed_rates
from undercount.coverage.correction.sizes import correct_size
from undercount.coverage.correction.steps import Carried, StepModel, correct_step
from undercount.coverage.correction.values import PersonValues
from undercount.coverage.extrapolation.cases import CaseRows
from undercount.coverage.tables import MARGINS
from undercount.coverage.totals import totals
from undercount.estimators.patterns import in_lists
from undercount.estimators.table import Floats, Ints
from undercount.linkage.result import Linkage
from undercount.rematch.duplicates import Duplicates, find_duplicates
from undercount.rematch.people import PeopleIndex
from undercount.rematch.reconciliation import settle
from undercount.rematch.result import Rematch

_STEP, _SIZE = 3, 4  # these part the random streams from each other, and from estimation's


@dataclass(frozen=True)
class RunningCounts:
    """Weighted people [..., group, key]. `Patterns.assemble` makes tables of them."""

    best: Floats
    naive: Floats  # by the linkage's decisions
    alternatives: dict[str, Floats]  # under other readings of the evidence
    departures: dict[str, Floats]  # from `best` in each replicate, by source
    scenarios: Floats  # under each of the sensitivity analysis's assumed error rates
    nudged: Floats  # for each step, with one match fewer: there may be no room for more


@dataclass(frozen=True)
class Correction:
    """Dictionaries are by the position of a list."""

    linkage: Linkage
    people: PeopleIndex
    stratum: Ints  # by entity
    positions: tuple[int, ...]  # of the lists in the table, the first list first
    models: dict[int, StepModel]  # for every step, in the table or not, like the next
    steps: dict[int, Part]
    sizes: dict[int, Part]  # for the lists whose duplicates are in any doubt

    @property
    def verified(self) -> bool:
        return all(self.steps[position].verified for position in self.positions[1:])

    @cached_property
    def patterns(self) -> Patterns:
        keys = np.concatenate([part.keys for part in self._parts])
        return Patterns.holding(self.positions[-1] + 1, keys)

    @property
    def _parts(self) -> list[Part]:
        parts = (*self.steps.values(), *self.sizes.values())
        return [part for part in parts if part.position in self.positions]

    def match(self, position: int) -> PersonValues:
        """Each person's probability of being in the first list."""
        part = self.steps[position]
        in_first = (part.keys >> position == 1) & (part.keys & 1 == 1)
        return PersonValues(len(part.person), 0.0, part, in_first.astype(np.float64))

    def size(self, position: int) -> PersonValues:
        """How many people each person really is: 1, but for errors in the search for duplicates."""
        part = self.sizes.get(position)
        columns = np.ones(len(part.keys) if part else 0)
        return PersonValues(len(self.people.entity[position]), 1.0, part, columns)

    def margins(self, labels: Sequence[str]) -> pl.DataFrame:
        """MARGINS: each list's people in the strata's unweighted tables, duplicates as merged."""
        keys = np.concatenate([part.keys for part in self.steps.values()])
        patterns, strata = Patterns.holding(len(self.linkage.lists), keys), len(labels)
        counts = np.zeros((strata, len(patterns.keys)))
        counts[:, 1] = totals(self.stratum[self.people.entity[0]], strata)
        for part in self.steps.values():
            added = part.best.totals(part.cases.stratum, strata, np.ones(len(part.person)))
            counts[:, np.searchsorted(patterns.keys, part.keys)] += added
        sizes = patterns.assemble(counts) @ in_lists(patterns.keys, patterns.lists)
        rows = [
            (label, name, people)
            for name, own in zip(self.linkage.lists, sizes.T, strict=True)
            for label, people in zip(labels, own, strict=True)
        ]
        return pl.DataFrame(rows, schema=MARGINS, orient="row")

    def counts(self, group: Sequence[Ints], groups: int, weight: Sequence[Floats]) -> RunningCounts:
        """`group` and `weight` are by person, for each list of `positions`."""
        keys = self.patterns.keys
        placed = dict(zip(self.positions, zip(group, weight, strict=True), strict=True))

        def placing(part: Part) -> tuple[Ints, int, Floats]:
            group, weight = placed[part.position]
            return group[part.person], groups, weight[part.person]

        def added(rows: Sequence[CaseRows]) -> Floats:
            counts = np.zeros((groups, len(keys)))
            counts[:, 1] = totals(group[0], groups, weight[0])
            for part, each in zip(self._parts, rows, strict=True):
                counts[:, np.searchsorted(keys, part.keys)] += each.totals(*placing(part))
            return counts

        best, naive = added([p.best for p in self._parts]), added([p.naive for p in self._parts])
        departures: dict[str, Floats] = {}
        for part in self._parts:
            for source, drawn in part.departures(*placing(part)).items():
                into = departures.setdefault(source, np.zeros((len(drawn), *best.shape)))
                into[..., np.searchsorted(keys, part.keys)] += drawn

        steps = [self.steps[position] for position in self.positions[1:]]
        scenarios, nudged = naive, np.tile(best, (len(steps), 1, 1))
        for place, part in enumerate(steps):
            own_group, _, own_weight = placing(part)
            match = np.zeros_like(best)
            match[:, np.searchsorted(keys, part.keys)] = part.cases.match_by(*placing(part))
            people = totals(own_group, groups, own_weight)
            links = totals(own_group, groups, own_weight * part.cases.linked)
            more = matches_under_assumed_rates(people, links) - links
            scenarios = scenarios + more[..., None] * match
            nudged[place] -= (people / len(part.person))[:, None] * match
        alternatives = {
            name: added([part.alternatives.get(name, part.best) for part in self._parts])
            for name in dict.fromkeys(name for part in steps for name in part.alternatives)
        }
        return RunningCounts(best, naive, alternatives, departures, scenarios, nudged)


@dataclass(frozen=True)
class Uncorrected:
    """All of the correction that no verdict changes, for use with any number of rematches."""

    linkage: Linkage
    people: PeopleIndex
    stratum: Ints  # by entity
    strata: int
    positions: tuple[int, ...]
    weights: Mapping[int, Floats]  # by person, for any list that is a weighted sample

    def _by_person(self, position: int) -> tuple[Ints, Floats]:
        entity = self.people.entity[position]
        return self.stratum[entity], self.weights.get(position, np.broadcast_to(1.0, len(entity)))

    @cached_property
    def models(self) -> dict[int, StepModel]:
        models = {}
        for position, step in enumerate(self.linkage.steps, start=1):
            later = tuple(p for p in self.positions if p > position and position in self.positions)
            placed = self._by_person(position)
            models[position] = StepModel(position, step, self.people, later, *placed, self.strata)
        return models

    @cached_property
    def _duplicates(self) -> dict[int, Duplicates]:
        return {}

    def correct(self, rematch: Rematch | None, replicates: int, seed: int) -> Correction:
        settled = None
        if rematch is not None:
            settled = settle(rematch.first_look(), rematch.reconciled, self.linkage)
        steps: dict[int, Part] = {}
        carried: list[Carried] = []
        for position, model in self.models.items():
            outcomes = None
            if rematch is not None and settled is not None:
                outcomes = self._on_links(rematch, settled, model)
            earlier = [c for c in carried if position in self.models[c.position].later]
            stream = [seed, _STEP, position]
            steps[position], sent = correct_step(model, outcomes, earlier, replicates, stream)
            carried.append(sent)

        sizes = {}
        scored = set(self.linkage.duplicates["list"].unique())
        checked = set(rematch.duplicates.drop_nulls("verdict")["list"]) if rematch else set()
        for position, name in enumerate(self.linkage.lists):
            if name not in scored | checked:
                continue
            if position not in self._duplicates:
                self._duplicates[position] = find_duplicates(self.linkage, self.people, position)
            found, outcomes = self._duplicates[position], None
            (stratum, weight), stream = self._by_person(position), [seed, _SIZE, position]
            if rematch is not None and settled is not None and name in checked:
                outcomes = _on_duplicates(rematch, settled, name, found, stratum)
            links = steps[position].outcomes if position and steps[position].verified else None
            sizes[position] = correct_size(
                found, position, links, outcomes, stratum, self.strata, weight, replicates, stream
            )
        return Correction(
            self.linkage, self.people, self.stratum, self.positions, self.models, steps, sizes
        )

    def _on_links(self, rematch: Rematch, settled: pl.DataFrame, model: StepModel) -> Outcomes:
        names, ids, position = self.linkage.lists, self.people.ids, model.position
        name = names[position]
        return read_outcomes(
            rematch.design.filter(list=name),
            settled.filter(pl.col("other_list") != name, list=name),
            ids[position],
            self.people.records[position]["person"],
            [(names[each], ids[each]) for each in range(position)],
            model.bins,
            model.stratum,
        )


def _on_duplicates(
    rematch: Rematch, settled: pl.DataFrame, name: str, found: Duplicates, stratum: Ints
) -> Outcomes:
    return read_outcomes(
        rematch.duplicates_design.filter(list=name),
        settled.filter(list=name, other_list=name),
        found.ids,
        pl.int_range(len(found.ids), dtype=pl.UInt32, eager=True),
        [(name, found.ids)],
        found.bins(),
        stratum[found.person],
    )


def correct(
    linkage: Linkage,
    people: PeopleIndex,
    rematch: Rematch | None,
    *,
    stratum: Ints,
    strata: int,
    positions: tuple[int, ...],
    weights: Mapping[int, Floats],
    replicates: int,
    seed: int,
) -> Correction:
    """`stratum` is by entity. The other arguments are as in `Uncorrected`."""
    uncorrected = Uncorrected(linkage, people, stratum, strata, positions, weights)
    return uncorrected.correct(rematch, replicates, seed)
