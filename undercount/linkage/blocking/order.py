"""Records in the order of a blocking key, whole or one partition of it.

A record's *place* is one integer: its codes in the key's order, and then its row.
"""

from dataclasses import dataclass

import numpy as np

from undercount.compiled import Array, kernel, spans
from undercount.linkage.blocking.keys import Key
from undercount.linkage.compare.units import Units

# Records. A list with no more than the first is searched whole. The second is about what a
# partition then holds: each costs a pass over the list, and is some seconds of work.
LONG_LIST, _PARTITION = 500_000, 2_000_000
_SAMPLE = 2**16  # places, which cut the order into partitions equal to about 1%
_BLOCK = 1024  # records whose codes stay in the cache
_LAST = 2**63 - 1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplier, which mixes bits


@dataclass(frozen=True)
class Partition:
    """One of `count` stretches of an order, with about as many records in each."""

    index: int
    count: int

    def of(self, whole: range) -> range:
        size = len(whole)
        return whole[size * self.index // self.count : size * (self.index + 1) // self.count]


WHOLE = Partition(0, 1)


def count_partitions(records: int) -> int:
    """An even number for a long list, so that two workers finish together."""
    return 1 if records <= LONG_LIST else 2 * -(-records // (2 * _PARTITION))


class Order:
    """The order of some records by one key."""

    def __init__(self, units: Units, key: Key, rows: Array) -> None:
        self._units, self._key, self._rows = units, key, rows
        self._row_bits = len(units.codes).bit_length()
        self.row_mask = (1 << self._row_bits) - 1
        first, layout, free = units.values.first, [], 63 - self._row_bits
        for field in key.order:
            needed = int(first[field + 1] - first[field]).bit_length()
            taken = min(needed, free)
            free -= taken
            if taken:
                layout.append((field, first[field] - 1, needed - taken, free + self._row_bits))
        # With no field that has a value, one whose bits are all dropped leaves the rows in order.
        self._layout = np.array(layout or [(0, 0, 32, self._row_bits)], np.int64)
        self.first_filled = 1 << layout[0][3] if layout else 0  # below it, the first field lacks

    def bounds(self, partition: Partition) -> tuple[int, int]:
        """The least and the greatest place that a partition may hold."""
        if partition == WHOLE:
            return 0, _LAST
        marks = [0, *self._sample()[1:].tolist(), _LAST + 1]
        span = partition.of(range(len(marks) - 1))
        return marks[span.start], marks[span.stop] - 1

    def widened(self, bounds: tuple[int, int], margin: int) -> tuple[int, int]:
        """Bounds that hold at least `margin` more records on each side, where there are such."""
        if bounds == (0, _LAST):
            return bounds
        sample = self._sample()
        below = int(np.searchsorted(sample, bounds[0])) - margin
        above = int(np.searchsorted(sample, bounds[1], "right")) + margin
        return (
            int(sample[below]) if below >= 0 else 0,
            int(sample[above]) if above < len(sample) else _LAST,
        )

    def places(self, bounds: tuple[int, int]) -> Array:
        """Those within the bounds, in order."""
        return self._sorted(self._rows, *bounds)

    def _sample(self) -> Array:
        return self._sorted(self._rows[:: 1 + len(self._rows) // _SAMPLE].copy(), 0, _LAST)

    def _sorted(self, rows: Array, least: int, most: int) -> Array:
        places = np.empty(len(rows), np.int64)  # of which only the part that is written is memory
        if self._key.either_way:
            count = 0
            for span in spans(len(rows), _SAMPLE):
                mixed = self._either_way(rows[span])
                kept = mixed[(least <= mixed) & (mixed <= most)]
                places[count : (count := count + len(kept))] = kept
        else:
            count = _pack(self._units.codes, rows, self._layout, least, most, places)
        places[:count].sort()
        return places[:count]

    def _either_way(self, rows: Array) -> Array:
        one, two = (
            self._units.values.sketch_of(self._units.codes[rows, f]) for f in self._key.fields
        )
        mixed = ((one + two) * _GOLDEN) >> np.uint64(self._row_bits + 1)
        places: Array = (mixed.astype(np.int64) << self._row_bits) | rows
        return places


@kernel
def _pack(codes: Array, rows: Array, layout: Array, least: int, most: int, places: Array) -> int:
    """No loop branches on a record, since which partition holds one cannot be foreseen."""
    count, row_mask = 0, (1 << layout[-1, 3]) - 1
    for start in range(0, len(rows), _BLOCK):
        chosen, size = places[count:], 0
        # The first field alone shows most records to be in other partitions.
        field, zero, dropped, shift = layout[0]
        low, high = least >> shift, most >> shift
        for row in rows[start : start + _BLOCK]:
            chosen[size] = row
            value = max(codes[row, field] - zero, 0) >> dropped
            size += (low <= value) & (value <= high)
        for field, zero, dropped, shift in layout:
            for i in range(size):
                chosen[i] |= max(codes[chosen[i] & row_mask, field] - zero, 0) >> dropped << shift
        for place in chosen[:size]:
            places[count] = place
            count += (least <= place) & (place <= most)
    return count
