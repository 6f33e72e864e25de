"""Capture patterns: integers in which bit i is set where a person is in list i.

A table's cells lie along an axis of patterns in rising order. It begins with 0, the unobserved
cell, and then 1, the first list alone.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Up to this many lists an axis has every pattern, so that a pattern is its own index. Log-linear
# fits and matrices of linkage errors need that, and their cost doubles or more with each list.
MAX_COMPLETE = 8


def pattern_axis(lists: int, occurring: ArrayLike = ()) -> NDArray[np.int64]:
    """Every pattern of few lists. Of many: 0, each list alone, and those that occur."""
    if lists <= MAX_COMPLETE:
        return np.arange(1 << lists)
    alone = np.append(0, 1 << np.arange(lists))
    return np.union1d(alone, np.asarray(occurring, dtype=np.int64))


def in_list(patterns: NDArray[np.int64], position: int) -> NDArray[np.bool_]:
    return np.asarray(patterns >> position & 1 == 1)


def in_lists(patterns: NDArray[np.int64], lists: int) -> NDArray[np.int64]:
    """A row for each pattern and a column for each list: 1 where the pattern is in the list."""
    return patterns[:, None] >> np.arange(lists) & 1


def patterns_of(held: ArrayLike) -> NDArray[np.int64]:
    """The inverse of `in_lists`."""
    held = np.asarray(held)
    return np.asarray(held @ (1 << np.arange(held.shape[-1])), dtype=np.int64)


def positions(pattern: int) -> list[int]:
    return [position for position in range(pattern.bit_length()) if pattern >> position & 1]


def names_in(pattern: int, lists: Sequence[str]) -> tuple[str, ...]:
    return tuple(lists[position] for position in positions(pattern))


def list_size(
    counts: NDArray[np.float64], patterns: NDArray[np.int64], position: int
) -> NDArray[np.float64]:
    """The people in one list, for `counts[..., cell]`."""
    return np.asarray(counts @ in_list(patterns, position))


def times_listed(patterns: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.bitwise_count(patterns).astype(np.int64)
