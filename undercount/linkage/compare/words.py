"""Two names of several words, compared word by word.

Words are paired off, the most telling first, wherever they stand. Only the first words are held to
their place. So a man and his father, in a chain of fathers' names, share their later words as
brothers do, and differ on the first.
"""

import numpy as np

from undercount.compiled import Array, inlined, kernel
from undercount.linkage.compare.levels import (
    EXACT,
    MISSING,
    NAME,
    OTHER,
    SWAPPED,
    level_of,
    rarity_of,
    starting_m,
)
from undercount.linkage.compare.values import Values

# The chance that a match's word stands in another place. It is about even where one name has more
# words than the other, and takes a slip where they have as many.
_SHIFTED, _MISPLACED = 0.5, 0.125
_FIRST_MOVED = 0.05  # only for choosing the pairs; the fit has its own m for a moved first word
_START = starting_m(np.array([NAME]))[0]


def compare_words(
    values: Values, places: slice, mine: Array, theirs: Array, level: Array, rarity: Array
) -> None:
    """Fill in the level and 1/u of each place of one name. Arrays are by field and pair.

    The first place has the first words, or SWAPPED if one of them is elsewhere in the other name.
    The last has the best pair that holds a last word, and the inner places have the rest.
    """
    count = places.stop - places.start
    _compare_words(
        mine[places],
        theirs[places],
        values.first[places],
        (values.text, values.start, values.sketch, values.number, values.rounded),
        values.u,
        _START,
        np.zeros(256, np.uint64),
        np.empty((count, count), np.uint8),
        np.empty((2, count, count)),
        np.empty((2, count), np.int64),
        level[places],
        rarity[places],
    )


@kernel
def _compare_words(
    mine: Array,
    theirs: Array,
    first: Array,
    spelling: tuple[Array, Array, Array, Array, Array],
    u: Array,
    m: Array,
    masks: Array,
    levels: Array,
    numbers: Array,
    partners: Array,
    level: Array,
    rarity: Array,
) -> None:
    text, start, sketch, number, rounded = spelling
    rarities, scores, count = numbers[0], numbers[1], len(first)
    for pair in range(mine.shape[1]):
        longer = 0
        for i in range(count):
            longer += int(mine[i, pair] >= 0) - int(theirs[i, pair] >= 0)
            level[i, pair], rarity[i, pair] = MISSING, 1
        for i in range(count):
            for j in range(count):
                a, b = mine[i, pair], theirs[j, pair]
                levels[i, j], rarities[i, j], scores[i, j] = MISSING, 1, 0
                if a < 0 or b < 0:
                    continue
                found = EXACT
                if a - first[i] != b - first[j]:
                    found = level_of(NAME, a, b, text, start, sketch, number, rounded, masks)
                rare = rarity_of(u, a, b, found)
                if i != j and found != OTHER:
                    # A word is rare in the wrong place however common, so the commoner counts.
                    rare = min(rare, 1 / max(u[a, EXACT], u[b, EXACT]))
                    if i and j:
                        rare *= _SHIFTED if longer else _MISPLACED
                levels[i, j], rarities[i, j] = found, rare
                if found != OTHER and (found == EXACT or m[found] * rare > 1):
                    scores[i, j] = m[found] * rare * (_FIRST_MOVED if (i == 0) != (j == 0) else 1)
        _pair_off(scores, partners)
        _report(levels, rarities, scores, partners, m, level[:, pair], rarity[:, pair])


@inlined
def _pair_off(scores: Array, partners: Array) -> None:
    """Each word's partner in the other name, or −1, taking the best pair that is left."""
    partners[:] = -1
    for _ in range(len(scores)):
        best, one, two = 0.0, -1, -1
        for i in range(len(scores)):
            for j in range(len(scores)):
                if scores[i, j] > best and partners[0, i] < 0 and partners[1, j] < 0:
                    best, one, two = scores[i, j], i, j
        if one < 0:
            return
        partners[0, one], partners[1, two] = two, one


@inlined
def _report(
    levels: Array,
    rarities: Array,
    scores: Array,
    partners: Array,
    m: Array,
    level: Array,
    rarity: Array,
) -> None:
    last, mine, theirs = len(levels) - 1, partners[0], partners[1]
    moved = mine[0] > 0 or theirs[0] > 0
    level[0], rarity[0] = (SWAPPED, 1.0) if moved else (levels[0, 0], rarities[0, 0])

    ending = last if mine[last] >= 0 else -1
    other = theirs[last]
    if other >= 0 and (ending < 0 or scores[other, last] > scores[last, mine[last]]):
        ending = other
    if ending < 0 and levels[last, last] != MISSING:
        ending, mine[last], theirs[last] = last, last, last
    if ending >= 0:
        level[last], rarity[last] = levels[ending, mine[ending]], rarities[ending, mine[ending]]

    # A name that is turned round, unlike a father's, has both first words and a last one paired.
    turned = mine[0] > 0 and theirs[0] > 0 and last in (mine[0], theirs[0])
    leading = (theirs[0] if ending == 0 else 0) if turned else -1
    if turned:
        rarity[0] = m[levels[leading, mine[leading]]] * rarities[leading, mine[leading]]

    # Words without a partner disagree, as far as the other name has words left too.
    for i in range(1, last + 1):
        for j in range(1, last + 1):
            if mine[i] < 0 and theirs[j] < 0 and levels[i, j] != MISSING:
                mine[i], theirs[j] = j, i
    place = 1
    for i in range(last + 1):
        j = mine[i]
        if j < 0 or i in (ending, leading) or i + j == 0:
            continue
        if place < last:
            level[place], rarity[place] = levels[i, j], rarities[i, j]
            place += 1
        elif moved:
            rarity[0] *= m[levels[i, j]] * rarities[i, j]
