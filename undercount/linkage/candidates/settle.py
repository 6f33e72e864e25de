"""The plain matches, which need no fit, and what they suggest about the rest."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.compiled import Array, spans
from undercount.cores import in_threads
from undercount.linkage.blocking.search import Pairs, split
from undercount.linkage.compare.units import Units, agree
from undercount.linkage.compare.values import IMPLIED
from undercount.linkage.model.classes import Classes
from undercount.linkage.model.matches import MatchClasses, evidence
from undercount.linkage.model.prior import common_odds

_SETTLED_ODDS = 20  # of a plain match, against being no match or a rival's
# With under this share of the shorter list settled, most people have no settled housemate.
_MOSTLY_SETTLED = 0.4
_COPIES = 500  # records of each side that are compared with themselves
_HARDLY_FILLED = 0.1  # a field that fewer pairs have says nothing of the typical one
_SPARE_BITS = 20  # beyond singling out a record, even if its fields repeat each other somewhat
_HOPE = 10  # matches that are hoped for among the unsettled, even where none is plain
_SPAN = 100_000  # pairs in one piece of work


@dataclass(frozen=True)
class WeighedPairs:
    pairs: Pairs
    ratio: Array  # of their likelihood as matches, under the model's start


@dataclass(frozen=True)
class PlainMatches:
    partner: Array  # by unit, the other with which it is a plain match, or −1
    entities: int
    weak: bool  # whether even an exact copy of a typical record would not be a plain match

    @property
    def settled(self) -> Array:
        return self.partner >= 0

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.partner[: self.entities] >= 0))

    @property
    def few(self) -> bool:
        return self.count < _MOSTLY_SETTLED * min(self._sizes)

    @property
    def _sizes(self) -> tuple[int, int]:
        return self.entities, len(self.partner) - self.entities

    def first_guess(self) -> float:
        """The matches from which the fit starts. Weak fields settle none, however many."""
        return max(self.count + 1, self.weak * min(self._sizes) / 2)

    def hopeful_odds(self) -> float:
        """A generous guess at the odds that an unsettled person and entity match."""
        entities, people = (size - self.count for size in self._sizes)
        hoped = np.inf if self.weak else 2 * self.count + _HOPE
        return common_odds(entities, people, min(min(entities, people) / 2, hoped) + 1)


def exact_copies(units: Units, pairs: Pairs) -> Pairs:
    """The pairs whose first records are the same throughout, in far more than chance could be."""
    fields = [f for f, name in enumerate(units.values.fields) if name not in IMPLIED]
    one, two = (units.first[side] for side in split(pairs))
    for field in fields:
        same = units.codes[one, field] == units.codes[two, field]
        pairs, one, two = pairs[same], one[same], two[same]
    bits = (units.codes[one] >= 0) @ units.values.bits
    copies: Pairs = pairs[bits > np.log2(len(units.codes)) + _SPARE_BITS]
    return copies


def weigh(
    units: Units, pairs: Pairs, matches: MatchClasses, kin: Classes, threads: int | None
) -> WeighedPairs:
    person, entity = split(pairs)

    def evidence_of(span: slice) -> Array:
        return evidence(agree(units, entity[span], person[span]), matches, kin)

    ratios = in_threads(evidence_of, spans(len(pairs), _SPAN), threads)
    return WeighedPairs(pairs, np.concatenate(list(ratios)))


def settle(
    units: Units, weighed: WeighedPairs, entities: int, matches: MatchClasses, kin: Classes
) -> PlainMatches:
    (person, entity), ratio = split(weighed.pairs), weighed.ratio
    size = len(units.first) - 1
    total = np.bincount(person, ratio, size) + np.bincount(entity, ratio, size)
    rivals = total[person] + total[entity] - 2 * ratio
    strangers = max(entities, size - entities)
    plain = ratio > _SETTLED_ODDS * (strangers + rivals)
    partner = np.full(size, -1, np.int32)
    partner[person[plain]], partner[entity[plain]] = entity[plain], person[plain]
    weak = _evidence_of_a_copy(units, entities, matches, kin) < _SETTLED_ODDS * strangers
    return PlainMatches(partner, entities, weak)


def _evidence_of_a_copy(units: Units, entities: int, matches: MatchClasses, kin: Classes) -> float:
    """For a typical record of the fuller side, on the fields that both sides have."""
    sides = slice(units.first[entities]), slice(units.first[entities], None)
    shared = units.filled(sides[0]) * units.filled(sides[1]) > _HARDLY_FILLED
    typical = [0.0]
    for side in filter(len, (units.codes[rows] for rows in sides)):
        codes = np.where(shared, side[:: 1 + len(side) // _COPIES], np.int32(-1))
        copies, each = (
            replace(units, codes=codes, first=np.arange(len(codes) + 1)),
            np.arange(len(codes)),
        )
        typical.append(float(np.median(evidence(agree(copies, each, each), matches, kin))))
    return max(typical)
