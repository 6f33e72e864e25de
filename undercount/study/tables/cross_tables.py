"""Reading the other tables of counts that `undercount estimate` takes."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from undercount.errors import InputError
from undercount.estimators.linkage_free.racinskij import MAX_FIELDS
from undercount.estimators.rates import RematchTable, Verdicts
from undercount.estimators.table import Floats
from undercount.readers.files import open_table
from undercount.readers.table import TextTable
from undercount.readers.values.numbers import read_numbers
from undercount.readers.words import fold
from undercount.study.lists.design import truth_of

_CLASSES = {
    "match": ("match", "matched", "matches", "link", "linked", "links"),
    "no_match": ("nomatch", "notmatched", "nonmatch", "unmatched", "nolink", "notlinked"),
    "unresolved": ("unresolved",),
}
_REMATCH_LAYOUT = (
    "A rematch table has the linkage's decisions down its first column (link, no_link and "
    "optionally unresolved), and a column of counts for each verdict (match, no_match and "
    "optionally unresolved)."
)
_AGREEMENT_LAYOUT = (
    f"A table of agreement patterns has a 0/1 column for each of 3 to {MAX_FIELDS} fields, and "
    '"count", the number of pairs.'
)


def read_rematch_table(path: Path, warn: Callable[[str], None] = warnings.warn) -> RematchTable:
    """The cross-table of a rematch. Its totals, if it has any, are left out."""
    table = open_table(path, expect=[word for words in _CLASSES.values() for word in words])
    for note in table.notes:
        warn(note)
    first, *names = table.frame.columns
    if any("link" in fold(name) for name in names):
        raise InputError(f"{table.place} seems to be the other way round. {_REMATCH_LAYOUT}")
    rows = _classify(table, table.frame[first].fill_null("").to_list(), "row")
    columns = _classify(table, names, "column")
    counts = {verdict: _numbers(table, names[index]) for verdict, index in columns.items()}
    found = {
        decision: Verdicts(**{verdict: float(values[row]) for verdict, values in counts.items()})
        for decision, row in rows.items()
    }
    rematch = RematchTable(found["match"], found["no_match"], found.get("unresolved", Verdicts()))
    try:
        rematch.rates()
    except InputError as error:
        raise InputError(f"{table.place}: {error}") from None
    return rematch


def read_agreements(path: Path, warn: Callable[[str], None] = warnings.warn) -> Floats:
    table = open_table(path, expect=("count",))
    for note in table.notes:
        warn(note)
    return agreements_from_table(table)


def agreements_from_table(table: TextTable) -> Floats:
    """The number of pairs with each pattern, in which bit f is set where field f agrees."""
    count = table.find("count")
    fields = [name for name in table.frame.columns if name not in (count, "(column 1)")]
    if count is None or not 3 <= len(fields) <= MAX_FIELDS:
        fault = 'no column "count"' if count is None else f"{len(fields)} columns of fields"
        raise InputError(f"{table.place} has {fault}. {_AGREEMENT_LAYOUT}")
    patterns = np.zeros(table.frame.height, dtype=np.int64)
    for bit, name in enumerate(fields):
        text = read_numbers(table, table.frame[name], ".")
        agrees = pl.Series([value and truth_of(value) for value in text], dtype=pl.Boolean)
        if (other := agrees.is_null()).any():
            place = f'{table.place}, {table.where(other)}: column "{name}"'
            raise InputError(f"{place} must hold 0 or 1. {_AGREEMENT_LAYOUT}")
        patterns |= agrees.to_numpy().astype(np.int64) << bit
    if (repeated := pl.Series(patterns).is_duplicated()).any():
        raise InputError(
            f"{table.place}, {table.where(repeated)}: a pattern is repeated. Add its counts up."
        )
    return np.bincount(patterns, _numbers(table, count), 1 << len(fields)).astype(np.float64)


def _classify(table: TextTable, labels: list[str], kind: str) -> dict[str, int]:
    """The position of each class among the labels."""
    found: dict[str, int] = {}
    for index, label in enumerate(labels):
        if fold(label) == "total":
            continue
        name = next((name for name, words in _CLASSES.items() if fold(label) in words), None)
        if name is None or name in found:
            fault = "an unknown" if name is None else "a repeated"
            raise InputError(f'{table.place} has {fault} {kind}, "{label}". {_REMATCH_LAYOUT}')
        found[name] = index
    if not {"match", "no_match"} <= set(found):
        raise InputError(f"{table.place} lacks a {kind}. {_REMATCH_LAYOUT}")
    return found


def _numbers(table: TextTable, column: str) -> Floats:
    remedy = "Save the counts without thousands separators."
    values = read_numbers(table, table.frame[column], remedy=remedy).cast(pl.Float64, strict=False)
    if (faulty := ~(values.is_finite() & (values >= 0)).fill_null(False)).any():
        raise InputError(
            f'{table.place}, {table.where(faulty)}: column "{column}" is blank, negative or not a '
            "number. Write a number that is 0 or more."
        )
    return values.to_numpy().astype(np.float64)
