"""The table of how many people were seen in each combination of lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from undercount.errors import InputError

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]

MAX_LISTS = 8
TOTAL = "total"  # the label of all strata together
# Expected counts leave a sliver of a person in cells that are really empty. Dividing by such a
# cell gives an enormous figure that means nothing, so no estimate may rest on one.
NEGLIGIBLE = 0.5


@dataclass(frozen=True)
class CountTable:
    """Counts by capture pattern, which may be fractional.

    Bit i of a pattern is set where the person is in list i, so `counts` has 2^k cells, and cell 0,
    the people whom no list saw, holds zero.
    """

    lists: tuple[str, ...]
    counts: Floats

    def __post_init__(self) -> None:
        _check_lists(self.lists)
        try:
            counts = np.array(self.counts, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("A count is not a number. Give a number for each pattern.") from None
        object.__setattr__(self, "lists", tuple(self.lists))
        object.__setattr__(self, "counts", counts)
        if counts.shape != (1 << len(self.lists),):
            raise InputError(
                f"A table of {len(self.lists)} lists has {1 << len(self.lists)} cells, "
                f"but {counts.size} counts were given."
            )
        for fault, cells in (("not a number", ~np.isfinite(counts)), ("negative", counts < 0)):
            if cells.any():
                raise InputError(
                    f"The count of people in {self.describe(int(cells.argmax()))} is {fault}. "
                    "A count must be a number that is zero or more."
                )
        if counts[0]:
            raise InputError(
                "The all-zero pattern has a count, but the people whom no list saw are what is "
                "estimated. Leave that pattern out."
            )

    @classmethod
    def from_patterns(cls, lists: Sequence[str], counts: Mapping[str, float]) -> Self:
        """A table from patterns as papers write them: "110" is in the first two lists only."""
        _check_lists(lists)
        cells = [0.0] * (1 << len(lists))
        for pattern, count in counts.items():
            if not isinstance(pattern, str) or len(pattern) != len(lists) or pattern.strip("01"):
                raise InputError(
                    f"{pattern!r} is not a pattern. Write a 0 or a 1 for each of the "
                    f"{len(lists)} lists, as in {'1'.ljust(len(lists), '0')!r}."
                )
            cells[int(pattern[::-1], 2)] = count
        return cls(tuple(lists), np.array(cells))

    @property
    def seen(self) -> float:
        """The number of people in at least one list."""
        return float(self.counts.sum())

    def size(self, index: int) -> float:
        """The number of people in one list."""
        return float(self.counts @ membership(len(self.lists))[:, index])

    @property
    def largest(self) -> float:
        """The size of the largest list, a floor for N that holds whatever the linkage did."""
        return float((self.counts @ membership(len(self.lists))).max())

    def margin(self, indices: Sequence[int]) -> "CountTable":
        """The table that these lists would have given without the others."""
        cells = membership(len(self.lists))[:, list(indices)] @ (1 << np.arange(len(indices)))
        counts = np.bincount(cells, self.counts).astype(np.float64)
        counts[0] = 0
        return CountTable(tuple(self.lists[index] for index in indices), counts)

    def describe(self, pattern: int) -> str:
        """A pattern in words, such as "census and survey only"."""
        names = [name for index, name in enumerate(self.lists) if pattern >> index & 1]
        if len(names) == len(self.lists):
            return "every list"
        return " and ".join(names) + " only" if names else "no list"


@cache
def membership(lists: int) -> Ints:
    """A row for each pattern and a column for each list: 1 where the pattern is in the list."""
    bits = np.arange(1 << lists)[:, None] >> np.arange(lists) & 1
    bits.flags.writeable = False
    return bits


def _check_lists(lists: Sequence[str]) -> None:
    if not 2 <= len(lists) <= MAX_LISTS:
        raise InputError(f"A count table needs 2 to {MAX_LISTS} lists, but has {len(lists)}.")
    if len(set(lists)) < len(lists):
        raise InputError("Two lists of the count table have one name. Give each its own.")
