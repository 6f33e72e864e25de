"""A rough match weight from the values' sketches, which picks the pairs to compare in full."""

import numpy as np

from undercount.compiled import Array, count_bits, inlined, kernel
from undercount.linkage.compare.levels import NUMBER

# In bits: what a field that differs costs, and what a name in another's place earns. They are about
# the full weights of a careless match, and of a common name.
_DISAGREEMENT, _ELSEWHERE = np.float32(-3), np.float32(8)
_SIMILAR, _ONE_EDIT = 0.2, 0.35  # the likeness of such names
_MOST_DRAWS = 50_000  # of random pairs, which see a surprise of up to 15 bits


def likeness_scales(kinds: Array, sketches: Array) -> Array:
    """By field, the slope and intercept that turn the likeness of two sketches into bits.

    Likeness is the bits in common over the bits in all, at most ½. The line passes through the
    surprise of two likenesses among random pairs of records.
    """
    draws = min(4 * len(sketches), _MOST_DRAWS)
    one, two = np.random.default_rng(0).integers(max(len(sketches), 1), size=(2, draws))
    a, b = sketches[one], sketches[two]
    likeness = np.bitwise_count(a & b) / (np.bitwise_count(a) + np.bitwise_count(b) + 1e-9)
    pairs = ((a != 0) & (b != 0)).sum(axis=0) + 1
    low, high = (
        np.log2(pairs / ((likeness >= at).sum(axis=0) + 1)) for at in (_SIMILAR, _ONE_EDIT)
    )
    slope = np.where(kinds <= NUMBER, (high - low) / (_ONE_EDIT - _SIMILAR), 0)
    intercept = np.where(kinds <= NUMBER, low - _SIMILAR * slope, 0) + _DISAGREEMENT
    return np.column_stack([slope, intercept]).astype(np.float32)


@kernel
def scan(
    places: Array,
    sketches: Array,
    exact: Array,
    unit: Array,
    ordered: Array,
    theirs: Array,
    their_unit: Array,
    scales: Array,
    names: Array,
    limits: tuple[float, float],
    wanted: tuple[int, int],
    scores: Array,
    chosen: Array,
    out: Array,
) -> int:
    """Score the window of each seeker, in the key's order, and write out the best pairs."""
    (floor, slack), (least, most) = limits, wanted
    count, width, low = 0, len(scores), 0
    for i, place in enumerate(places):
        # The window holds those who share most of the key, so it moves in steps and seldom back.
        while low + width < len(ordered) and (
            ordered[low + width] < place or ordered[low + width] ^ place < ordered[low] ^ place
        ):
            low += 1
        while low and ordered[low - 1] ^ place < ordered[low + width - 1] ^ place:
            low -= 1
        scores[:] = 0
        for field in range(len(scales)):
            if sketches[i, field]:
                others = theirs[field, low : low + width]
                _add(sketches[i, field], np.float32(exact[i, field]), scales[field], others, scores)
        for one in names:
            for two in names:
                if one != two and sketches[i, one]:
                    mine, others = sketches[i, one], theirs[two, low : low + width]
                    for j in range(width):
                        scores[j] += _ELSEWHERE if others[j] == mine else np.float32(0)

        cut, kept = floor, 0
        for j in range(width):
            if (scores[j] < cut and not least) or their_unit[low + j] == unit[i]:
                continue
            if kept == most and scores[j] <= scores[chosen[kept - 1]]:
                continue
            kept += kept < most
            at = kept - 1
            while at and scores[chosen[at - 1]] < scores[j]:
                chosen[at] = chosen[at - 1]
                at -= 1
            chosen[at] = j
            cut = max(cut, scores[j] - slack)
        for at in range(kept):
            if at < least or scores[chosen[at]] >= cut:
                out[count] = (np.int64(unit[i]) << 32) | their_unit[low + chosen[at]]
                count += 1
    return count


@inlined
def _add(mine: np.uint64, weight: np.float32, scale: Array, others: Array, scores: Array) -> None:
    bits, slope, intercept = np.float32(count_bits(mine)), scale[0], scale[1]
    for j in range(len(others)):
        other = others[j]
        likeness = np.float32(count_bits(mine & other)) / (bits + np.float32(count_bits(other)))
        near = min(max(slope * likeness + intercept, _DISAGREEMENT), weight)
        score = weight if other == mine else near
        scores[j] += score if other else np.float32(0)
