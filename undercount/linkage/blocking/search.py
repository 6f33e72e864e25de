"""Find each record's candidates among its neighbours in the order of each key."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.compiled import Array, distinct, in_threads, kernel, prefetch, spans
from undercount.linkage.blocking.keys import Key
from undercount.linkage.compare.levels import EXACT, NAME
from undercount.linkage.compare.rough import likeness_scales, scan
from undercount.linkage.compare.units import Units

Pairs = Array  # the seeking unit in the high 32 bits, and the unit found in the low

# Of the names and the places in them, the rough score tries the fullest in each other's place: as
# many as one whole name can have.
_MOST_NAMES = 6


@dataclass(frozen=True)
class Reach:
    """How widely to look, and which pairs to keep. Scores are rough weights, in bits."""

    window: int
    floor: float
    slack: float = np.inf  # how far below the best in its window a score may be
    most: int = 16  # from one window
    least: int = 0  # from the first key's window, however poor


class Searcher:
    def __init__(self, units: Units, threads: int | None) -> None:
        self._units, self._unit = units, units.of_records()
        self._threads = threads if len(units.codes) > 5000 else 1
        # Code −1 reads the appended zero.
        self._sketches = np.append(units.values.sketch, np.uint64(0))[units.codes]
        exact = np.append(-np.log2(units.values.u[:, EXACT]), 0).round().astype(np.uint8)
        self._exact = exact[units.codes]
        self._scales = likeness_scales(units.values.kinds, self._sketches)
        names = np.flatnonzero(units.values.kinds == NAME)
        filled = units.filled(np.arange(len(units.codes)))[names]
        self._names = names[np.argsort(-filled, kind="stable")[:_MOST_NAMES]]

    def search(self, keys: Sequence[Key], seekers: Array, among: Array, reach: Reach) -> Pairs:
        """The distinct pairs, in order, that the seeking records find among the others."""
        if not (len(seekers) and len(among) and keys):
            return np.empty(0, np.int64)
        exhaustive = reach.window * len(keys) >= len(among)
        width = len(among) if exhaustive else reach.window
        most = min(reach.most * (2 if exhaustive else 1), width)

        def by_key(index: int) -> Pairs:
            key = keys[index]
            sought = replace(key, order=key.crossed or key.order)
            ordered, row_mask = self._places(sought, among, everyone=True)
            mine, _ = self._places(key, seekers, everyone=index == 0)
            theirs = np.empty((self._sketches.shape[1], len(among)), np.uint64)
            their_unit = np.empty(len(among), np.int32)
            _gather(ordered, row_mask, self._sketches, self._unit, theirs, their_unit)
            found = [np.empty(0, np.int64)]
            for span in spans(len(mine), 2**14):
                rows = mine[span] & row_mask
                out = np.empty(len(rows) * most, np.int64)
                count = scan(
                    mine[span],
                    self._sketches.take(rows, axis=0),
                    self._exact.take(rows, axis=0),
                    self._unit[rows],
                    ordered,
                    theirs,
                    their_unit,
                    self._scales,
                    self._names,
                    (float(reach.floor), float(reach.slack)),
                    (0 if index else min(reach.least, most), most),
                    np.empty(width, np.float32),
                    np.empty(width, np.int32),
                    out,
                )
                found.append(out[:count].copy())
            return np.concatenate(found)

        used = range(1 if exhaustive else len(keys))
        # Most keys find a unit the same match again, which is cheaper to drop than to sort.
        latest, fresh = np.full(len(self._units.first), -1), []
        for found in in_threads(by_key, used, self._threads):
            fresh.append(found[latest[found >> 32] != found])
            latest[fresh[-1] >> 32] = fresh[-1]
        return distinct(np.concatenate(fresh))

    def _places(self, key: Key, rows: Array, everyone: bool) -> tuple[Array, int]:
        """Sorted integers of each record's codes in the key's order, then its row; and the mask
        of the row. Unless `everyone` is wanted, those that lack the first field are left out."""
        first, row_bits = self._units.values.first, len(self._unit).bit_length()
        if key.either_way:
            both = self._sketches[rows, key.fields[0]] + self._sketches[rows, key.fields[1]]
            mixed = (both * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(row_bits + 1)
            return np.sort((mixed.astype(np.int64) << row_bits) | rows), (1 << row_bits) - 1
        layout, free = [], 63 - row_bits
        for field in key.order:
            needed = int(first[field + 1] - first[field]).bit_length()
            taken = min(needed, free)
            free -= taken
            if taken:
                layout.append((field, first[field] - 1, needed - taken, free + row_bits))
        places = np.empty(len(rows), np.int64)
        _pack(self._units.codes, rows, np.array(layout, np.int64).reshape(-1, 4), places)
        places.sort()
        if layout and not everyone:
            places = places[np.searchsorted(places, 1 << layout[0][3]) :]
        return places, (1 << row_bits) - 1


def merged(one: Pairs, two: Pairs) -> Pairs:
    """The distinct pairs of two searches, in order."""
    at = np.searchsorted(one, two)
    new = np.append(one, -1)[at] != two
    return np.insert(one, at[new], two[new])


def split(pairs: Pairs) -> tuple[Array, Array]:
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)


@kernel
def _pack(codes: Array, rows: Array, layout: Array, places: Array) -> None:
    for i, row in enumerate(rows):
        place = row
        for part in range(len(layout)):
            value = max(codes[row, layout[part, 0]] - layout[part, 1], 0)
            place |= (value >> layout[part, 2]) << layout[part, 3]
        places[i] = place


@kernel
def _gather(
    places: Array, row_mask: int, sketches: Array, unit: Array, theirs: Array, their_unit: Array
) -> None:
    for i, place in enumerate(places):
        if i + 16 < len(places):
            ahead = places[i + 16] & row_mask
            prefetch(unit, ahead)
            prefetch(sketches, ahead * len(theirs))
            prefetch(sketches, (ahead + 1) * len(theirs) - 1)
        their_unit[i] = unit[place & row_mask]
        for field in range(len(theirs)):
            theirs[field, i] = sketches[place & row_mask, field]
