"""Which columns of a count table are lists, and who is in each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from undercount.errors import InputError
from undercount.estimators.table import MAX_LISTS, Bools, Floats
from undercount.quoting import is_header, quote_codes
from undercount.readers.table import TextTable
from undercount.readers.values.numbers import read_numbers
from undercount.readers.words import counted, listing
from undercount.study.lists.design import truth_of

LAYOUT = (
    'A count table has a 0/1 column for each list and a "count", or a row for each person. '
    "Name the lists with --lists, and the strata with --by."
)
_STRAY = 0.25  # of the rows: a column with fewer that are not 0 or 1 is a list with slips in it
_MISSED_ALONE = 5  # people expected in one list alone, for finding none to be a surprise
_LARGE = 0.25  # of everyone: with high coverage few are expected alone, but a stratum is this large
_EXACT_DIGITS = 15  # that a spreadsheet keeps of a number


@dataclass(frozen=True)
class ListColumns:
    held: dict[str, Bools]  # by list: the rows that it holds
    columns: tuple[str, ...]  # which they came from
    strata: tuple[str, ...] = ()  # true-or-false columns that cannot be lists
    notes: tuple[str, ...] = ()


def named_lists(table: TextTable, columns: Sequence[str], people: Floats) -> ListColumns:
    """The lists in the columns that the user named: one for each, or one of capture histories."""
    if len(columns) == 1 and (histories := _histories(table, columns[0])):
        return histories
    truths = {column: _truths(table, column) for column in columns}
    if any(each.has_nulls() for each in truths.values()):
        coded = _marked(table, truths) or _in_other_words(table, columns, people)
        if coded and len(coded.columns) == len(columns):
            return _enough(table, coded)
    for column, each in truths.items():
        _refuse_others(table, column, each)
    return _enough(table, ListColumns({c: t.to_numpy() for c, t in truths.items()}, tuple(columns)))


def find_lists(table: TextTable, columns: Sequence[str], people: Floats) -> ListColumns:
    """The lists among these columns. `people` is the number in each row."""
    truths = {column: _truths(table, column) for column in columns}
    if marked := _marked(table, truths):
        return _enough(table, marked)
    held = {column: each.to_numpy() for column, each in truths.items() if not each.has_nulls()}
    if len(held) < 2:
        histories = [found for column in columns if (found := _histories(table, column))]
        if len(histories) == 1:
            return histories[0]
        if worded := _in_other_words(table, columns, people):
            return _enough(table, worded)
        for column in columns:
            _refuse_faulty_histories(table, column)
    unlisted = len(held) < 2 or bool(people @ ~np.any(list(held.values()), axis=0))
    for column, each in truths.items():
        if _is_faulty_list(table.frame[column], each, unlisted):
            _refuse_others(table, column, each)
    return _enough(table, _without_strata(table, ListColumns(held, tuple(held)), people))


def quote_columns(table: TextTable, columns: Sequence[str]) -> str:
    """In a file with no header, the names are somebody's record."""
    if is_header(table.frame, ("count", "stratum")) or not table.lacks_header():
        return listing([f'"{column}"' for column in columns])
    return counted(len(columns), "column")


def _truths(table: TextTable, column: str) -> pl.Series:
    """True or false for each row, and null where the cell says neither."""
    text = read_numbers(table, table.frame[column], ".")
    meanings = {value: truth_of(value) for value in text.drop_nulls().unique()}
    return text.replace_strict(meanings, default=None, return_dtype=pl.Boolean)


def _is_faulty_list(values: pl.Series, truths: pl.Series, unlisted: bool) -> bool:
    """Whether a column is a list with a slip in it, as against a stratum coded 0, 1, 2.

    `unlisted` says that some people are in none of the columns that are plainly lists.
    """
    others = truths.null_count() / len(truths)
    if not others or not truths.any():
        return False
    if truths.null_count() == values.null_count():
        return True
    return others <= 0.5 and (unlisted or (others < _STRAY and not truths.all()))


def _refuse_others(table: TextTable, column: str, truths: pl.Series) -> None:
    if truths.has_nulls():
        raise InputError(
            f'{table.place}, {table.where(truths.is_null())}: column "{column}" must hold 0 or 1. '
            f"{LAYOUT}"
        )


def _marked(table: TextTable, truths: dict[str, pl.Series]) -> ListColumns | None:
    """Lists that are ticked where they hold someone, and otherwise left blank."""
    ticked = {
        column: each.is_not_null().to_numpy()
        for column, each in truths.items()
        if each.count() and each.all() and each.null_count() == table.frame[column].null_count()
    }
    answered = any(not each.has_nulls() and not each.all() for each in truths.values())
    if answered or sum(not held.all() for held in ticked.values()) < 2:
        return None
    return ListColumns(ticked, tuple(ticked), notes=("Took a blank to mean “not in the list”.",))


def _in_other_words(table: TextTable, columns: Sequence[str], people: Floats) -> ListColumns | None:
    """Lists with the same two codes, of which "no" is the one that nobody has in all of them."""
    groups: dict[frozenset[str], list[str]] = {}
    for column in columns:
        if (values := table.frame[column]).n_unique() == 2 and not values.has_nulls():
            groups.setdefault(frozenset(values.unique()), []).append(column)
    words, group = max(groups.items(), key=lambda item: len(item[1]), default=(frozenset(), []))
    if len(group) < 2:
        return None
    rows = table.frame.select(group).to_numpy()
    absent = [word for word in words if not people @ (rows == word).all(axis=1)]
    if len(absent) != 1:
        return None
    # A word that fills half of several columns is a code, and nobody's own value.
    note = (
        f'Took "{absent[0]}" to mean “not in the list”, since no row has it for every list. '
        "Write 0 and 1 if that is wrong."
    )
    held = dict(zip(group, (rows != absent[0]).T, strict=True))
    return ListColumns(held, tuple(group), notes=(note,))


def _histories(table: TextTable, column: str) -> ListColumns | None:
    """Capture histories such as 0101, whose leading zeros a spreadsheet may have dropped."""
    values = table.frame[column].str.replace_all(" ", "")
    if values.has_nulls() or not values.str.contains(r"^[01]+$").all():
        return None
    widths = values.str.len_bytes().to_numpy()
    width, notes = int(widths.max()), list[str]()
    if width < 2:
        return None
    if widths.min() < width:
        if width > _EXACT_DIGITS or values.str.contains(r"^0.").any():
            raise InputError(
                f"{table.place}, {table.where(pl.Series(widths < width))}: the capture history in "
                f'column "{column}" has fewer than {width} digits. Save the column as text, with '
                "a 0 or a 1 for every list."
            )
        notes.append(f'Put back the leading zeros of the capture histories in "{column}".')
    digits = values.str.zfill(width)
    held = {f"list{at + 1}": (digits.str.slice(at, 1) == "1").to_numpy() for at in range(width)}
    return _enough(table, ListColumns(held, (column,), notes=tuple(notes)))


def _refuse_faulty_histories(table: TextTable, column: str) -> None:
    faulty = ~table.frame[column].str.contains(r"^[01][01 ]+$").fill_null(False)
    if 0 < faulty.sum() < _STRAY * len(faulty):
        raise InputError(
            f'{table.place}, {table.where(faulty)}: column "{column}" must hold a capture history, '
            "such as 0101. Correct it, or remove the row if it is a total."
        )


def _without_strata(table: TextTable, found: ListColumns, people: Floats) -> ListColumns:
    """A list has people whom no other list holds. A true-or-false stratum cannot have any."""
    held = found.held
    if len(held) < 3:
        return found
    times = np.sum(list(held.values()), axis=0)
    suspects = [name for name, rows in held.items() if not people @ (rows & (times == 1))]
    in_digits = {name: table.frame[name].str.contains(r"\d").any() for name in held}
    usual = {in_digits[name] for name in held if name not in suspects}

    def without(name: str, strata: tuple[str, ...], note: str) -> ListColumns:
        rest = {other: rows for other, rows in held.items() if other != name}
        fewer = replace(found, held=rest, strata=strata, notes=(*found.notes, note))
        return _without_strata(table, fewer, people)

    for name in suspects:
        if not people @ ~held[name]:
            note = f'Left out "{name}", which holds everyone. If it is a list, use --lists.'
            return without(name, found.strata, note)
    for name in suspects:
        if people @ held[name] and usual and in_digits[name] not in usual:
            note = (
                f'Nobody is in "{name}" alone, and it is not written as the lists are, so it was '
                "taken for a stratum. Settle it with --by or --lists."
            )
            return without(name, (*found.strata, name), note)
    notes = list(found.notes)
    for name in suspects:
        size = people @ held[name]
        shared = [people @ (held[name] & rows) for other, rows in held.items() if other != name]
        alone = size * np.prod(1 - np.array(shared) / (size or 1))
        if alone >= _MISSED_ALONE or size >= _LARGE * people.sum():
            notes.append(
                f'Nobody is in "{name}" alone, so it may be a stratum, but it was taken for a '
                "list. If it is a stratum the estimate is far too low: name it with --by."
            )
    return replace(found, notes=tuple(notes))


def _enough(table: TextTable, found: ListColumns) -> ListColumns:
    if 2 <= len(found.held) <= MAX_LISTS:
        return found
    names = f" ({quote_columns(table, found.columns)})" if found.held else ""
    others = [
        f'"{column.name}" holds {quote_codes(column)}'
        for column in table.frame
        if column.name not in found.columns and column.n_unique() == 2
    ]
    told = f" Of the others, {'; '.join(others[:5])}." * bool(others and not table.lacks_header())
    raise InputError(
        f"{table.place} has {counted(len(found.held), 'list column')}{names}, and needs from 2 to "
        f"{MAX_LISTS}.{told} {LAYOUT}"
    )
