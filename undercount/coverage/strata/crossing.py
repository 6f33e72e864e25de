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
    for column in columns:
        combined = place * (column.max(initial=0) + 1) + column
        if combined.max(initial=0) <= _COUNTABLE * len(combined):
            place = (np.cumsum(np.bincount(combined) > 0) - 1)[combined]
        else:
            place = pl.Series(combined).rank("dense").to_numpy().astype(np.int64) - 1
    example = np.zeros(place.max(initial=-1) + 1, dtype=np.int64)
    example[place] = np.arange(len(place))
    return np.column_stack([column[example] for column in columns]).astype(np.int64), place
