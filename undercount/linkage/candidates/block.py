"""The first stage of a step: each incoming person's candidates among the entities so far.

A narrow search settles the plain matches, which are most. The people and entities left over are
few, so they can be searched among each other far more widely.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from undercount.compiled import Array
from undercount.linkage.blocking.keys import Key, choose_keys, name_keys
from undercount.linkage.blocking.search import Pairs, Reach, Searcher, merged, split
from undercount.linkage.candidates.audit import Audit, audit_fields, pairs_to_audit
from undercount.linkage.candidates.families import likely_households
from undercount.linkage.candidates.line_up import line_up
from undercount.linkage.candidates.settle import PlainMatches, exact_copies, settle
from undercount.linkage.compare.households import housemates_say
from undercount.linkage.compare.levels import starting_m
from undercount.linkage.compare.units import Units
from undercount.linkage.model.classes import Classes
from undercount.linkage.model.kin import Within, fit_kin, sample_within
from undercount.linkage.model.locality import local_factors
from undercount.linkage.model.matches import starting_matches
from undercount.linkage.model.prior import Sparseness, find_sparseness
from undercount.linkage.prepare.people import People
from undercount.linkage.prepare.swaps import in_order_of
from undercount.linkage.result import Step
from undercount.records import FieldKind
from undercount.study.settings import LinkageSettings

CHUNK = 20_000  # people
BELOW_EVEN = 12  # bits: how far below even odds a pair may be, and still matter
SHOWN = 3  # candidates that each person keeps however poor, for the clerical review
# Windows. The narrow one holds a plain match, the wide one is what time allows for the rest, and
# the widest measures what those two lose.
_NARROW, _WIDE, _AUDIT = 8, 64, 1024
# The share of matches that one more key must find, in the narrow search and in the wide one.
_NARROW_GAIN, _WIDE_GAIN = 3e-3, 1e-5
# Of each window, the pairs kept: so many at most, within so many bits of its best. Weak fields
# leave many look-alikes, which all count. These were chosen on the reference lists, for speed.
_NARROW_MOST, _WIDE_MOST, _AUDIT_MOST, _WEAK_MOST = 4, 8, 24, 32
_NARROW_SLACK, _WIDE_SLACK, _AUDIT_SLACK = 8, 14, 20
_NEARLY_PLAIN = 2  # bits short of singling out an entity, down to which the narrow search looks
_LONG_LIST = 200_000  # people: beyond this, to save time, the search stops at an exact copy
_AUDITED, _MOST_AUDITED = 0.1, 2000  # of the people, which give the blocking loss to about a point
_HOUSED = 0.8  # a guess at the share of the unsettled whose housemates name a household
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
    plain: PlainMatches
    local: Array  # by entity: the factor on its odds for how well its neighbourhood is covered
    audited: Array  # by person: whether a still wider search was made, to see what was lost
    lost: Array  # by pair: whether only that search found it
    within: Within
    kin: Classes
    sparseness: Sparseness
    shifts: dict[str, float] = field(default_factory=dict)  # as in `Step`
    faults: tuple[str, ...] = ()
    only_earlier: str | None = None  # the list before, if there is just one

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
    people = [people[0], *(in_order_of(people[0], each, fields) for each in people[1:])]
    shifts: dict[str, float] = {}
    faults = [fault for each in people[-1 if steps else 0 :] for fault in each.faults]
    units, entities, own = line_up(people, steps, fields, shifts, threads)
    faults += [
        f'"{units.values.fields[parts.start]}" is written in more than one script. Values in '
        "different scripts were not compared, so matches may be missed. Give them all in one."
        for parts in units.values.mixed()
    ]
    for repairs in range(_MOST_REPAIRS + 1):
        candidates = _search(people[-1].name, units, entities, own, settings, seed, threads)
        found = _audit(candidates, threads) if repairs < _MOST_REPAIRS else Audit()
        if found.shifts:
            shifts |= {name: shifts.get(name, 0) + gap for name, gap in found.shifts.items()}
            units, entities, own = line_up(people, steps, fields, shifts, threads)
        elif not found.faults:
            break
        else:
            units.codes[np.isin(units.codes, found.placeholders)] = -1
            for parts in found.dead:
                units.codes[units.first[entities] :, parts] = -1
        faults += found.faults
    earlier = None if steps else people[0].name
    return replace(
        candidates, shifts=shifts, faults=tuple(dict.fromkeys(faults)), only_earlier=earlier
    )


def _audit(candidates: Candidates, threads: int | None) -> Audit:
    units, entities = candidates.units, candidates.entities
    person, entity = pairs_to_audit(
        units, candidates.person, candidates.entity, candidates.plain, threads
    )
    return audit_fields(
        candidates.list_name,
        units,
        entity,
        person,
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
    shown = searcher.search(
        keys[:1], later, earlier, Reach(_NARROW, np.inf, most=SHOWN, least=SHOWN)
    )
    copies = exact_copies(units, shown) if count > _LONG_LIST else shown[:0]
    sought = is_person.copy()
    sought[split(copies)[0]] = False
    narrow = Reach(_NARROW, np.log2(entities + 1) - _NEARLY_PLAIN, _NARROW_SLACK, _NARROW_MOST)
    pairs = merged(searcher.search(keys, units.rows(sought), earlier, narrow), copies)
    matches = starting_matches(units.values.kinds, within.personal)
    plain = settle(units, pairs, entities, matches, kin, threads)
    pairs = merged(pairs, shown)
    settled = plain.settled
    among, seekers = units.rows(~settled & ~is_person), units.rows(~settled & is_person)
    floor = -np.log2(plain.hopeful_odds()) - BELOW_EVEN

    def search_widely() -> tuple[list[Key], Pairs]:
        wide = choose_keys(units.values, filled, len(among) / _WIDE, _WIDE_GAIN, settings.keys)
        wide += name_keys(units.values, filled)
        reach = Reach(_WIDE, floor, _WIDE_SLACK, _WEAK_MOST if plain.weak else _WIDE_MOST)
        return wide, merged(pairs, searcher.search(wide, seekers, among, reach))

    if own is not None:
        homes = np.append(units.codes[units.first[:entities], -1], -1).astype(np.int64)
        said = housemates_say(own, homes[plain.partner[entities:]])
        if plain.few:
            person, entity = split(search_widely()[1])
            candidates = person - entities, entity
            whole = likely_households(units, candidates, own, homes[:-1], within.personal, threads)
            said = np.where(whole >= 0, whole, said)
        units.codes[later, -1] = np.repeat(said, np.diff(units.first[entities:]))
        filled[-1] = _HOUSED
        searcher = Searcher(units, threads)
    more_keys, pairs = search_widely()

    share = min(_AUDITED, _MOST_AUDITED / max(len(seekers), 1))
    audited = is_person & (np.random.default_rng(seed).random(len(is_person)) < share)
    audit = Reach(_AUDIT, floor, _AUDIT_SLACK, _AUDIT_MOST)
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
        plain=plain,
        local=local_factors(
            units.codes[units.first[:entities]][:, ~within.personal], settled[:entities]
        ),
        audited=audited[entities:],
        lost=np.insert(np.zeros(len(pairs), bool), at[new], True),
        within=within,
        kin=kin,
        sparseness=find_sparseness(units, entities),
    )


def _in_words(units: Units, keys: Sequence[Key]) -> tuple[str, ...]:
    names = [name.removeprefix("@") for name in units.values.fields]
    return tuple(dict.fromkeys(", ".join(names[each] for each in key.fields) for key in keys))
