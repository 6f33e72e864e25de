"""A list in standard spellings, with its records grouped into people."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.cores import in_threads
from undercount.frames import Frame, take
from undercount.linkage.prepare.coding import CodedColumn, code_column, number_hashes, number_values
from undercount.linkage.prepare.dates import without_heaps
from undercount.linkage.prepare.placeholders import placeholder_names
from undercount.linkage.prepare.standardise import standardise_column
from undercount.records import AREA, CLUSTER, HOUSEHOLD, ID, SET_ASIDE, FieldKind, Records

# The pairs that the search for duplicates scored, by their rows in the list's frame.
SCORED_ROWS = pl.Schema(
    {"row": pl.UInt32, "other_row": pl.UInt32, "probability": pl.Float64, "merged": pl.Boolean}
)


@dataclass(frozen=True)
class People:
    """Each part has an entry for every record in scope, in order of person.

    People are numbered in the order of their values, so the order of the file has no effect.
    """

    name: str
    row: Array  # in the list's frame
    person: Array
    columns: dict[str, CodedColumn]  # every field, all missing if the list lacks it
    household: Array | None  # numbered in order of first record, or −1
    area: CodedColumn | None  # for a survey, its clusters
    clustered: bool
    duplicates: pl.DataFrame = field(default_factory=SCORED_ROWS.to_frame)
    faults: tuple[str, ...] = ()  # what was found wrong with the list, in words

    @property
    def count(self) -> int:
        return int(self.person[-1]) + 1 if len(self.person) else 0

    def regroup(self, person: Array) -> "People":
        """The same records as the given people."""
        order = np.argsort(person, kind="stable")
        columns = {name: column.take(order) for name, column in self.columns.items()}
        household = None if self.household is None else self.household[order]
        area = self.area and self.area.take(order)
        return replace(
            self,
            row=self.row[order],
            person=person[order],
            columns=columns,
            household=household,
            area=area,
        )


def as_people(records: Records, fields: Mapping[str, FieldKind], threads: int | None) -> People:
    """Every record as a person of its own."""
    frame = records.in_scope()

    def code(name: str) -> CodedColumn:
        typed = frame[name] if name in frame.columns else pl.repeat(None, frame.height, eager=True)
        numbers, distinct = number_values(typed.cast(pl.String).alias(name))
        del typed
        column = code_column(standardise_column(distinct, fields[name])).take(numbers)
        return without_heaps(column) if fields[name] == "date" else column

    coded = list(in_threads(code, fields, threads if frame.height > 5000 else 1))
    order = _order(coded, frame)
    columns = {name: coded.pop(0).take(order) for name in fields}
    person = np.arange(len(order), dtype=np.int32)
    place = next((name for name in (CLUSTER, AREA) if name in frame.columns), None)
    area = code_column(frame[place]).take(order) if place else None
    rows, household = _rows_in_scope(records)[order], _households(frame, order)
    people = People(records.name, rows, person, columns, household, area, place == CLUSTER)
    return _without_placeholders(people, fields)


def _households(frame: Frame, order: Array) -> Array | None:
    if HOUSEHOLD not in frame.columns:
        return None
    labels = frame[HOUSEHOLD]
    lacking, hashes = labels.is_null().to_numpy(), labels.hash().to_numpy()
    del labels
    return None if lacking.all() else np.where(lacking[order], -1, number_hashes(hashes[order])[0])


def _rows_in_scope(records: Records) -> Array:
    rows = np.arange(records.frame.height, dtype=np.uint32)
    flags = [name for name in SET_ASIDE if name in records.frame.columns]
    return (
        rows[~records.frame.select(pl.any_horizontal(flags)).to_series().to_numpy()]
        if flags
        else rows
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


def _order(columns: list[CodedColumn], frame: Frame) -> Array:
    """The field with most values leads, which puts likely matches close together in memory.

    Records that are alike in every field go by their household, and then by their id.
    """
    order, group = np.arange(frame.height, dtype=np.int32), np.zeros(frame.height, np.int64)
    tied = order.copy()  # the unsettled places in `order`, whose runs `group` numbers
    waiting = sorted(columns, key=lambda each: -each.spellings.height)
    while waiting and len(tied):
        rows, free = order[tied], 63 - int(group[-1]).bit_length()
        while waiting and (bits := waiting[0].spellings.height.bit_length()) <= free:
            group <<= bits
            group |= waiting.pop(0).codes[rows] + 1
            free -= bits
        rising = np.argsort(group)
        order[tied], group = rows[rising], group[rising]
        same = group[1:] == group[:-1]
        still = np.append(same, False) | np.append(False, same)
        tied, group = tied[still], np.cumsum(np.append(False, ~same)[still])
    if len(tied):
        rows = order[tied]
        keys = take(frame, pl.Series(rows), [n for n in (HOUSEHOLD, ID) if n in frame.columns])
        rising = keys.select(pl.arg_sort_by(pl.Series(group), *keys.columns)).to_series().to_numpy()
        order[tied] = rows[rising]
    return order
