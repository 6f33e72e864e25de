"""Reading a table of counts by capture pattern."""

from pathlib import Path

import numpy as np
import polars as pl

from undercount.errors import InputError
from undercount.estimators.table import MAX_LISTS, CountTable
from undercount.readers.files import open_table
from undercount.readers.limits import MAX_STRATA
from undercount.readers.table import TextTable, blanked
from undercount.readers.values.numbers import read_numbers
from undercount.readers.words import counted, listing
from undercount.study.lists.codings import spelling_key
from undercount.study.lists.design import truth_of

_COUNT_NAMES = ("count", "counts", "freq", "frequency")
_LAYOUT = 'A count table has a 0/1 column for each list, "count", and optionally "stratum".'


def read_counts(path: Path) -> dict[str, CountTable]:
    """The table of each stratum in the file's order, or of "total" if it has no strata."""
    return counts_from_table(open_table(path, expect=(*_COUNT_NAMES, "stratum")))


def counts_from_table(table: TextTable) -> dict[str, CountTable]:
    count = next(filter(None, map(table.find, _COUNT_NAMES)), None)
    if count is None:
        raise InputError(f'{table.place} has no column "count".{table.offer("count")} {_LAYOUT}')
    stratum = table.find("stratum")
    # R and pandas write their row numbers in a first column with no name.
    others = [c for c in table.frame.columns if c not in (count, stratum, "(column 1)")]
    lists = tuple(name for name in others if not _is_remarks(table.frame[name]))
    if not 2 <= len(lists) <= MAX_LISTS:
        raise InputError(
            f"{table.place} has {counted(len(lists), 'list column')} ({listing(lists)}), and "
            f"needs from 2 to {MAX_LISTS}. {_LAYOUT}"
        )
    if table.frame.is_empty():
        raise InputError(f"{table.place} has column names but no counts. {_LAYOUT}")
    counts = _counts(table, count)
    patterns = sum(_membership(table, name) << bit for bit, name in enumerate(lists))
    rows = pl.DataFrame({"stratum": _strata(table, stratum), "pattern": patterns, "count": counts})
    _refuse(
        table,
        (rows["pattern"] == 0) & (rows["count"] > 0),
        "the pattern is all zeros, but people in no list cannot have been counted: they are what "
        "is estimated. Remove the row.",
    )
    _refuse(
        table,
        (rows["pattern"] > 0) & rows["count"].is_null(),
        "the count is missing. Fill it in, with 0 if nobody has that pattern.",
    )
    _refuse(
        table,
        rows.select("stratum", "pattern").is_duplicated(),
        "the same pattern is given more than once. Add the counts up, or tell the rows apart in a "
        '"stratum" column.',
    )
    if not rows["count"].sum():
        raise InputError(f"{table.place}: every count is zero, so there is nothing to estimate.")
    tables = {}
    for (label,), part in rows.group_by("stratum", maintain_order=True):
        cells = np.zeros(2 ** len(lists))
        cells[part["pattern"].to_numpy()] = part["count"].fill_null(0).to_numpy()
        tables[str(label)] = CountTable(lists, cells)
    return tables


def _is_remarks(values: pl.Series) -> bool:
    """Whether a column holds no number, however it is written, and no word for yes or no."""
    if values.is_empty() or values.str.contains(r"^[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?$").any():
        return False
    return all(truth_of(value) is None for value in values.drop_nulls().unique())


def _refuse(table: TextTable, faulty: pl.Series, cause: str) -> None:
    if faulty.any():
        raise InputError(f"{table.place}, {table.where(faulty)}: {cause}")


def _counts(table: TextTable, column: str) -> pl.Series:
    typed = table.frame[column]
    typed = blanked(typed, typed.str.contains(r"(?i)^(n/?a|\?)$"))
    text = read_numbers(table, typed, remedy="Save the counts without thousands separators.")
    counts = text.cast(pl.Float64, strict=False)
    _refuse(
        table,
        typed.is_not_null() & ~counts.is_finite().fill_null(False),
        "the count is not a number. Write it in digits, like 166 or 12.5.",
    )
    _refuse(table, counts < 0, "the count is negative. A count of people is 0 or more.")
    _refuse(table, counts > 1e12, "the count is above a million million. Check its digits.")
    return counts


def _membership(table: TextTable, column: str) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
    text = read_numbers(table, table.frame[column], ".")
    truths = pl.Series([None if value is None else truth_of(value) for value in text])
    _refuse(table, truths.is_null(), f'column "{column}" must hold 0 or 1. {_LAYOUT}')
    return truths.to_numpy().astype(np.int64)


def _strata(table: TextTable, column: str | None) -> pl.Series:
    if column is None:
        return pl.repeat("total", table.frame.height, eager=True)
    labels = table.frame[column]
    _refuse(table, labels.is_null(), "the stratum is blank. Name it on every row.")
    spelling = {"total": "total"}
    labels = pl.Series([spelling.setdefault(spelling_key(label), label) for label in labels])
    if labels.n_unique() > MAX_STRATA:
        raise InputError(
            f"{table.place} has {labels.n_unique():,} strata, and the limit is {MAX_STRATA:,}. "
            "Merge some."
        )
    return labels
