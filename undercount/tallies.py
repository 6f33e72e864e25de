"""Counting the values of a long column in little memory.

Where most values differ, their 64-bit hashes stand for them. Among 60 million, two share one with
a chance of 1 in 10,000, which would move a count by one.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from undercount.frames import Frame, by_batch, each_batch


def tally(values: pl.Series) -> pl.DataFrame:
    """Each `value` but null, with its `count` of records, in no order."""
    frame = values.to_frame("value")
    counts = each_batch(frame, lambda part: part["value"].drop_nulls().value_counts())
    return counts[0] if len(counts) == 1 else pl.concat(counts).group_by("value").sum()


def hash_of(values: pl.Expr) -> pl.Expr:
    """Null where the value is."""
    return pl.when(values.is_not_null()).then(values.hash())


def hashed(frame: Frame, name: str) -> pl.Series:
    return by_batch(frame, lambda batch: batch.select(hash_of(pl.first())).to_series(), [name])


def group_sizes(hashes: pl.Series) -> NDArray[np.intp]:
    """How many records have each hash but null."""
    ordered = np.sort(hashes.drop_nulls().to_numpy())
    starts = np.ones(len(ordered) + 1, dtype=bool)
    starts[1:-1] = ordered[1:] != ordered[:-1]
    del ordered
    return np.diff(np.flatnonzero(starts))


def is_repeated(hashes: pl.Series) -> pl.Series:
    """Whether another record has the same hash."""
    ordered = np.sort(hashes.drop_nulls().to_numpy())
    again = pl.Series(ordered[1:][ordered[1:] == ordered[:-1]])
    return hashes.is_in(again.implode()).fill_null(False)
