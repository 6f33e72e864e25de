"""Numbering the combinations of several coded columns."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.estimators.table import Ints

# Up to this many possible combinations for each row, counting them is quicker than sorting.
_COUNTABLE = 4


def cross(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The combinations that occur [combination, column] in order, and each row's place among them.

    No code may be negative.
    """
    place = np.zeros(len(columns[0]), dtype=np.int64)
    possible = 1
    for column in columns:
        size = int(column.max(initial=0)) + 1
        if possible * size > _COUNTABLE * len(place) and possible > 1:
            place, possible = _renumbered(place, possible)
        place *= size
        place += column
        possible *= size
    place, count = _renumbered(place, possible)
    example = np.zeros(count, dtype=np.uint32)
    example[place] = np.arange(len(place), dtype=np.uint32)
    return np.column_stack([column[example] for column in columns]).astype(np.int64), place


def _renumbered(place: Ints, possible: int) -> tuple[Ints, int]:
    """Without gaps, and how many numbers that takes."""
    if possible <= _COUNTABLE * len(place):
        occurs = np.zeros(possible, dtype=np.bool_)
        occurs[place] = True
        rank = np.cumsum(occurs, dtype=np.uint32)[place]
    else:
        rank = pl.Series(place).rank("dense").to_numpy()
    np.subtract(rank, 1, out=place, dtype=np.int64)
    return place, int(rank.max(initial=0))
