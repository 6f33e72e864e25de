"""Records in the groups that are compared: people, or entities."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from undercount.compiled import Array, kernel
from undercount.linkage.compare.dependence import LEADING_LEVELS, find_dependence, find_restatements
from undercount.linkage.compare.levels import EXACT, MISSING, NAME, SWAPPED, starting_m
from undercount.linkage.compare.values import Values, compare_values
from undercount.linkage.compare.words import compare_words

_SAMPLE = 100_000  # records, which give a share to 0.2 points
_MOST_RECORDS = 8  # of one unit that are compared
_PART = 3  # the farthest level at which two names are plainly akin: "part of the name"
_MOST_SWAPPED = 4  # name fields that are tried in each other's place: an Arabic name has four
_MOST_SKETCH_CHANGE = 6  # bits: one edit changes at most three pairs of letters in each spelling


@dataclass(frozen=True)
class Units:
    """A unit is one or more consecutive records that are taken to be the same person."""

    values: Values
    codes: Array  # by record and field
    first: Array  # by unit, its first record; then the number of records
    leader: Array  # by field, the one that it follows among strangers, or −1
    following: Array  # by field, how often
    restated: tuple[tuple[int, int], ...]  # a date, and a field that adds nothing beside it

    def rows(self, chosen: Array) -> Array:
        """The records of the chosen units."""
        single = len(chosen) == len(self.codes)
        return np.flatnonzero(chosen if single else chosen[self.of_records()]).astype(np.int32)

    def filled(self, rows: Array | slice = slice(None)) -> Array:
        """For each field, the share of these records that have it."""
        if isinstance(rows, slice):
            codes = self.codes[rows][:: 1 + len(self.codes[rows]) // _SAMPLE]
        else:
            codes = self.codes[rows[:: 1 + len(rows) // _SAMPLE]]
        share: Array = (codes >= 0).sum(axis=0) / max(len(codes), 1)
        return share

    def bits(self) -> Array:
        """For each field, what it says of a typical record."""
        filled = self.filled()
        bits: Array = self.values.bits * filled
        for date, other in self.restated:
            bits[other] *= 1 - filled[date]
        return bits

    def of_records(self) -> Array:
        starts = np.zeros(len(self.codes), np.int32)
        starts[self.first[1:-1]] = 1
        return np.cumsum(starts, out=starts)


@dataclass(frozen=True)
class Agreement:
    """How pairs of units agree. Both arrays are by field and pair."""

    level: Array
    rarity: Array  # 1/u

    def take(self, pairs: Array | slice) -> "Agreement":
        if isinstance(pairs, slice):
            return Agreement(self.level[:, pairs].copy(), self.rarity[:, pairs].copy())
        return Agreement(self.level.take(pairs, axis=1), self.rarity.take(pairs, axis=1))


def make_units(values: Values, codes: Array, first: Array, one_list: Array) -> Units:
    """`one_list` has the codes of records that are different people, or nearly all."""
    restated = tuple(find_restatements(values, one_list))
    return Units(
        values, codes, first.astype(np.int32), *find_dependence(values, one_list), restated
    )


def agree(units: Units, left: Array, right: Array) -> Agreement:
    """Compare each left unit with its right one, field by field.

    Where a unit has several records, the nearest counts, diluted by those that differ.
    """
    agreement = _agree_units(units, left, right)
    for date, other in units.restated:
        dated = agreement.level[date] != MISSING
        agreement.level[other, dated], agreement.rarity[other, dated] = MISSING, 1
    return agreement


def _agree_units(units: Units, left: Array, right: Array) -> Agreement:
    rows, others = units.first[left], units.first[right]
    if len(units.first) == len(units.codes) + 1:
        return _agree_records(units, rows, others)
    height = np.minimum(units.first[left + 1] - rows, _MOST_RECORDS)
    width = np.minimum(units.first[right + 1] - others, _MOST_RECORDS)
    starts = np.concatenate([[0], np.cumsum(height * width)])
    pair = np.repeat(np.arange(len(left)), height * width)
    down, across = np.divmod(np.arange(len(pair)) - starts[pair], width[pair])
    records = _agree_records(units, rows[pair] + down, others[pair] + across)
    nearest = records.take(starts[:-1])
    _nearest(starts, records.level, records.rarity, nearest.level, nearest.rarity)
    return nearest


def _agree_records(units: Units, rows: Array, others: Array) -> Agreement:
    values = units.values
    mine, theirs = (units.codes.take(side, axis=0).T.copy() for side in (rows, others))
    level, rarity = np.empty(mine.shape, np.uint8), np.empty(mine.shape, np.float32)
    worded = values.divided(NAME)
    for parts in values.parts():
        if parts in worded:
            compare_words(values, parts, mine, theirs, level, rarity)
            continue
        for field in range(parts.start, parts.stop):
            kind = values.kinds[field]
            compare_values(values, kind, mine[field], theirs[field], level[field], rarity[field])
    for one, two in combinations(values.names()[:_MOST_SWAPPED], 2):
        _allow_swap(values, (one, two), mine, theirs, Agreement(level, rarity))
    for parts in values.mixed():
        apart = values.script[mine[parts.start]] != values.script[theirs[parts.start]]
        level[parts, apart], rarity[parts, apart] = MISSING, 1
    m = starting_m(values.kinds)
    for field in np.flatnonzero(units.leader >= 0).tolist():
        lead, often = units.leader[field], units.following[field]
        led = np.isin(level[lead], LEADING_LEVELS.get(values.kinds[lead], (EXACT,)))
        pairs = np.flatnonzero(led & (level[field] != MISSING))
        chance = often * m[field, level[field, pairs]] + (1 - often) / rarity[field, pairs]
        rarity[field, pairs] = 1 / chance
    return Agreement(level, rarity)


def _allow_swap(
    values: Values, fields: tuple[int, int], mine: Array, theirs: Array, agreement: Agreement
) -> None:
    """Where two names are both far apart, see whether each stands in the other's place."""
    one, two = fields
    pairs = np.flatnonzero(np.minimum(agreement.level[one], agreement.level[two]) > _PART)
    crossed = np.array(
        [[mine[one, pairs], mine[two, pairs]], [theirs[two, pairs], theirs[one, pairs]]]
    )
    alike = (crossed >= 0).all(axis=0)
    a, b = values.sketch[crossed]
    alike &= np.bitwise_count(a ^ b) <= _MOST_SKETCH_CHANGE
    pairs, crossed = pairs[alike.any(axis=0)], crossed[:, :, alike.any(axis=0)]
    a, b = crossed.reshape(2, -1).copy()
    level: Array
    rarity: Array
    level, rarity = np.empty(len(a), np.uint8), np.empty(len(a), np.float32)
    compare_values(values, NAME, a, b, level, rarity)
    # A name is rare in the wrong field however common it is, so the commoner place counts.
    rarity = np.minimum(rarity, 1 / np.maximum(values.u[a, EXACT], values.u[b, EXACT]))
    level, rarity = level.reshape(2, -1), rarity.reshape(2, -1)
    swapped = np.flatnonzero(level.min(axis=0) <= 1)
    nearer = level[:, swapped].argmin(axis=0)
    # A swap is one event, so only the earlier field is charged for it.
    agreement.level[one, pairs[swapped]] = SWAPPED
    agreement.rarity[one, pairs[swapped]] = rarity[nearer, swapped] / (1 + level[nearer, swapped])
    agreement.level[two, pairs[swapped]] = level[1 - nearer, swapped]
    agreement.rarity[two, pairs[swapped]] = rarity[1 - nearer, swapped]


@kernel
def _nearest(starts: Array, level: Array, rarity: Array, best: Array, mean: Array) -> None:
    for field in range(len(level)):
        for pair in range(len(starts) - 1):
            nearest, total, tried = MISSING, 0.0, 0
            for i in range(starts[pair], starts[pair + 1]):
                if level[field, i] < nearest:
                    nearest, total = level[field, i], 0.0
                total += rarity[field, i] * (level[field, i] == nearest)
                tried += level[field, i] != MISSING
            best[field, pair], mean[field, pair] = nearest, total / tried if tried else 1.0
