"""Each field's distinct values, as tables by integer code, and the comparison of two codes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from undercount.compiled import Array, kernel, prefetch
from undercount.linkage.compare import levels
from undercount.linkage.compare.levels import LEVEL_COUNT, MISSING, level_of, rarity_of
from undercount.records import AREA, HOUSEHOLD

# Compared like fields where the lists have them, though the study does not name them as such.
IMPLIED = (AREA, HOUSEHOLD)


@dataclass(frozen=True)
class Values:
    """Codes run on from one field to the next, and follow alphabetical order within a field.

    A field here is a part of one in the study: its whole, a place in a name or a part of a date.
    """

    fields: tuple[str, ...]
    source: Array  # by field, the first part of the same field of the study
    kinds: Array  # by field, how it is compared
    bits: Array  # by field, −log2 of the chance that two records agree on it
    first: Array  # by field, its first code; then the number of codes
    text: Array  # all spellings end to end, a byte for a letter
    start: Array  # by code, where its spelling starts; then the end of the text
    sketch: Array  # by code, a bit for each pair of neighbouring letters, or each near number
    number: Array  # by code, or NaN
    rounded: Array  # by code, whether numbers are heaped on it
    script: Array  # by code, that of its first letter; 0 unless the field mixes scripts
    u: Array  # by code and level, the share of the field's records at that level from the value

    def sketch_of(self, codes: Array) -> Array:
        """A missing value's is 0."""
        sketches = np.zeros(codes.shape, np.uint64)
        sketches[codes >= 0] = self.sketch[codes[codes >= 0]]
        return sketches

    def parts(self) -> list[slice]:
        """The fields that make up each field of the study."""
        starts = [*np.unique(self.source).tolist(), len(self.source)]
        return [slice(start, stop) for start, stop in pairwise(starts)]

    def divided(self, kind: int) -> list[slice]:
        """Those of one kind that are in several parts."""
        return [p for p in self.parts() if self.kinds[p.start] == kind and p.stop > p.start + 1]

    def mixed(self) -> list[slice]:
        """Those that are written in several scripts."""
        first = self.first
        return [p for p in self.parts() if self.script[first[p.start] : first[p.start + 1]].any()]

    def names(self) -> Array:
        """The first part of each name."""
        return np.unique(self.source[self.kinds == levels.NAME])


def compare_values(
    values: Values, kind: int, mine: Array, theirs: Array, level: Array, rarity: Array
) -> None:
    """Fill in the level of each pair of codes, and 1/u as the mean from its two values."""
    spelling = values.text, values.start, values.sketch, values.number, values.rounded
    _compare(kind, mine, theirs, *spelling, values.u, np.zeros(256, np.uint64), level, rarity)


@kernel
def _compare(
    kind: int,
    mine: Array,
    theirs: Array,
    text: Array,
    start: Array,
    sketch: Array,
    number: Array,
    rounded: Array,
    u: Array,
    masks: Array,
    level: Array,
    rarity: Array,
) -> None:
    for pair in range(len(mine)):
        if pair + 16 < len(mine):
            for code in (mine[pair + 16], theirs[pair + 16]):
                prefetch(start, code)
                prefetch(u, code * LEVEL_COUNT)
                if kind <= levels.TEXT:
                    prefetch(sketch, code)
                else:
                    prefetch(number, code)
            prefetch(text, start[mine[pair + 8]])
            prefetch(text, start[theirs[pair + 8]])
        a, b = mine[pair], theirs[pair]
        if a < 0 or b < 0:
            level[pair], rarity[pair] = MISSING, 1
            continue
        found = level_of(kind, a, b, text, start, sketch, number, rounded, masks)
        level[pair], rarity[pair] = found, rarity_of(u, a, b, found)
