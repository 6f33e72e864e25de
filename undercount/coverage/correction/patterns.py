"""Running counts, and the table of capture patterns that they determine.

A *key* is a capture pattern, read as a person of its last list and their pattern over the lists
before it. A running count is the number of such people, which is what that list's linkage step
and its verdicts measure. Only keys that occur are kept, so nothing grows as 2^lists.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from undercount.estimators.patterns import pattern_axis
from undercount.estimators.table import Floats, Ints

_TINY = 1e-12


def up_to(pattern: Ints, position: int) -> Ints:
    """A pattern over the lists as far as this one, itself included."""
    return pattern & ((2 << position) - 1)


@dataclass(frozen=True)
class Entries:
    """What cases add to running counts: one value to one key in each entry."""

    case: Ints
    key: Ints
    value: Floats

    @classmethod
    def joined(cls, parts: Iterable["Entries"]) -> "Entries":
        nothing = np.zeros(0, dtype=np.int64)
        columns = [(nothing, nothing, np.zeros(0))] + [(p.case, p.key, p.value) for p in parts]
        return cls(*(np.concatenate(each) for each in zip(*columns, strict=True)))

    def __neg__(self) -> "Entries":
        return Entries(self.case, self.key, -self.value)

    def rows(self, cases: int, keys: Ints) -> sparse.csr_array:
        places = self.case, np.searchsorted(keys, self.key)
        return sparse.csr_array((self.value, places), shape=(cases, len(keys)))


def keys_of(*entries: Entries) -> Ints:
    return np.sort(pl.Series(np.concatenate([each.key for each in entries])).unique().to_numpy())


@dataclass(frozen=True)
class Patterns:
    """The last axis of both the running counts and the table. Its first place, 0, stays empty."""

    lists: int
    keys: Ints

    @classmethod
    def holding(cls, lists: int, keys: Ints) -> "Patterns":
        starts = np.concatenate([up_to(keys, position) for position in range(lists)])
        return cls(lists, pattern_axis(lists, starts))

    def of(self, position: int) -> slice:
        """The keys of one list's people. The first is that of the people who match nobody."""
        start, stop = np.searchsorted(self.keys, [1 << position, 2 << position])
        return slice(int(start), int(stop))

    def assemble(self, counts: Floats) -> Floats:
        """The table's cells [..., key]. None is negative, and every list keeps its size.

        List by list, each running count becomes a cell, and is taken from the cell that it matches.
        """
        table = np.zeros_like(counts)
        for position in range(self.lists):
            own = self.of(position)
            earlier = np.searchsorted(self.keys, self.keys[own] - (1 << position))[1:]
            table[..., own] = _within(_non_negative(counts[..., own]), table[..., earlier])
            table[..., earlier] = np.maximum(table[..., earlier] - table[..., own][..., 1:], 0)
        return table


def _non_negative(counts: Floats) -> Floats:
    """Raise negative counts to zero at the expense of the others, so that the sum is kept."""
    raised = np.maximum(counts, 0)
    total = np.maximum(counts.sum(axis=-1, keepdims=True), 0)
    return np.asarray(raised * (total / np.maximum(raised.sum(axis=-1, keepdims=True), _TINY)))


def _within(counts: Floats, earlier: Floats) -> Floats:
    """No more people can match a pattern than have it. Others match elsewhere, or nobody."""
    matched = np.minimum(counts[..., 1:], earlier)
    excess = (counts[..., 1:] - matched).sum(axis=-1, keepdims=True)
    room = earlier - matched
    spare = room.sum(axis=-1, keepdims=True)
    placed = np.minimum(excess, spare)
    matched = matched + room * (placed / np.maximum(spare, _TINY))
    return np.concatenate([counts[..., :1] + excess - placed, matched], axis=-1)
