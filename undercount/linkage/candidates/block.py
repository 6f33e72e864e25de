"""The first stage of a step: each incoming person's candidates among the entities so far.

A narrow search settles the plain matches, which are most. The people and entities left over are
few, so they can be searched among each other far more widely.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from undercount.compiled import Array, distinct, in_threads, spans
from undercount.linkage.blocking.keys import Key, choose_keys, name_keys
from undercount.linkage.blocking.search import Pairs, Reach, Searcher, split
from undercount.linkage.candidates.audit import MOST_AUDITED_PEOPLE, Audit, audit_fields
from undercount.linkage.compare.households import entity_households, housemates_say, own_households
from undercount.linkage.compare.levels import starting_m
from undercount.linkage.compare.units import Units, agree, make_units
from undercount.linkage.compare.values import encode
from undercount.linkage.entities import number_entities
from undercount.linkage.model.classes import Classes
from undercount.linkage.model.kin import Within, fit_kin, sample_within
from undercount.linkage.model.locality import local_factors
from undercount.linkage.model.matches import evidence, starting_matches
from undercount.linkage.model.prior import Sparseness, find_sparseness
from undercount.linkage.prepare.coding import CodedColumn, code_column
from undercount.linkage.prepare.people import People
from undercount.linkage.result import Step
from undercount.records import HOUSEHOLD, FieldKind
from undercount.study.settings import LinkageSettings

CHUNK = 20_000  # people
SHOWN = 3  # candidates that each person keeps however poor, for the clerical review
# Windows. The narrow one holds a plain match, the wide one is what time allows for the rest, and
# the widest measures what those two lose.
_NARROW, _WIDE, _AUDIT = 8, 64, 1024
# The share of matches that one more key must find, in the narrow search and in the wide one.
_NARROW_GAIN, _WIDE_GAIN = 3e-3, 1e-5
_SETTLED_ODDS = 20  # of a plain match, against being no match or a rival's
_MOST_AUDITED = 2000  # people, which give the blocking loss to about a point
_MOST_REPAIRS = 3  # times that the search is made again, as one fault can hide another


@dataclass(frozen=True)
class Candidates:
    """Units are the entities so far, then the incoming people. Pairs are in order of person."""

    list_name: str
    units: Units
    entities: int
    people: int
    person: Array
    entity: Array
    keys: tuple[str, ...]
    settled: Array  # by unit: whether it has a plain match
    local: Array  # by entity: the factor on its odds for how well its neighbourhood is covered
    audited: Array  # by person: whether a still wider search was made, to see what was lost
    lost: Array  # by pair: whether only that search found it
    within: Within
    kin: Classes
    sparseness: Sparseness
    shifts: dict[str, float] = field(default_factory=dict)  # as in `Step`
    faults: tuple[str, ...] = ()

    @property
    def chunks(self) -> int:
        return max(1, -(-self.people // CHUNK))


def block(
    people: Sequence[People],
    steps: Sequence[Step],
    fields: Mapping[str, FieldKind],
    settings: LinkageSettings,
    seed: int,
    *,
    threads: int | None = None,
) -> Candidates:
    """Candidates for the last of `people`, given the `steps` that linked the lists before it.

    If a field turns out to be faulty, it is repaired and the search is made again.
    """
    shifts: dict[str, float] = {}
    faults = [fault for each in people[-1 if steps else 0 :] for fault in each.faults]
    units, entities, own = _line_up(people, steps, fields, shifts, threads)
    for repairs in range(_MOST_REPAIRS + 1):
        candidates = _search(people[-1].name, units, entities, own, settings, seed, threads)
        found = _audit(candidates) if repairs < _MOST_REPAIRS else Audit()
        if found.shifts:
            shifts |= {name: shifts.get(name, 0) + gap for name, gap in found.shifts.items()}
            units, entities, own = _line_up(people, steps, fields, shifts, threads)
        elif not found.faults:
            break
        else:
            units.codes[np.isin(units.codes, found.placeholders)] = -1
            for parts in found.dead:
                units.codes[units.first[entities] :, parts] = -1
        faults += found.faults
    return replace(candidates, shifts=shifts, faults=tuple(dict.fromkeys(faults)))


def _audit(candidates: Candidates) -> Audit:
    units, entities = candidates.units, candidates.entities
    chosen = np.flatnonzero(candidates.person % (1 + candidates.people // MOST_AUDITED_PEOPLE) == 0)
    return audit_fields(
        candidates.list_name,
        units,
        candidates.entity[chosen],
        candidates.person[chosen] + entities,
        1 / max(entities, candidates.people, 1),
        starting_matches(units.values.kinds, candidates.within.personal),
        candidates.kin,
    )


def _search(
    list_name: str,
    units: Units,
    entities: int,
    own: Array | None,
    settings: LinkageSettings,
    seed: int,
    threads: int | None,
) -> Candidates:
    count = len(units.first) - 1 - entities
    if own is not None:
        units.codes[units.first[entities] :, -1] = -1  # until housemates' links number them
    is_person = np.arange(entities + count) >= entities
    earlier, later = units.rows(~is_person), units.rows(is_person)
    filled = units.filled(earlier) * units.filled(later)
    searcher = Searcher(units, threads)

    # Kin come from the longer list, unless only the entities' households are yet numbered.
    side = is_person if count > entities and own is None else ~is_person
    within = sample_within(units, searcher, side, max(entities, count), seed)
    kin = fit_kin(within, starting_m(units.values.kinds))

    keys = choose_keys(units.values, filled, len(earlier) / _NARROW, _NARROW_GAIN, settings.keys)
    narrow = Reach(_NARROW, floor=np.log2(entities + 1) - 2, slack=8, most=4, least=SHOWN)
    pairs = searcher.search(keys, later, earlier, narrow)
    partner = _settle(units, pairs, within, kin, entities, threads)
    settled = partner >= 0
    if own is not None:
        homes = np.append(units.codes[units.first[:entities], -1], -1).astype(np.int64)
        said = housemates_say(own, homes[partner[entities:]])
        units.codes[later, -1] = np.repeat(said, np.diff(units.first[entities:]))
        filled[-1] = 0.8
        searcher = Searcher(units, threads)

    among, seekers = units.rows(~settled & ~is_person), units.rows(~settled & is_person)
    more_keys = choose_keys(units.values, filled, len(among) / _WIDE, _WIDE_GAIN, settings.keys)
    more_keys += name_keys(units.values, filled)
    floor = -np.log2(hopeful_odds(settled, entities)) - 12
    found = searcher.search(more_keys, seekers, among, Reach(_WIDE, floor, slack=14, most=8))
    pairs = distinct(np.concatenate([pairs, found]))

    share = min(0.1, _MOST_AUDITED / max(len(seekers), 1))
    audited = is_person & (np.random.default_rng(seed).random(len(is_person)) < share)
    audit = Reach(_AUDIT, floor, slack=20, most=24)
    found = searcher.search(more_keys, units.rows(audited & ~settled), among, audit)
    at = np.searchsorted(pairs, found)
    new = np.append(pairs, -1)[at] != found
    person, entity = split(np.insert(pairs, at[new], found[new]))
    return Candidates(
        list_name=list_name,
        units=units,
        entities=entities,
        people=count,
        person=person - np.int32(entities),
        entity=entity,
        keys=_in_words(units, keys + more_keys),
        settled=settled,
        local=local_factors(
            units.codes[units.first[:entities]][:, ~within.personal], settled[:entities]
        ),
        audited=audited[entities:],
        lost=np.insert(np.zeros(len(pairs), bool), at[new], True),
        within=within,
        kin=kin,
        sparseness=find_sparseness(units, entities),
    )


def hopeful_odds(settled: Array, entities: int) -> float:
    """A generous guess at the odds that an unsettled person and entity match."""
    left = entities - settled[:entities].sum(), (~settled[entities:]).sum()
    matches = min(min(left) / 2, settled.sum() + 10)
    return float((matches + 1) / ((left[0] - matches + 1) * (left[1] - matches + 1)))


def _line_up(
    people: Sequence[People],
    steps: Sequence[Step],
    fields: Mapping[str, FieldKind],
    shifts: Mapping[str, float],
    threads: int | None,
) -> tuple[Units, int, Array | None]:
    """The units, how many are entities, and the people's own households if both sides have them."""
    numbers, entities = number_entities(people[:-1], steps)
    count = people[-1].count
    unit = np.concatenate(
        [
            number[each.person]
            for number, each in zip([*numbers, entities + np.arange(count)], people, strict=True)
        ]
    )
    by_list = [{}, *(step.shifts for step in steps), shifts]
    columns = {
        name: [
            _lowered(each.columns[name], gaps.get(name, 0))
            for each, gaps in zip(people, by_list, strict=False)
        ]
        for name in fields
    }
    own = None
    housed = [each.household is not None for each in people]
    if housed[-1] and any(housed[:-1]):
        own = own_households(people[-1])
        homes = np.append(entity_households(people[:-1], numbers, entities), np.full(count, -1))
        labels = pl.Series(homes[unit]).replace(-1, None).cast(pl.String)
        columns[HOUSEHOLD] = [code_column(labels)]
    codes, values = encode(columns, fields, threads, _counted(people))
    order = np.argsort(unit, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(unit, minlength=entities + count)))
    codes, split_at = codes.take(order, axis=0), first[entities]
    larger = codes[:split_at] if entities >= count else codes[split_at:]
    return make_units(values, codes, first, larger), entities, own


def _lowered(column: CodedColumn, shift: float) -> CodedColumn:
    if not shift:
        return column
    typed = column.spellings.to_series()
    numbers = (typed.cast(pl.Float64, strict=False) - shift).round(9).cast(pl.String)
    return column.respell(numbers.str.strip_suffix(".0").fill_null(typed))


def _counted(people: Sequence[People]) -> Array | None:
    """By record, its share of its person, so that many rows do not make a value seem common."""
    if all(each.count == len(each.person) for each in people):
        return None
    return np.concatenate([1 / np.bincount(each.person)[each.person] for each in people])


def _settle(
    units: Units, pairs: Pairs, within: Within, kin: Classes, entities: int, threads: int | None
) -> Array:
    """For each unit, the other with which it is a plain match, or −1."""
    person, entity = split(pairs)

    def evidence_of(span: slice) -> Array:
        agreement = agree(units, entity[span], person[span])
        return evidence(agreement, starting_matches(units.values.kinds, within.personal), kin)

    ratio = np.concatenate(list(in_threads(evidence_of, spans(len(pairs), 100_000), threads)))
    size = len(units.first) - 1
    total = np.bincount(person, ratio, size) + np.bincount(entity, ratio, size)
    rivals = total[person] + total[entity] - 2 * ratio
    plain = ratio > _SETTLED_ODDS * (max(entities, size - entities) + rivals)
    partner = np.full(size, -1)
    partner[person[plain]], partner[entity[plain]] = entity[plain], person[plain]
    return partner


def _in_words(units: Units, keys: Sequence[Key]) -> tuple[str, ...]:
    names = [name.removeprefix("@") for name in units.values.fields]
    return tuple(dict.fromkeys(", ".join(names[each] for each in key.fields) for key in keys))
