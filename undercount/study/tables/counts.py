"""Reading a table of counts by capture pattern, or of people with the lists that hold each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from undercount.errors import InputError
from undercount.estimators.patterns import patterns_of, times_listed
from undercount.estimators.table import TOTAL, CountTable, Floats
from undercount.readers.files import open_table
from undercount.readers.limits import MAX_STRATA
from undercount.readers.table import TextTable, blanked
from undercount.readers.values.numbers import read_numbers
from undercount.study.lists.codings import spelling_key
from undercount.study.tables.list_columns import LAYOUT, find_lists, named_lists, quote_columns

_COUNT_NAMES = ("count", "counts", "freq", "frequency")
_ROW_NUMBERS = "(column 1)"  # R and pandas write them in a first column with no name
_NUMBER = r"^[-+]?[.,]?\d[\d.,\s]*([eE][-+]?\d+)?$"


@dataclass(frozen=True)
class Counts:
    tables: dict[str, CountTable]  # by stratum in the file's order, or of "total" if it has none
    layout: str  # a sentence on what the columns were taken for
    notes: tuple[str, ...]  # what was guessed in reading, or left out


def read_counts(path: Path, lists: Sequence[str] = (), by: Sequence[str] = ()) -> Counts:
    table = open_table(path, expect=(*_COUNT_NAMES, "stratum", *lists, *by))
    return counts_from_table(table, lists, by)


def counts_from_table(
    table: TextTable, lists: Sequence[str] = (), by: Sequence[str] = ()
) -> Counts:
    """`lists` and `by` name the columns of the lists and of the strata, where they are given."""
    if table.frame.is_empty():
        raise InputError(f"{table.place} has column names but no counts. {LAYOUT}")
    lists, by = _columns(table, lists), _columns(table, by)
    if len({*lists, *by}) < len(lists) + len(by):
        raise InputError("A column is named twice in --lists and --by. Name each once.")
    count = _count_column(table, [*lists, *by])
    counts = _counts(table, count) if count else pl.repeat(1.0, table.frame.height, eager=True)
    people = counts.fill_null(0).to_numpy()
    if not people.any():
        raise InputError(f"{table.place}: every count is zero, so there is nothing to estimate.")
    stratum = table.find("stratum")
    strata = list(by) or ([stratum] if stratum and stratum not in lists else [])
    free = [c for c in table.frame.columns if c not in (count, _ROW_NUMBERS, *strata)]
    found = named_lists(table, lists, people) if lists else find_lists(table, free, people)
    strata += found.strata
    free = [column for column in free if column not in (*found.columns, *strata)]
    patterns = pl.Series("@pattern", patterns_of(np.transpose(list(found.held.values()))))
    _refuse(
        table,
        (patterns == 0) & (counts > 0),
        "the pattern is all zeros, but people in no list cannot have been counted: they are what "
        "is estimated. Remove the row.",
    )
    _refuse(
        table,
        (patterns > 0) & counts.is_null(),
        "the count is missing. Fill it in, with 0 if nobody has that pattern.",
    )
    if count and _counts_lists(patterns, people):
        fewer = replace(table, cells=table.frame.drop(count))
        read = counts_from_table(fewer, lists, by)
        note = f'Did not use "{count}", which is the number of lists that hold each person.'
        return replace(read, notes=(*read.notes, note))
    if count is None:
        _refuse_unnamed_count(table, patterns, strata, free, guess=not lists)
    elif not by:
        strata += _telling_apart(table, patterns, strata, free)
    free = [column for column in free if column not in strata]
    labels = _labels(table, strata)
    if count and not (by and free):
        _refuse(
            table,
            pl.DataFrame([labels, patterns]).is_duplicated(),
            "the same pattern is given more than once. Add the counts up, or name the columns "
            "that tell the rows apart with --by.",
        )
    rows = pl.DataFrame({"stratum": labels, "pattern": patterns, "people": people})
    names = tuple(found.held)
    tables = {
        str(label): CountTable.tally(names, part["pattern"].to_numpy(), part["people"].to_numpy())
        for (label,), part in rows.group_by("stratum", maintain_order=True)
    }
    digits = f' (the digits of "{found.columns[0]}")' * (len(found.columns) == 1)
    layout = f"Lists: {', '.join(names)}{digits}."
    layout += f" Strata: {', '.join(strata)}." * bool(strata)
    layout += f" Counts: {count}." if count else " Each row is one person."
    notes = [*table.notes, *found.notes, *_totals(table, strata, patterns, people)]
    if free and not (lists or by):
        notes.append(f"Did not use {quote_columns(table, free)}. To stratify, use --by.")
    return Counts(tables, layout, tuple(notes))


def _columns(table: TextTable, names: Sequence[str]) -> list[str]:
    """The columns that the user named, singly or with commas between them."""
    found = []
    for given in [names] if isinstance(names, str) else names:
        for name in [given] if table.find(given) else given.split(","):
            column = table.find(name.strip())
            if column is None:
                raise InputError(f'{table.place} has no column "{name}".{table.offer(name)}')
            found.append(column)
    return found


def _count_column(table: TextTable, taken: Sequence[str]) -> str | None:
    """A column of zeros and ones called N is the fourteenth list, and no count."""
    short = [
        column.name
        for column in table.frame
        if column.name in ("n", "N") and set(column.unique()) != {"0", "1"}
    ]
    if len(short) > 1 and not any(map(table.find, _COUNT_NAMES)):
        raise InputError(f'{table.place} has both "n" and "N". Rename the counts to "count".')
    named = [*filter(None, map(table.find, _COUNT_NAMES)), *short]
    return next((column for column in named if column not in taken), None)


def _counts_lists(patterns: pl.Series, people: Floats) -> bool:
    """Whether the "counts" only say how many lists hold the person in each row."""
    repeats = patterns.n_unique() < len(patterns)
    return repeats and np.array_equal(people, times_listed(patterns.to_numpy()))


def _totals(
    table: TextTable, strata: Sequence[str], patterns: pl.Series, people: Floats
) -> Iterator[str]:
    """A warning of each stratum that has half of every pattern, as one called "All" would."""
    cell = np.unique(patterns, return_inverse=True)[1]
    half = np.bincount(cell, people) / 2
    for column in strata:
        values = table.frame[column]
        if values.n_unique() < 3:  # two equal strata are not a total and its one part
            continue
        sizes = pl.DataFrame({"value": values, "people": people}).group_by("value").sum()
        largest = sizes.sort("people", "value")["value"][-1]
        own = np.bincount(cell, people * (values == largest).to_numpy())
        if spelling_key(largest) != TOTAL and np.allclose(own, half):
            yield (
                f'The stratum "{largest}" is the sum of the others in "{column}". If it is their '
                "total, everyone is counted twice: remove its rows."
            )


def _codings(table: TextTable, columns: Sequence[str]) -> list[str]:
    """Those that could be strata, the coarsest first: each value has two rows on average."""
    sizes = {c: table.frame[c].n_unique() for c in columns}
    return sorted(
        (c for c in columns if 1 < sizes[c] <= table.frame.height / 2), key=sizes.__getitem__
    )


def _distinct(table: TextTable, patterns: pl.Series, columns: Sequence[str]) -> int:
    return pl.DataFrame([patterns, *(table.frame[column] for column in columns)]).n_unique()


def _telling_apart(
    table: TextTable, patterns: pl.Series, strata: Sequence[str], free: Sequence[str]
) -> list[str]:
    """The further columns without which a pattern would be repeated in a stratum."""
    needed = _codings(table, free)
    most = _distinct(table, patterns, [*strata, *needed])
    for column in needed[::-1]:
        fewer = [other for other in needed if other != column]
        if _distinct(table, patterns, [*strata, *fewer]) == most:
            needed = fewer
    return [column for column in free if column in needed]


def _refuse_unnamed_count(
    table: TextTable, patterns: pl.Series, strata: Sequence[str], free: Sequence[str], guess: bool
) -> None:
    """Rows that never repeat, beside a column of numbers, are a count table and not people."""
    for column in free:
        if table.frame[column].str.contains(_NUMBER).all():
            others = _codings(table, [other for other in free if other != column])
            if _distinct(table, patterns, [*strata, *others * guess]) == table.frame.height:
                raise InputError(
                    f'{table.place} has no column "count".{table.offer("count")} Rename the '
                    "column that holds the counts. If each row is one person, remove the other "
                    "columns of numbers, or name the lists with --lists."
                )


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


def _labels(table: TextTable, columns: Sequence[str]) -> pl.Series:
    """Labelled as in a run, like "sex=F,band=2", but a column called stratum gives its own."""
    if not columns:
        return pl.repeat(TOTAL, table.frame.height, eager=True).alias("@stratum")
    parts = []
    for column in columns:
        values = table.frame[column]
        _refuse(table, values.is_null(), f'the stratum is blank. Fill in "{column}" on every row.')
        spelling = {TOTAL: TOTAL}
        same = {
            v: spelling.setdefault(spelling_key(v), v) for v in values.unique(maintain_order=True)
        }
        values = values.replace_strict(same)
        if len(columns) > 1:
            cause = f'"{column}" holds a total, which would count its people twice. Remove it.'
            _refuse(table, values == TOTAL, cause)
        prefix = "" if len(columns) == 1 and column == table.find("stratum") else f"{column}="
        parts.append((prefix + values).set(values == TOTAL, TOTAL))
    labels = pl.select(
        pl.concat_str(map(pl.lit, parts), separator=",").alias("@stratum")
    ).to_series()
    if labels.n_unique() > MAX_STRATA:
        raise InputError(
            f"{table.place} has {labels.n_unique():,} strata, and the limit is {MAX_STRATA:,}. "
            "Merge some."
        )
    return labels
