"""Taking a list's columns from its table, with its own `values` and `missing` applied."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

import polars as pl

from undercount.errors import InputError
from undercount.frames import Frame, changed, entries_where, picked
from undercount.readers.limits import MAX_VALUE_LENGTH
from undercount.readers.table import TextTable
from undercount.readers.values.missing import spellings, without, without_marks
from undercount.readers.values.numbers import recode
from undercount.readers.words import in_plain_digits
from undercount.records import FieldKind
from undercount.study.lists.codings import spelling_key
from undercount.study.lists.columns import joined
from undercount.study.lists.roles import ROLES, Role, part_name
from undercount.study.settings import ListSettings


def cleaned(
    table: TextTable,
    headings: Mapping[str, Sequence[str]],
    kinds: Mapping[str, FieldKind],
    settings: ListSettings,
) -> Frame:
    """The columns that `kinds` names, and the parts of each role under their `part_name`."""
    missing = settings.missing
    columns = {name: headings[name][0] for name in kinds}
    sources = {name: " + ".join(headings[name]) for name in kinds}
    maps = {name: settings.values.get(name, {}) for name in kinds}
    marked, extra = dict(kinds), dict.fromkeys(kinds, missing)
    roles = [role for role in ROLES if role.column in headings]
    for role in roles:
        for at, heading in enumerate(headings[role.column]):
            name = part_name(role.column, at)
            columns[name] = sources[name] = heading
            maps[name] = _meanings(role, at, settings, kinds)
            if role.form != "id":
                marked[name] = "category" if role.across_lists else "code"
                extra[name] = _beyond(missing, table, heading) if role.form == "key" else missing
    frame = picked(table.cells, columns)
    for name, kind in kinds.items():
        if len(headings[name]) > 1:
            frame = frame.with_columns(joined(table, headings[name], kind, missing).alias(name))
    _limit_length(table, frame, sources)
    for name, mapping in maps.items():
        if mapping:
            frame = changed(frame, name, partial(_mapped, mapping=mapping))
    frame = without_marks(frame, marked)
    for name, marks in extra.items():
        frame = without(frame, name, spellings(marks))
    return frame


def _beyond(marks: Sequence[str], table: TextTable, heading: str) -> tuple[str, ...]:
    """The marks but those that a numbering runs through: after 96, 97 and 98, 99 is a household."""
    if not any(mark.isdecimal() for mark in marks):
        return tuple(marks)
    present = table.cells[heading].cast(pl.Int64, strict=False)
    return tuple(
        mark
        for mark in marks
        if not (mark.isdecimal() and all(int(mark) - back in present for back in (1, 2, 3)))
    )


def _meanings(role: Role, at: int, settings: ListSettings, used: Collection[str]) -> dict[str, str]:
    """The list's `values` for one column of a role, under the role's key or the column's name."""
    name = [name for name in role.names(settings) for _ in settings.headings(name) or [name]][at]
    # An area that is also a field is recoded as a field alone, so that it still fits the clusters.
    keys = [k for k in (role.key, name) if k not in used or role.form in ("flag", "mover")]
    return next((settings.values[key] for key in keys if key in settings.values), {})


def _mapped(values: pl.Series, mapping: dict[str, str]) -> pl.Series:
    """Apply the study's own `values`, in any letter case. An empty target means missing."""
    targets = {
        spelling_key(in_plain_digits(old)): new.strip() or None for old, new in mapping.items()
    }
    old = values.drop_nulls().unique()
    new = [targets.get(spelling_key(value), value) for value in old]
    return recode(values, old, pl.Series(new, dtype=pl.String))


def _limit_length(table: TextTable, frame: Frame, sources: dict[str, str]) -> None:
    many_bytes = {name: pl.col(name).str.len_bytes() > MAX_VALUE_LENGTH for name in frame.columns}
    for name, found in entries_where(frame, many_bytes).items():
        if found and (long := frame[name].str.len_chars() > MAX_VALUE_LENGTH).any():
            raise InputError(
                f'{table.place}, column "{sources[name]}", {table.where(long)}: a value is '
                f"longer than the limit of {MAX_VALUE_LENGTH:,} characters. Shorten it, or leave "
                "the column out of the study."
            )
