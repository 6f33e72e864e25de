"""A list in standard spellings, with its records grouped into people."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from undercount.compiled import Array, in_threads
from undercount.linkage.prepare.coding import CodedColumn, code_column, number_values
from undercount.linkage.prepare.dates import without_heaps
from undercount.linkage.prepare.placeholders import placeholder_names
from undercount.linkage.prepare.standardise import standardise_column
from undercount.linkage.result import DUPLICATES
from undercount.records import HOUSEHOLD, ID, SET_ASIDE, FieldKind, Records


@dataclass(frozen=True)
class People:
    """Each part has an entry for every record in scope, in order of person.

    People are numbered in the order of their values, so the order of the file has no effect.
    """

    name: str
    ids: pl.DataFrame  # ID, and `row` in the list's frame
    person: Array
    columns: dict[str, CodedColumn]  # every field, all missing if the list lacks it
    household: Array | None  # numbered in order of first record, or −1
    duplicates: pl.DataFrame = field(default_factory=DUPLICATES.to_frame)  # the scored pairs
    faults: tuple[str, ...] = ()  # what was found wrong with the list, in words

    @property
    def count(self) -> int:
        return int(self.person[-1]) + 1 if len(self.person) else 0

    def regroup(self, person: Array) -> "People":
        """The same records as the given people."""
        order = np.argsort(person, kind="stable")
        columns = {name: column.take(order) for name, column in self.columns.items()}
        household = None if self.household is None else self.household[order]
        return replace(
            self, ids=self.ids[order], person=person[order], columns=columns, household=household
        )


def as_people(records: Records, fields: Mapping[str, FieldKind], threads: int | None) -> People:
    """Every record as a person of its own."""
    frame = records.in_scope()

    def code(name: str) -> CodedColumn:
        typed = frame[name] if name in frame.columns else pl.Series(name, [None] * frame.height)
        numbers, distinct = number_values(typed.cast(pl.String))
        column = code_column(standardise_column(distinct, fields[name])).take(numbers)
        return without_heaps(column) if fields[name] == "date" else column

    coded = list(in_threads(code, fields, threads if frame.height > 5000 else 1))
    order = _order(coded, frame.select(name for name in (HOUSEHOLD, ID) if name in frame.columns))
    household = None
    if HOUSEHOLD in frame.columns and frame[HOUSEHOLD].null_count() < frame.height:
        labels = frame[HOUSEHOLD][order]
        household = np.where(labels.is_null().to_numpy(), -1, number_values(labels)[0])
    columns = {name: column.take(order) for name, column in zip(fields, coded, strict=True)}
    ids = pl.DataFrame([frame[ID], _rows_in_scope(records).alias("row")])[order]
    people = People(records.name, ids, np.arange(len(order)), columns, household)
    return _without_placeholders(people, fields)


def _rows_in_scope(records: Records) -> pl.Series:
    rows = pl.int_range(records.frame.height, dtype=pl.UInt32, eager=True)
    flags = [name for name in SET_ASIDE if name in records.frame.columns]
    return (
        rows.filter(~records.frame.select(pl.any_horizontal(flags)).to_series()) if flags else rows
    )


def _without_placeholders(people: People, fields: Mapping[str, FieldKind]) -> People:
    nameless = placeholder_names(people.columns, fields)
    if not nameless.any():
        return people
    names = {
        name: replace(column, codes=np.where(nameless, np.int32(-1), column.codes))
        for name, column in people.columns.items()
        if fields[name] == "name"
    }
    fault = (
        f'In "{people.name}", a name recurs far more than its words or the other fields explain. '
        "It was taken for a placeholder, like John Doe, and treated as missing."
    )
    return replace(people, columns=people.columns | names, faults=(fault,))


def _order(columns: list[CodedColumn], ties: pl.DataFrame) -> Array:
    """The field with most values leads, which puts likely matches close together in memory."""
    words, free = [np.zeros(ties.height, np.int64)], 63
    for column in sorted(columns, key=lambda each: -each.spellings.height):
        bits = column.spellings.height.bit_length()
        if bits > free:
            words.append(np.zeros(ties.height, np.int64))
            free = 63
        words[-1] = (words[-1] << bits) | (column.codes + 1)
        free -= bits
    order = np.argsort(words[0])
    same = np.diff(words[0][order]) == 0
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    if len(tied):
        rows = order[tied]
        keys = pl.DataFrame({str(i): word[rows] for i, word in enumerate(words)}).hstack(ties[rows])
        order[tied] = rows[keys.select(pl.arg_sort_by(keys.columns)).to_series().to_numpy()]
    return order
