"""Columns as integer codes, so that the work on text is done once for each distinct value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.compiled import Array, kernel, prefetch


@dataclass(frozen=True)
class CodedColumn:
    codes: Array  # by record, a row of `spellings`, or −1 where the value is missing
    spellings: pl.DataFrame  # one column: the distinct values, in alphabetical order

    def take(self, rows: Array) -> "CodedColumn":
        return CodedColumn(self.codes[rows], self.spellings)

    def counts(self) -> Array:
        """By spelling, the records that have it."""
        return np.bincount(self.codes + 1, minlength=self.spellings.height + 1)[1:]

    def respell(self, spellings: pl.Series) -> "CodedColumn":
        """The column with a new spelling, or null, in place of each old one."""
        new = code_column(spellings)
        return CodedColumn(np.append(new.codes, np.int32(-1))[self.codes], new.spellings)


def number_values(values: pl.Series) -> tuple[Array, pl.Series]:
    """Each value's number in order of first appearance, and the distinct values, null among them.

    Values are told apart by a 64-bit hash, which is many times faster than by their text.
    """
    numbers, firsts = number_hashes(values.hash().to_numpy(writable=True))
    return numbers, values[firsts]


def number_hashes(hashes: Array) -> tuple[Array, Array]:
    """Each hash's number in order of first appearance, and where each number first appears."""
    slots = np.full(2 ** (3 * len(hashes) // 2 + 1).bit_length(), -1, np.int32)
    numbers, firsts = np.empty(len(hashes), np.int32), np.empty(len(hashes), np.int32)
    count = _number(hashes, slots, numbers, firsts, np.empty_like(hashes))
    return numbers, firsts[:count]


def code_numbers(numbers: Array) -> CodedColumn:
    """A column of labels from 0, or −1, that are only ever equal or not, and have no spelling."""
    used = np.zeros(numbers.max(initial=-1) + 2, bool)
    used[numbers] = True
    ranks = np.cumsum(used, dtype=np.int32) - np.int32(1)
    ranks[-1] = -1
    return CodedColumn(
        ranks[numbers], pl.Series(np.flatnonzero(used[:-1]), dtype=pl.Int32).to_frame()
    )


def code_column(values: pl.Series) -> CodedColumn:
    numbers, distinct = number_values(values)
    order = distinct.arg_sort(nulls_last=False).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order)) - distinct.null_count()
    return CodedColumn(ranks[numbers], distinct[order[distinct.null_count() :]].to_frame())


def stack(columns: Sequence[CodedColumn]) -> CodedColumn:
    """One column after another, coded alike."""
    if len(columns) == 1:
        return columns[0]
    joint = code_column(pl.concat([each.spellings.to_series() for each in columns]))
    parts = np.split(joint.codes, np.cumsum([each.spellings.height for each in columns[:-1]]))
    codes = [np.append(part, np.int32(-1))[c.codes] for part, c in zip(parts, columns, strict=True)]
    return CodedColumn(np.concatenate(codes), joint.spellings)


@kernel
def _number(hashes: Array, slots: Array, numbers: Array, firsts: Array, known: Array) -> int:
    count, mask = 0, len(slots) - 1
    for row, value in enumerate(hashes):
        if row + 16 < len(hashes):
            prefetch(slots, np.int64(hashes[row + 16] >> np.uint64(24)) & mask)
        slot = np.int64(value >> np.uint64(24)) & mask
        while slots[slot] >= 0 and known[slots[slot]] != value:
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot], known[count], firsts[count] = count, value, row
            count += 1
        numbers[row] = slots[slot]
    return count
