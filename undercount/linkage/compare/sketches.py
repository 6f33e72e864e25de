"""A value in 64 bits, which near values mostly share, so that far ones are told at a glance."""

import numpy as np

from undercount.compiled import Array, kernel
from undercount.linkage.compare.levels import DATE, NUMBER

_RUN, _RING = 7, 48  # bits in the sketch of a number: so it is like those within 6 of it


def sketches(kind: int, text: Array, start: Array, number: Array) -> Array:
    """By value, a bit for each pair of neighbouring letters, or for each near number."""
    sketch = np.zeros(len(number), np.uint64)
    _sketch(kind, text, start, sketch)
    if kind == NUMBER:
        return np.where(np.isfinite(number), _number_sketch(number), sketch)
    return sketch


def _number_sketch(number: Array) -> Array:
    """A run of bits on a ring, which near numbers share, and two more that tell the laps apart."""
    number = np.nan_to_num(number, posinf=0, neginf=0)
    run = (np.floor(number)[:, None] + np.arange(_RUN)) % _RING
    mixed = number.view(np.uint64) >> np.uint64(32) ^ number.view(np.uint64)
    laps = (mixed * np.uint64(0x9E3779B97F4A7C15))[:, None] >> np.array([61, 58], np.uint64)
    places = np.hstack(
        [run.astype(np.uint64), laps % np.uint64(8) + np.array([_RING, _RING + 8], np.uint64)]
    )
    sketch: Array = np.bitwise_or.reduce(np.uint64(1) << places, axis=1)
    return sketch


@kernel
def _sketch(kind: int, text: Array, start: Array, sketch: Array) -> None:
    for code in range(len(sketch)):
        before, length = 0, start[code + 1] - start[code]
        for i in range(length + 1):
            letter = text[start[code] + i] if i < length else 0
            if kind != DATE:
                mixed = np.uint64(before * 256 + letter) * np.uint64(0x9E3779B97F4A7C15)
                mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
                sketch[code] |= np.uint64(1) << (mixed >> np.uint64(58))
            elif i < length and letter != 45:
                # A date has a bit for each digit in its place.
                place = i - 2 if i < 4 else i - 3 if i < 7 else i - 4
                sketch[code] |= np.uint64(1) << np.uint64((place * 10 + letter % 16) % 64)
            before = letter
