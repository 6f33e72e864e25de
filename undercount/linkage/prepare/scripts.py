"""The script that each value is written in. A name in two scripts neither agrees nor disagrees."""

import numpy as np
import polars as pl

from undercount.compiled import Array

# Japanese mixes ideographs and kana within a name, so they count as one.
_SCRIPTS = (
    "Latin", "Cyrillic", "Greek", "Arabic", "Hebrew", "Armenian", "Georgian", "Ethiopic",
    "Devanagari", "Bengali", "Tamil", "Sinhala", "Thai", "Lao", "Khmer", "Myanmar", "Hangul",
    r"Han}\p{Hiragana",
)  # fmt: skip
_LEAST_OTHER = 0.005  # of the records, outside the main script. Fewer are stray letters


def scripts(spellings: pl.Series, counts: Array) -> Array:
    """By spelling, a number for the script of its first letter. The main one is 0, and so are
    numbers, and so is everything unless a good share of the records is in another."""
    found = np.zeros(len(spellings), np.uint8)
    if spellings.str.len_bytes().sum() == spellings.str.len_chars().sum():
        return found
    letters = spellings.str.extract(r"(\p{L})")
    for number, name in enumerate(_SCRIPTS, start=1):
        found[letters.str.contains(rf"[\p{{{name}}}]").fill_null(False).to_numpy()] = number
    records = np.bincount(found, counts, 2)
    found[found == 1 + records[1:].argmax()] = 0
    return found if counts[found > 0].sum() > _LEAST_OTHER * counts.sum() else 0 * found
