"""The start of a step: line the lists up, and search narrowly for the plain matches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from undercount.compiled import Array
from undercount.cores import side_by_side
from undercount.linkage.blocking.keys import Key, choose_keys
from undercount.linkage.blocking.order import Partition
from undercount.linkage.blocking.search import Pairs, Reach, Searcher, sought_by, split
from undercount.linkage.candidates.line_up import line_up
from undercount.linkage.candidates.settle import WeighedPairs, exact_copies, weigh
from undercount.linkage.compare.levels import starting_m
from undercount.linkage.compare.units import Units
from undercount.linkage.model.classes import Classes
from undercount.linkage.model.kin import Within, fit_kin, sample_within
from undercount.linkage.model.matches import MatchClasses, starting_matches
from undercount.linkage.prepare.people import People
from undercount.linkage.prepare.swaps import in_order_of
from undercount.linkage.result import Step
from undercount.records import FieldKind
from undercount.study.settings import LinkageSettings

SHOWN = 3  # candidates that each person keeps however poor, for the clerical review
# The window, which holds a plain match; the share of matches that one more key must find; and the
# pairs kept of a window: so many at most, within so many bits of its best. These were chosen on
# the reference lists, for speed.
_NARROW, _NARROW_GAIN, _NARROW_MOST, _NARROW_SLACK = 8, 3e-3, 4, 8
_NEARLY_PLAIN = 2  # bits short of singling out an entity, down to which the search looks
_LONG_LIST = 200_000  # people: beyond this, to save time, the search stops at an exact copy


@dataclass(frozen=True)
class Repairs:
    """What earlier searches of this step found wrong with the fields."""

    rounds: int = 0
    shifts: dict[str, float] = field(default_factory=dict)  # as in `Step`
    placeholders: tuple[int, ...] = ()  # codes
    dead: tuple[int, ...] = ()  # fields that never agree
    faults: tuple[str, ...] = ()


@dataclass(frozen=True)
class SearchStart:
    """Units are the entities so far, then the incoming people."""

    list_name: str
    only_earlier: str | None  # the list before, if there is just one
    units: Units
    entities: int
    own: Array | None  # by person, their own list's household, if both sides have households
    filled: Array  # by field, the share of pairs that have it
    within: Within
    kin: Classes
    keys: tuple[Key, ...]
    shown: Pairs
    copies: Pairs
    faults: tuple[str, ...]
    repairs: Repairs

    @property
    def people(self) -> int:
        return len(self.units.first) - 1 - self.entities

    @property
    def is_person(self) -> Array:
        return np.repeat([False, True], [self.entities, self.people])

    @property
    def matches(self) -> MatchClasses:
        return starting_matches(self.units.values.kinds, self.within.personal)


def open_search(
    people: Sequence[People],
    steps: Sequence[Step],
    fields: Mapping[str, FieldKind],
    settings: LinkageSettings,
    seed: int,
    repairs: Repairs,
    threads: int | None,
) -> SearchStart:
    """For the last of `people`, given the `steps` that linked the lists before it."""
    people = [people[0], *(in_order_of(people[0], each, fields) for each in people[1:])]
    units, entities, own = line_up(people, steps, fields, repairs.shifts, threads)
    faults = [fault for each in people[-1 if steps else 0 :] for fault in each.faults]
    faults += [
        f'"{units.values.fields[parts.start]}" is written in more than one script. Values in '
        "different scripts were not compared, so matches may be missed. Give them all in one."
        for parts in units.values.mixed()
    ]
    if repairs.placeholders:
        for column in units.codes.T:
            column[np.isin(column, repairs.placeholders)] = -1
    units.codes[units.first[entities] :, list(repairs.dead)] = -1

    count = people[-1].count
    is_person = np.repeat([False, True], [entities, count])
    earlier, later = units.rows(~is_person), units.rows(is_person)
    filled = units.filled(earlier) * units.filled(later)
    searcher = Searcher(units, threads)
    # Kin come from the longer list, unless only the entities' households are yet numbered.
    side = is_person if count > entities and own is None else ~is_person
    keys = choose_keys(units.values, filled, len(earlier) / _NARROW, _NARROW_GAIN, settings.keys)
    nearest = Reach(_NARROW, np.inf, most=SHOWN, least=SHOWN)
    within, shown = side_by_side(
        lambda: sample_within(units, searcher, side, max(entities, count), seed),
        lambda: searcher.search(keys[:1], later, earlier, nearest),
        threads,
    )
    return SearchStart(
        list_name=people[-1].name,
        only_earlier=None if steps else people[0].name,
        units=units,
        entities=entities,
        own=own,
        filled=filled,
        within=within,
        kin=fit_kin(within, starting_m(units.values.kinds)),
        keys=tuple(keys),
        shown=shown,
        copies=exact_copies(units, shown) if count > _LONG_LIST else shown[:0],
        faults=tuple(faults),
        repairs=repairs,
    )


def search_narrowly(opening: SearchStart, partition: Partition, threads: int | None) -> Pairs:
    units, sought = opening.units, opening.is_person
    earlier = units.rows(~sought)
    sought[split(opening.copies)[0]] = False
    floor = np.log2(opening.entities + 1) - _NEARLY_PLAIN
    reach = Reach(_NARROW, floor, _NARROW_SLACK, _NARROW_MOST)
    return Searcher(units, threads).search(
        opening.keys, units.rows(sought), earlier, reach, partition
    )


def weigh_narrow(
    opening: SearchStart, found: Sequence[Pairs], partition: Partition, threads: int | None
) -> WeighedPairs:
    """Of all the pairs that the narrow search found, those of one partition of the people."""
    people = partition.of(range(opening.entities, opening.entities + opening.people))
    pairs = sought_by([*found, opening.copies], people)
    return weigh(opening.units, pairs, opening.matches, opening.kin, threads)
