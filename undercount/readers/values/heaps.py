"""Noticing codes for "don't know", like 99 and 9999, by the heap that they make."""

import re
from typing import NamedTuple

import polars as pl

from undercount import tallies

# The conventions of censuses and of the DHS and MICS surveys, at each width of field.
UNKNOWN_CODE = r"^(?:9+[789]|7{2,}|8{2,}|-(?:1|[789]+))$"
_NEIGHBOURS = 5  # the numbers below a code that show how many records it should have
_HEAP = 4  # times their mean; heaping on round ages seldom reaches 3
_FEWEST = 3  # records beyond that, so that two centenarians are no heap
_FAR = 2  # times the largest other value
_QUANTITY = 20  # distinct values, among which 0 is no answer like the others
_GAP = 2  # unused codes between a question's last answer and its code for "don't know"
# What software shows for a date that was left empty: the first day that it can hold.
_DAY_ZEROS = (
    *("0001-01-01", "1582-10-14", "1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31"),
    *("1900-01-01", "1901-01-01", "1904-01-01", "1960-01-01", "1970-01-01"),
)
_ROUND_YEARS = range(-10, 11, 5)  # whose same day shows how many records heaping alone gives


class Heaps(NamedTuple):
    impossible: list[str]  # far outside the other values, so surely codes
    doubtful: list[str]  # which could also be true values, or a top code


def find_heaps(numbers: pl.Series) -> Heaps:
    """The likely codes in a column of plain decimal text."""
    tally = tallies.tally(numbers).rename({"value": "text"}).sort("text")
    tally = tally.with_columns(value=pl.col("text").cast(pl.Float64, strict=False)).drop_nulls()
    coded = tally["text"].str.contains(UNKNOWN_CODE)
    coded |= (tally["value"] == 0) & (tally.height > _QUANTITY)
    others, heaps = tally.filter(~coded), Heaps([], [])
    if others.is_empty():
        return heaps
    lowest, highest = others.select(pl.min("value"), highest=pl.max("value")).row(0)
    for text, records, value in tally.filter(coded).iter_rows():
        below = others.filter(pl.col("value") < value, pl.col("value") >= value - _NEIGHBOURS - 2)
        above = others.filter(pl.col("value") > value, pl.col("value") <= value + _NEIGHBOURS)
        usual = max(int(side["count"].sum()) for side in (below, above)) / _NEIGHBOURS
        outside = value > _FAR * highest > 0 or value < 0 <= lowest
        outside |= value == 0 and lowest > highest - lowest > _QUANTITY  # as among years
        if outside and (records > 1 or others.height > _NEIGHBOURS):
            heaps.impossible.append(text)
        elif records >= _HEAP * usual + _FEWEST and _at_an_end(others, value):
            heaps.doubtful.append(text)
    return heaps


def _at_an_end(others: pl.DataFrame, value: float) -> bool:
    """Codes lie beyond nearly all true values. Elsewhere a heap is just a common value."""
    beyond = others.filter(pl.col("value") > value if value > 0 else pl.col("value") < value)
    return int(beyond["count"].sum()) <= 0.1 * int(others["count"].sum())


def find_date_heaps(dates: pl.Series) -> Heaps:
    """The days that stand for an empty date. One far from all other dates is no birthday."""
    heaps = Heaps([], [])
    zeros = dates.filter(dates.is_in(_DAY_ZEROS))
    for day, records in sorted(zeros.alias("day").value_counts().rows()):
        year = int(day[:4])
        rivals = [f"{year + step:04}{day[4:]}" for step in _ROUND_YEARS if step]
        if records < _HEAP * max(int((dates == rival).sum()) for rival in rivals) + _FEWEST:
            continue
        near = (dates > f"{year - _NEIGHBOURS:04}") & (dates < f"{year + _NEIGHBOURS:04}")
        others = int((near & ~dates.is_in(_DAY_ZEROS)).sum())
        if not others:
            heaps.impossible.append(day)
        elif records >= _HEAP * others / (2 * _NEIGHBOURS * 365) + _FEWEST:
            heaps.doubtful.append(day)
    return heaps


def find_stray_codes(codes: pl.Series) -> Heaps:
    """Of a category coded 1, 2, 9, the last. It may be a true answer, such as "other"."""
    if len(present := codes.drop_nulls().unique()) > _QUANTITY:
        return Heaps([], [])
    numbers = dict(zip(present, present.cast(pl.Int64, strict=False), strict=True))
    unknown = [code for code in sorted(numbers) if re.match(rf"[89]$|{UNKNOWN_CODE}", code)]
    answers = [number for code, number in numbers.items() if code not in unknown]
    if len(answers) < 2 or None in answers:
        return Heaps([], [])
    usual = range(min(answers), max(answers) + _GAP + 1)
    return Heaps([], [code for code in unknown if numbers[code] not in usual])
