"""The first stage of a step: each incoming person's candidates among the entities so far.

A narrow search settles the plain matches, which are most, and a wide one seeks the rest. Each can
be made in partitions, in any order and on any machine.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from undercount.compiled import Array
from undercount.cores import side_by_side
from undercount.linkage.blocking.keys import Key
from undercount.linkage.blocking.order import WHOLE
from undercount.linkage.blocking.search import Pairs, Reach, Searcher, split, united
from undercount.linkage.candidates.audit import audit_fields, pairs_to_audit
from undercount.linkage.candidates.narrow import (
    Repairs,
    SearchStart,
    open_search,
    search_narrowly,
    weigh_narrow,
)
from undercount.linkage.candidates.settle import PlainMatches
from undercount.linkage.candidates.wide import Remainder, search_widely, settle_plain
from undercount.linkage.compare.units import Units
from undercount.linkage.model.classes import Classes
from undercount.linkage.model.kin import Within
from undercount.linkage.model.locality import local_factors
from undercount.linkage.model.prior import Sparseness, find_sparseness
from undercount.linkage.prepare.people import People
from undercount.linkage.result import Step
from undercount.records import FieldKind
from undercount.study.settings import LinkageSettings

CHUNK = 20_000  # people
# The widest search, which measures what the others lose: its window, and the pairs kept of one.
_AUDIT, _AUDIT_MOST, _AUDIT_SLACK = 1024, 24, 20
_AUDITED, _MOST_AUDITED = 0.1, 2000  # of the people, which give the blocking loss to about a point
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
    found: Candidates | Repairs = Repairs()
    while isinstance(found, Repairs):
        opening = open_search(people, steps, fields, settings, seed, found, threads)
        narrow = weigh_narrow(opening, [search_narrowly(opening, WHOLE, threads)], WHOLE, threads)
        rest = settle_plain(opening, [narrow], settings, threads)
        wide = search_widely(opening, rest, WHOLE, threads)
        found = close_search(opening, rest, [wide], seed, threads)
    return found


def close_search(
    opening: SearchStart, rest: Remainder, found: Sequence[Pairs], seed: int, threads: int | None
) -> Candidates | Repairs:
    """From the wide search's pairs: the candidates, or the repairs with which to search again."""
    candidates = _candidates(opening, rest, united([rest.pairs, *found]), seed, threads)
    before = opening.repairs
    if before.rounds == _MOST_REPAIRS:
        return candidates
    units, matches = candidates.units, opening.matches
    person, entity = pairs_to_audit(
        units, candidates.person, candidates.entity, rest.plain, threads
    )
    prior = 1 / max(opening.entities, opening.people, 1)
    audit = audit_fields(opening.list_name, units, entity, person, prior, matches, opening.kin)
    if not audit.faults:
        return candidates
    after = replace(before, rounds=before.rounds + 1, faults=(*before.faults, *audit.faults))
    if audit.shifts:  # which change the codes, so the rest is judged afresh
        gaps = {name: before.shifts.get(name, 0) + gap for name, gap in audit.shifts.items()}
        return replace(after, shifts=before.shifts | gaps, placeholders=(), dead=())
    dead = (each for parts in audit.dead for each in range(parts.start, parts.stop))
    placeholders = (*before.placeholders, *audit.placeholders)
    return replace(after, placeholders=placeholders, dead=(*before.dead, *dead))


def _candidates(
    opening: SearchStart, rest: Remainder, pairs: Pairs, seed: int, threads: int | None
) -> Candidates:
    units, entities, is_person = rest.units(opening), opening.entities, opening.is_person
    settled = rest.plain.settled
    share = min(_AUDITED, _MOST_AUDITED / max(len(units.rows(~settled & is_person)), 1))
    audited = is_person & (np.random.default_rng(seed).random(len(is_person)) < share)
    seekers, among = units.rows(audited & ~settled), units.rows(~settled & ~is_person)
    widest = Reach(_AUDIT, rest.floor, _AUDIT_SLACK, _AUDIT_MOST)
    places = (
        units.codes[units.first[:entities], f] for f in np.flatnonzero(~opening.within.personal)
    )
    found, for_prior = side_by_side(
        lambda: Searcher(units, threads).search(rest.keys, seekers, among, widest),
        lambda: (local_factors(places, settled[:entities]), find_sparseness(units, entities)),
        threads,
    )
    local, sparseness = for_prior
    at = np.searchsorted(pairs, found)
    new = np.append(pairs, -1)[at] != found
    person, entity = split(np.insert(pairs, at[new], found[new]))
    return Candidates(
        list_name=opening.list_name,
        units=units,
        entities=entities,
        people=opening.people,
        person=person - np.int32(entities),
        entity=entity,
        keys=_in_words(units, opening.keys + rest.keys),
        plain=rest.plain,
        local=local,
        audited=audited[entities:],
        lost=np.insert(np.zeros(len(pairs), bool), at[new], True),
        within=opening.within,
        kin=opening.kin,
        sparseness=sparseness,
        shifts=opening.repairs.shifts,
        faults=tuple(dict.fromkeys(opening.faults + opening.repairs.faults)),
        only_earlier=opening.only_earlier,
    )


def _in_words(units: Units, keys: Sequence[Key]) -> tuple[str, ...]:
    names = [name.removeprefix("@") for name in units.values.fields]
    return tuple(dict.fromkeys(", ".join(names[each] for each in key.fields) for key in keys))
