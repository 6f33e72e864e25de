"""Noticing codes for "don't know", like 99 and 9999, by the heap that they make among numbers."""

from typing import NamedTuple

import polars as pl

# The conventions of censuses and of the DHS and MICS surveys, at each width of field.
UNKNOWN_CODE = r"^(?:9+[789]|7{2,}|8{2,}|-(?:1|[789]+))$"
_NEIGHBOURS = 5  # the numbers below a code that show how many records it should have
_HEAP = 4  # times their mean; heaping on round ages seldom reaches 3
_FEWEST = 3  # records beyond that, so that two centenarians are no heap
_FAR = 2  # times the largest other value


class Heaps(NamedTuple):
    impossible: list[str]  # far outside the other values, so surely codes
    doubtful: list[str]  # which could also be true values, or a top code


def find_heaps(numbers: pl.Series) -> Heaps:
    """The likely codes in a column of plain decimal text."""
    tally = numbers.drop_nulls().alias("text").value_counts().sort("text")
    tally = tally.with_columns(value=pl.col("text").cast(pl.Float64, strict=False)).drop_nulls()
    coded = tally["text"].str.contains(UNKNOWN_CODE)
    others, heaps = tally.filter(~coded), Heaps([], [])
    if others.is_empty():
        return heaps
    lowest, highest = others.select(pl.min("value"), highest=pl.max("value")).row(0)
    for text, records, value in tally.filter(coded).iter_rows():
        below = others.filter(pl.col("value") < value, pl.col("value") >= value - _NEIGHBOURS - 2)
        above = others.filter(pl.col("value") > value, pl.col("value") <= value + _NEIGHBOURS)
        usual = max(int(side["count"].sum()) for side in (below, above)) / _NEIGHBOURS
        outside = value > _FAR * highest > 0 or value < 0 <= lowest
        if outside and (records > 1 or others.height > _NEIGHBOURS):
            heaps.impossible.append(text)
        elif records >= _HEAP * usual + _FEWEST and _at_an_end(others, value):
            heaps.doubtful.append(text)
    return heaps


def _at_an_end(others: pl.DataFrame, value: float) -> bool:
    """Codes lie beyond nearly all true values. Elsewhere a heap is just a common value."""
    beyond = others.filter(pl.col("value") > value if value > 0 else pl.col("value") < value)
    return int(beyond["count"].sum()) <= 0.1 * int(others["count"].sum())
