"""Find each record's candidates among its neighbours in the order of each key."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.compiled import Array, distinct, kernel, prefetch, spans
from undercount.cores import in_threads
from undercount.linkage.blocking.keys import Key
from undercount.linkage.blocking.order import WHOLE, Order, Partition
from undercount.linkage.compare.lanes import LANES
from undercount.linkage.compare.levels import EXACT, NAME
from undercount.linkage.compare.rough import likeness_scales, scan
from undercount.linkage.compare.units import Units

Pairs = Array  # the seeking unit in the high 32 bits, and the unit found in the low

# Of the names and the places in them, the rough score tries the fullest in each other's place: as
# many as one whole name can have.
_MOST_NAMES = 6
_SPAN = 2**16  # seekers times their window: the records that are scored while in the cache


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
        self._exact = (-np.log2(units.values.u[:, EXACT])).round().astype(np.uint8)
        self._scales = likeness_scales(units.values, units.codes)
        names = np.flatnonzero(units.values.kinds == NAME)
        self._names = names[np.argsort(-units.filled()[names], kind="stable")[:_MOST_NAMES]]

    def search(
        self,
        keys: Sequence[Key],
        seekers: Array,
        among: Array,
        reach: Reach,
        partition: Partition = WHOLE,
    ) -> Pairs:
        """The distinct pairs, in order, that the seeking records find among the others.

        In a partition, each key serves only the seekers in that stretch of its order. A window
        reaches across its edges, so the partitions together find just what the whole does.
        """
        if not (len(seekers) and len(among) and keys):
            return np.empty(0, np.int64)
        if reach.window * len(keys) >= len(among):
            keys, reach = keys[:1], replace(reach, window=len(among), most=2 * reach.most)
        reach = replace(reach, most=min(reach.most, reach.window))

        def by_key(index: int) -> Pairs:
            key = keys[index]
            own = Order(self._units, key, seekers)
            theirs = Order(self._units, replace(key, order=key.crossed or key.order), among)
            least, most = own.bounds(partition)
            ordered = theirs.places(theirs.widened((least, most), reach.window))
            mine = ordered if seekers is among and not key.crossed else own.places((least, most))
            # Those who lack the key's first field are sought for by the first key alone.
            least = max(least, own.first_filled if index else 0)
            mine = mine[np.searchsorted(mine, least) : np.searchsorted(mine, most, "right")]
            wanted = replace(reach, least=0) if index else reach
            return np.concatenate(list(self._scanned(mine, ordered, own.row_mask, wanted)))

        # Most keys find a unit the same match again, which is cheaper to drop than to sort.
        latest, fresh = np.full(len(self._units.first), -1, np.int32), []
        for found in in_threads(by_key, range(len(keys)), self._threads):
            fresh.append(found[: _drop_latest(found, latest)].copy())
        return distinct(np.concatenate(fresh))

    def _scanned(self, mine: Array, ordered: Array, row_mask: int, reach: Reach) -> Iterator[Pairs]:
        units, width, fields = self._units, reach.window, len(self._scales)
        size = min(-(-_SPAN // width), len(mine)) or 1
        picked, at = np.empty(size * width, np.int32), np.empty(size, np.int64)
        theirs = np.zeros((fields, size * width + LANES), np.uint64)
        their_unit, out = np.empty(size * width, np.int32), np.empty(size * reach.most, np.int64)
        scores, chosen = np.empty(width + LANES, np.float32), np.empty(width, np.int32)
        limits = float(reach.floor), float(reach.slack)
        wanted = min(reach.least, reach.most), reach.most
        sketch = units.values.sketch
        for span in spans(len(mine), size):
            count = _windows(mine[span], ordered, row_mask, width, picked, at)
            _gather(picked[:count], units.codes, sketch, self._unit, theirs, their_unit)
            rows = mine[span] & row_mask
            seekers = units.codes.take(rows, axis=0), sketch, self._exact, self._unit[rows]
            windows = at, theirs, their_unit
            kinds = self._scales, self._names
            count = scan(*seekers, *windows, *kinds, limits, wanted, scores, chosen, out)
            yield out[:count].copy()


def united(found: Iterable[Pairs]) -> Pairs:
    """The distinct pairs of several searches, each in order, which a stable sort only merges."""
    return distinct(np.concatenate(list(found)), "stable")


def sought_by(found: Iterable[Pairs], seekers: range) -> Pairs:
    """The distinct pairs that a run of units found in several searches."""
    ends = [seekers.start << 32, seekers.stop << 32]
    return united(each[slice(*np.searchsorted(each, ends))] for each in found)


def split(pairs: Pairs) -> tuple[Array, Array]:
    high = np.right_shift(pairs, 32, out=np.empty(pairs.shape, np.int32), casting="unsafe")
    return high, pairs.astype(np.int32)


@kernel
def _windows(
    places: Array, ordered: Array, row_mask: int, width: int, picked: Array, at: Array
) -> int:
    """List the rows in the seekers' windows, and where each window starts in that list.

    A window holds the records next to the seeker's place that share most of its key.
    """
    count, here, low, start, end = 0, 0, 0, 0, 0
    for i, place in enumerate(places):
        step = 1
        while here + step <= len(ordered) and ordered[here + step - 1] < place:
            here, step = here + step, 2 * step
        while step > 1:
            step //= 2
            if here + step <= len(ordered) and ordered[here + step - 1] < place:
                here += step
        first, last = max(here - width, 0), min(here, len(ordered) - width)
        low = min(max(low, first), last)
        while low < last and ordered[low + width] ^ place < ordered[low] ^ place:
            low += 1
        while low > first and ordered[low - 1] ^ place < ordered[low + width - 1] ^ place:
            low -= 1
        # Windows mostly overlap, and then share a run of the list.
        if low < start or low > end:
            start = end = low
        while end < low + width:
            picked[count] = ordered[end] & row_mask
            count, end = count + 1, end + 1
        at[i] = count - (end - low)
    return count


@kernel
def _gather(
    rows: Array, codes: Array, sketch: Array, unit: Array, theirs: Array, their_unit: Array
) -> None:
    fields = len(theirs)
    for i, row in enumerate(rows):
        if i + 16 < len(rows):
            ahead = np.int64(rows[i + 16])
            prefetch(unit, ahead)
            prefetch(codes, ahead * fields)
            prefetch(codes, (ahead + 1) * fields - 1)
            for field in range(fields):
                prefetch(sketch, codes[rows[i + 6], field])
        their_unit[i] = unit[row]
        for field in range(fields):
            code = codes[row, field]
            theirs[field, i] = sketch[code] if code >= 0 else np.uint64(0)


@kernel
def _drop_latest(found: Array, latest: Array) -> int:
    """Move to the front the pairs that are not what their unit last found, and count them."""
    count = 0
    for i, pair in enumerate(found):
        if i + 16 < len(found):
            prefetch(latest, found[i + 16] >> 32)
        found[count] = pair
        count += latest[pair >> 32] != pair & 0xFFFFFFFF
        latest[pair >> 32] = pair & 0xFFFFFFFF
    return count
