"""The table of how many people were seen in each combination of lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from undercount.errors import InputError
from undercount.estimators.patterns import (
    MAX_COMPLETE,
    in_lists,
    list_size,
    names_in,
    pattern_axis,
    patterns_of,
    times_listed,
)

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]

MAX_LISTS = 40
TOTAL = "total"  # the label of all strata together
# Expected counts leave a sliver of a person in cells that are really empty. Dividing by such a
# cell gives an enormous figure that means nothing, so no estimate may rest on one.
NEGLIGIBLE = 0.5


@dataclass(frozen=True)
class CountTable:
    """Counts by capture pattern, which may be fractional.

    `patterns` is the axis of `counts`, as `pattern_axis` makes it, and may be left out where it has
    every pattern. Cell 0, the people whom no list saw, holds zero.
    """

    lists: tuple[str, ...]
    counts: Floats
    patterns: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def __post_init__(self) -> None:
        _check_lists(self.lists)
        try:
            counts = np.array(self.counts, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("A count is not a number. Give a number for each pattern.") from None
        object.__setattr__(self, "lists", tuple(self.lists))
        object.__setattr__(self, "counts", counts)
        if not len(self.patterns):
            object.__setattr__(self, "patterns", pattern_axis(len(self.lists)))
        if counts.shape != self.patterns.shape:
            raise InputError(
                f"A table of {len(self.lists)} lists has {len(self.patterns)} cells, "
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
        for pattern in counts:
            if not isinstance(pattern, str) or len(pattern) != len(lists) or pattern.strip("01"):
                raise InputError(
                    f"{pattern!r} is not a pattern. Write a 0 or a 1 for each of the "
                    f"{len(lists)} lists, as in {'1'.ljust(len(lists), '0')!r}."
                )
        given = {int(pattern[::-1], 2): count for pattern, count in counts.items()}
        axis = pattern_axis(len(lists), list(given))
        return cls(tuple(lists), np.array([given.get(each, 0) for each in axis.tolist()]), axis)

    @classmethod
    def tally(cls, lists: Sequence[str], patterns: Ints, counts: Floats) -> Self:
        """A table from patterns in any order, which may repeat. Pattern 0 is left out."""
        _check_lists(lists)
        axis = pattern_axis(len(lists), patterns[counts > 0])
        cells = np.bincount(np.searchsorted(axis, patterns * (counts > 0)), counts, len(axis))
        return cls(tuple(lists), np.append(0.0, cells[1:]), axis)

    def holding(self, counts: Floats) -> Self:
        """Other counts on the same axis."""
        return replace(self, counts=counts)

    @property
    def complete(self) -> bool:
        """Whether every pattern has a cell."""
        return len(self.lists) <= MAX_COMPLETE

    @property
    def overlap(self) -> Floats:
        """The cells of people who are in more than one list."""
        return self.counts[times_listed(self.patterns) > 1]

    @property
    def frequencies(self) -> Floats:
        """The people who are in 0, 1, 2... lists."""
        people = np.bincount(times_listed(self.patterns), self.counts, len(self.lists) + 1)
        return people.astype(np.float64)

    @property
    def together(self) -> Floats:
        """The people [list, list] who are in both."""
        bits = in_lists(self.patterns, len(self.lists)).astype(np.float64)
        return np.asarray(bits.T * self.counts @ bits)

    @property
    def seen(self) -> float:
        """The number of people in at least one list."""
        return float(self.counts.sum())

    def size(self, index: int) -> float:
        """The number of people in one list."""
        return float(list_size(self.counts, self.patterns, index))

    @property
    def largest(self) -> float:
        """The size of the largest list, a floor for N that holds whatever the linkage did."""
        return max(map(self.size, range(len(self.lists))))

    def margin(self, indices: Sequence[int]) -> "CountTable":
        """The table that these lists would have given without the others."""
        kept = in_lists(self.patterns, len(self.lists))[:, list(indices)]
        names = [self.lists[index] for index in indices]
        return CountTable.tally(names, patterns_of(kept), self.counts)

    def describe(self, cell: int) -> str:
        """A cell in words, such as "census and survey only"."""
        names = names_in(int(self.patterns[cell]), self.lists)
        if len(names) == len(self.lists):
            return "every list"
        return " and ".join(names) + " only" if names else "no list"


@cache
def membership(lists: int) -> Ints:
    """`in_lists` for every pattern."""
    bits = in_lists(np.arange(1 << lists), lists)
    bits.flags.writeable = False
    return bits


def pooled(tables: Sequence[CountTable]) -> CountTable:
    """The strata together."""
    patterns = np.concatenate([table.patterns for table in tables])
    return CountTable.tally(tables[0].lists, patterns, np.concatenate([t.counts for t in tables]))


def _check_lists(lists: Sequence[str]) -> None:
    if not 2 <= len(lists) <= MAX_LISTS:
        raise InputError(f"A count table needs 2 to {MAX_LISTS} lists, but has {len(lists)}.")
    if len(set(lists)) < len(lists):
        raise InputError("Two lists of the count table have one name. Give each its own.")
