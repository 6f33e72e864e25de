"""The people and entities without a plain match are few, and are searched far more widely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.compiled import Array
from undercount.linkage.blocking.keys import Key, choose_keys, name_keys
from undercount.linkage.blocking.order import WHOLE, Partition
from undercount.linkage.blocking.search import Pairs, Reach, Searcher, split, united
from undercount.linkage.candidates.families import likely_households
from undercount.linkage.candidates.narrow import SearchStart
from undercount.linkage.candidates.settle import PlainMatches, WeighedPairs, settle
from undercount.linkage.compare.households import housemates_say
from undercount.linkage.compare.units import Units
from undercount.study.settings import LinkageSettings

BELOW_EVEN = 12  # bits: how far below even odds a pair may be, and still matter
# The window, which is what time allows; the share of matches that one more key must find; and the
# pairs kept of a window: so many at most, within so many bits of its best. These were chosen on
# the reference lists, for speed. Weak fields leave many look-alikes, which all count.
_WIDE, _WIDE_GAIN, _WIDE_MOST, _WIDE_SLACK, _WEAK_MOST = 64, 1e-5, 8, 14, 32
_HOUSED = 0.8  # a guess at the share of the unsettled whose housemates name a household


@dataclass(frozen=True)
class Remainder:
    """What the narrow search leaves."""

    pairs: Pairs  # all those found so far
    plain: PlainMatches
    keys: tuple[Key, ...]
    codes: Array | None  # the units', with the households that people's housemates point to

    @property
    def floor(self) -> float:
        return float(-np.log2(self.plain.hopeful_odds()) - BELOW_EVEN)

    def units(self, opening: SearchStart) -> Units:
        return opening.units if self.codes is None else replace(opening.units, codes=self.codes)


def settle_plain(
    opening: SearchStart,
    found: Sequence[WeighedPairs],
    settings: LinkageSettings,
    threads: int | None,
) -> Remainder:
    """`found` has the narrow search's pairs, from every partition of the people in order."""
    units, entities, own = opening.units, opening.entities, opening.own
    pairs = np.concatenate([each.pairs for each in found])
    weighed = WeighedPairs(pairs, np.concatenate([each.ratio for each in found]))
    plain = settle(units, weighed, entities, opening.matches, opening.kin)
    windows = len(units.rows(~plain.settled & ~opening.is_person)) / _WIDE

    def keys_for(filled: Array) -> tuple[Key, ...]:
        chosen = choose_keys(units.values, filled, windows, _WIDE_GAIN, settings.keys)
        return (*chosen, *name_keys(units.values, filled))

    rest = Remainder(united([pairs, opening.shown]), plain, keys_for(opening.filled), None)
    if own is None:
        return rest
    homes = np.append(units.codes[units.first[:entities], -1], np.int32(-1))
    said = housemates_say(own, homes[plain.partner[entities:]])
    if plain.few:
        person, entity = split(united([rest.pairs, search_widely(opening, rest, WHOLE, threads)]))
        candidates = person - entities, entity
        whole = likely_households(
            units, candidates, own, homes[:-1], opening.within.personal, threads
        )
        said = np.where(whole >= 0, whole, said)
    codes = units.codes.copy()
    codes[units.first[entities] :, -1] = np.repeat(said, np.diff(units.first[entities:]))
    return replace(rest, keys=keys_for(np.append(opening.filled[:-1], _HOUSED)), codes=codes)


def search_widely(
    opening: SearchStart, rest: Remainder, partition: Partition, threads: int | None
) -> Pairs:
    units, unsettled, is_person = rest.units(opening), ~rest.plain.settled, opening.is_person
    seekers, among = units.rows(unsettled & is_person), units.rows(unsettled & ~is_person)
    reach = Reach(_WIDE, rest.floor, _WIDE_SLACK, _WEAK_MOST if rest.plain.weak else _WIDE_MOST)
    return Searcher(units, threads).search(rest.keys, seekers, among, reach, partition)
