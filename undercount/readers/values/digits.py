"""Digits of any script, and the unseen marks that right-to-left text leaves round them."""

import sys
import unicodedata
from functools import cache

import polars as pl

_DIRECTION_MARKS = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
_FOREIGN = rf"[\d{_DIRECTION_MARKS}--0-9]"
_NUMBER_SIGNS = {"−": "-", "\u066b": ".", "\u066c": "'", "\u060d": "/"}  # the last three are Arabic


@cache
def _plain_forms() -> dict[str, str]:
    digits = filter(str.isdecimal, map(chr, range(0x80, sys.maxunicode // 8)))  # two planes
    return {d: str(unicodedata.decimal(d)) for d in digits} | dict.fromkeys(_DIRECTION_MARKS, "")


def plain_digits(values: pl.Series) -> pl.Series:
    """The text with each digit as 0 to 9, and without direction marks."""
    if (
        not values.filter(values.str.len_bytes() > values.str.len_chars())
        .str.contains(_FOREIGN)
        .any()
    ):
        return values
    return values.str.replace_many(_plain_forms())


def plain_signs(values: pl.Series) -> pl.Series:
    """Numbers or dates with their signs and separators as in ASCII."""
    return values.str.normalize("NFKC").str.replace_many(_NUMBER_SIGNS)
