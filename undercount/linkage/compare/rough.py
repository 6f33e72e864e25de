"""A rough match weight from the values' sketches, which picks the pairs to compare in full."""

import numpy as np

from undercount.compiled import Array, count_bits, kernel, prefetch
from undercount.linkage.compare.lanes import LANES, add_if_equal, add_likeness
from undercount.linkage.compare.levels import NUMBER
from undercount.linkage.compare.values import Values

# In bits: what a field that differs costs, and what a name in another's place earns. They are about
# the full weights of a careless match, and of a common name.
_DISAGREEMENT, _ELSEWHERE = np.float32(-3), np.float32(8)
_SIMILAR, _ONE_EDIT = 0.2, 0.35  # the likeness of such names
_MOST_DRAWS = 50_000  # of random pairs, which see a surprise of up to 15 bits


def likeness_scales(values: Values, codes: Array) -> Array:
    """By field, the slope and intercept that turn the likeness of two sketches into bits.

    Likeness is the bits in common over the bits in all, at most ½. The line passes through the
    surprise of two likenesses among random pairs of records.
    """
    draws, kinds = min(4 * len(codes), _MOST_DRAWS), values.kinds
    rows = np.random.default_rng(0).integers(max(len(codes), 1), size=(2, draws))
    a, b = values.sketch_of(codes[rows])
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
    codes: Array,
    sketch: Array,
    exact: Array,
    unit: Array,
    at: Array,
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
    """Score each seeker's window, which starts `at` a column of `theirs`. Write the best pairs."""
    (floor, slack), (least, most) = limits, wanted
    count, width, stride = 0, len(chosen), theirs.shape[1]
    for i in range(len(codes)):
        if i + 8 < len(codes):
            for code in codes[i + 8]:
                prefetch(sketch, code)
                prefetch(exact, code)
        low = at[i]
        scores[:] = 0
        for field, code in enumerate(codes[i]):
            if code >= 0 and sketch[code]:
                bits, weight = np.float32(count_bits(sketch[code])), np.float32(exact[code])
                line = bits, scales[field, 0], scales[field, 1], _DISAGREEMENT, weight
                for j in range(0, width, LANES):
                    add_likeness(theirs, field * stride + low + j, scores, j, sketch[code], line)
        for one in names:
            for two in names:
                if one != two and codes[i, one] >= 0:
                    mine = sketch[codes[i, one]]
                    for j in range(0, width, LANES):
                        add_if_equal(theirs, two * stride + low + j, scores, j, mine, _ELSEWHERE)

        cut, kept = floor, 0
        for j in range(width):
            if (scores[j] < cut and not least) or their_unit[low + j] == unit[i]:
                continue
            if kept == most and scores[j] <= scores[chosen[kept - 1]]:
                continue
            kept += kept < most
            rank = kept - 1
            while rank and scores[chosen[rank - 1]] < scores[j]:
                chosen[rank] = chosen[rank - 1]
                rank -= 1
            chosen[rank] = j
            cut = max(cut, scores[j] - slack)
        for rank in range(kept):
            if rank < least or scores[chosen[rank]] >= cut:
                out[count] = (np.int64(unit[i]) << 32) | their_unit[low + chosen[rank]]
                count += 1
    return count
