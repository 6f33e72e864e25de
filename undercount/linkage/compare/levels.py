"""How near two values are: exact, six grades of near that depend on the kind, or other."""

import numpy as np

from undercount.compiled import Array, count_bits, inlined

# How a field is compared. A category whose values are numbers is compared as a number.
NAME, TEXT, DATE, NUMBER, CATEGORY = range(5)

EXACT, SWAPPED, OTHER, MISSING = 0, 6, 7, 8
LEVEL_COUNT = 8

# For each kind, the name of each level that it has, and the chance of that level in a match.
# The chances are only where the fit starts, and what it leans on when there are few matches.
LEVELS: dict[int, dict[int, tuple[str, float]]] = {
    NAME: {
        EXACT: ("exact", 0.84),
        1: ("one edit", 0.06),
        2: ("two edits", 0.02),
        3: ("part of the name", 0.02),
        4: ("initial", 0.01),
        5: ("similar", 0.015),
        SWAPPED: ("in another place", 0.005),
        OTHER: ("other", 0.03),
    },
    TEXT: {
        EXACT: ("exact", 0.84),
        1: ("one edit", 0.07),
        2: ("two edits", 0.025),
        3: ("part of the text", 0.015),
        4: ("very similar", 0.01),
        5: ("similar", 0.01),
        OTHER: ("other", 0.03),
    },
    DATE: {
        EXACT: ("exact", 0.86),
        1: ("day and month swapped", 0.015),
        2: ("a day, month or year apart", 0.025),
        3: ("one edit", 0.04),
        4: ("day, month or year differs", 0.02),
        5: ("two edits", 0.01),
        6: ("within a year", 0.01),
        OTHER: ("other", 0.02),
    },
    NUMBER: {
        EXACT: ("exact", 0.88),
        1: ("apart by 1", 0.04),
        2: ("apart by 2", 0.015),
        3: ("apart by up to 5", 0.015),
        4: ("one edit", 0.02),
        5: ("within 2 of a round number", 0.02),
        6: ("within 5 of a round number", 0.01),
        OTHER: ("other", 0.03),
    },
    CATEGORY: {EXACT: ("exact", 0.96), OTHER: ("other", 0.04)},
}

# Two spellings are not compared in full if their sketches share under this part of the smaller,
# and lack more bits than two edits spoil.
_LEAST_COMMON, _TWO_EDITS = 0.35, 4

# Where the levels of spellings end. They only group pairs, as each level has its own m and u.
_MOST_MISREAD = 0.6  # of the letters, as in ANNA read as AWWA
_VERY_SIMILAR, _SIMILAR = 0.25, 0.5  # edits for each letter
_STEM = 3  # letters: the shortest beginning or ending that makes two names akin
_NEAR_NUMBER = 5  # the step that ages are rounded to
_DAY, _MONTH, _YEAR = 1, 100, 10_000  # in a date's number, which is YYYYMMDD

_ONE = np.uint64(1)


def starting_m(kinds: Array) -> Array:
    m = np.zeros((len(kinds), LEVEL_COUNT))
    for field, kind in enumerate(kinds):
        for level, (_, chance) in LEVELS[kind].items():
            m[field, level] = chance
    return m


@inlined
def edits(text: Array, a: int, a_length: int, b: int, b_length: int, masks: Array) -> int:
    """Insertions, deletions, substitutions and swaps of neighbours between two spellings.

    This is Hyyrö's (2003) bit-parallel recurrence, on the first 64 letters. `masks` is scratch
    space, a zero for each letter.
    """
    a_length, b_length = min(a_length, 64), min(b_length, 64)
    for i in range(a_length):
        masks[text[a + i]] |= _ONE << np.uint64(i)
    last = _ONE << np.uint64(a_length - 1)
    rises, falls, level, before = ~np.uint64(0), np.uint64(0), np.uint64(0), np.uint64(0)
    distance = a_length
    for i in range(b_length):
        here = masks[text[b + i]]
        swaps = ((~level & here) << _ONE) & before
        level = (((here & rises) + rises) ^ rises) | here | falls | swaps
        up, down = falls | ~(level | rises), level & rises
        distance += int((up & last) != 0) - int((down & last) != 0)
        up = (up << _ONE) | _ONE
        rises, falls, before = (down << _ONE) | ~(level | up), up & level, here
    for i in range(a_length):
        masks[text[a + i]] = 0
    return distance


@inlined
def _same(text: Array, a: int, b: int, length: int) -> bool:
    i = 0
    while i < length and text[a + i] == text[b + i]:
        i += 1
    return i == length


@inlined
def _misreadings(text: Array, a: int, b: int, length: int) -> int:
    """How many different misreadings turn one spelling into the other, counted up to 3.

    A scanner reads a letter wrongly wherever it stands, so JOHWSOW is one away from JOHNSON.
    """
    one, two, wrong = -1, -1, 0
    for i in range(length):
        if text[a + i] != text[b + i]:
            wrong += 1
            misreading = 256 * int(text[a + i]) + int(text[b + i])
            if one < 0:
                one = misreading
            elif misreading != one and two < 0:
                two = misreading
            elif misreading != one and misreading != two:
                return 3
    return 3 if wrong > _MOST_MISREAD * length else int(one >= 0) + int(two >= 0)


@inlined
def _spelling_level(
    kind: int, text: Array, a: int, short: int, b: int, long: int, masks: Array
) -> int:
    starts = _same(text, a, b, short)
    if starts and short == long:
        return EXACT
    if kind == NAME and starts and short == 1:
        return 4
    distance = edits(text, a, short, b, long, masks)
    if short == long and distance > 1 and _misreadings(text, a, b, short) < 3:
        distance = min(distance, _misreadings(text, a, b, short))
    if distance <= 1:
        return 1
    if distance == 2 and long > _STEM:
        return 2
    if starts or (short >= _STEM and _same(text, a, b + long - short, short)):
        return 3
    if short == long:
        # Two words in either order.
        for cut in range(2, short - 1):
            if _same(text, a, b + short - cut, cut) and _same(text, a + cut, b, short - cut):
                return 3
    if kind == TEXT and distance <= _VERY_SIMILAR * long:
        return 4
    stem = kind == NAME and short >= _STEM and _same(text, a, b, _STEM)
    if stem or distance <= _SIMILAR * long:
        return 5
    return OTHER


@inlined
def _date_level(text: Array, a: int, short: int, b: int, long: int, masks: Array) -> int:
    if short != 10 or long != 10:
        distance = edits(text, a, short, b, long, masks)
        return 3 if distance <= 1 else 5 if distance == 2 else OTHER
    differences = 0
    for i in range(10):
        differences += text[a + i] != text[b + i]
    year, month = _same(text, a, b, 4), _same(text, a + 5, b + 5, 2)
    day = _same(text, a + 8, b + 8, 2)
    if year and _same(text, a + 5, b + 8, 2) and _same(text, a + 8, b + 5, 2):
        return 1
    if year + month + day == 2:
        return 3 if differences == 1 else 4
    return 5 if differences == 2 else OTHER


@inlined
def level_of(
    kind: int,
    a: int,
    b: int,
    text: Array,
    start: Array,
    sketch: Array,
    number: Array,
    rounded: Array,
    masks: Array,
) -> int:
    """The level of two values, given by their codes."""
    if a == b:
        return EXACT
    if kind == CATEGORY:
        return OTHER
    if start[a + 1] - start[a] > start[b + 1] - start[b]:
        a, b = b, a
    at, short, bt, long = start[a], start[a + 1] - start[a], start[b], start[b + 1] - start[b]
    if kind <= TEXT:
        # Most pairs have too few pairs of letters in common to be near. An edit spoils two.
        fewer = min(count_bits(sketch[a]), count_bits(sketch[b]))
        common = count_bits(sketch[a] & sketch[b])
        if common < min(fewer - _TWO_EDITS, _LEAST_COMMON * fewer) and (
            short != long or _misreadings(text, at, bt, short) == 3
        ):
            return OTHER
        return _spelling_level(kind, text, at, short, bt, long, masks)
    gap = abs(number[a] - number[b])
    if kind == DATE:
        level = _date_level(text, at, short, bt, long, masks)
        if level != 1 and gap in (_DAY, _MONTH, _YEAR):
            return 2
        return 6 if level == OTHER and gap <= _YEAR else level
    if gap <= _NEAR_NUMBER and (rounded[a] or rounded[b]):
        return 5 if gap <= 2 else 6
    if gap <= _NEAR_NUMBER:
        return 1 if gap <= 1 else 2 if gap <= 2 else 3
    return 4 if long > 1 and edits(text, at, short, bt, long, masks) == 1 else OTHER


@inlined
def rarity_of(u: Array, a: int, b: int, level: int) -> float:
    """1/u for two values at this level, as the mean from each of them."""
    # Each value is at this level from the other, whatever the probes found.
    from_a, from_b = max(u[a, level], u[b, EXACT]), max(u[b, level], u[a, EXACT])
    mean: float = 0.5 / from_a + 0.5 / from_b
    return mean
