"""Cutting a table out of a grid of cells."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import polars as pl

from undercount.errors import InputError
from undercount.frames import Frame, by_batch, pack_columns, picked, take
from undercount.readers import stray_rows
from undercount.readers.headers import PADDING, Header, Row
from undercount.readers.limits import MAX_COLUMNS
from undercount.readers.parts import join_parts
from undercount.readers.table import TextTable, blanked
from undercount.readers.values.digits import plain_digits
from undercount.readers.words import counted, fold

_ASCII = bytes(range(128))


def from_grid(
    place: str, header: Header, columns: Iterable[pl.Series], rows: pl.Series
) -> TextTable:
    """Name and trim the columns, and leave out the rows that are not part of the table."""
    return from_cells(place, header, trimmed_columns(columns), rows)


def trimmed_columns(columns: Iterable[pl.Series]) -> Frame:
    """A whole grid, as `from_cells` takes it."""
    return pack_columns(_trimmed(column).alias(str(at)) for at, column in enumerate(columns))


def trimmed(columns: Iterable[pl.Series], plain: bool = False) -> pl.DataFrame:
    """Some rows of a grid, as `from_cells` takes them."""
    return pl.DataFrame({str(at): _trimmed(one, plain) for at, one in enumerate(columns)})


def is_plain(text: bytes) -> bool:
    """Whether UTF-8 has no digit, mark or padding beyond ASCII, and so can be trimmed quickly."""
    signs = pl.Series(list(set(text.translate(None, _ASCII).decode())), dtype=pl.String)
    return _trimmed(signs).equals(signs) and not any(map(str.isspace, signs))


def from_cells(
    place: str, header: Header, cells: Frame, rows: pl.Series, delimiter: str | None = None
) -> TextTable:
    """As `from_grid`, for cells that are trimmed already."""
    if cells.width > MAX_COLUMNS:
        raise too_wide(place, cells.width)
    cells = picked(cells, {name: name for name in cells.columns[: len(header.names)]})
    frame = _named(header.names, cells)
    if not frame.width:
        raise empty(place)
    table = TextTable(place, frame, rows, delimiter)
    count = pl.sum_horizontal(pl.all().is_not_null().cast(pl.UInt16))
    filled = by_batch(frame, lambda batch: batch.select(count).to_series())
    again = stray_rows.copies_of(header.block, cells)
    others = stray_rows.other_headers(frame, filled)
    starts = [at for at in others if not again[at] or len(header.block) == 1]
    again = again.scatter(others, True) if others else again
    notes, keep = _header_notes(place, header), filled > 0
    for skipped, what in (
        (again, "the column names again"),
        (stray_rows.footnotes(frame, filled, rows), "a note under the table"),
        (stray_rows.totals(frame, filled), "totals and not records"),
        (stray_rows.headings(frame, filled) | stray_rows.rules(frame), "headings and not records"),
    ):
        if (skipped & keep).any():
            notes += (f"Left out {table.where(skipped & keep)} of {place}, taken to be {what}.",)
            keep &= ~skipped
    own = [fold(name) for name in frame.columns]
    headers = dict(zip(starts, take(frame, pl.Series(starts, dtype=pl.UInt32)).rows(), strict=True))
    if all([fold(cell or "") for cell in row] == own for row in set(headers.values())):
        return replace(_kept(table, keep), notes=notes)
    # Files were joined end to end, and their columns differ. Each follows its own header.
    parts = []
    for start, end in pairwise([-1, *others, frame.height]):
        span = slice(start + 1, end)
        names = headers.get(start, frame.columns)
        under = f"{place} (under row {rows[start]})" if start >= 0 else place
        below = frame.slice(start + 1, end - start - 1)
        part = TextTable(under, _named(names, below), rows[span], delimiter)
        parts.append(_kept(part, keep[span]))
    return join_parts(place, parts, notes)


def too_wide(place: str, columns: int) -> InputError:
    return InputError(
        f"{place} has {counted(columns, 'column')}, and the limit is {MAX_COLUMNS:,}. "
        "Save it with only the columns that the study uses."
    )


def empty(place: str) -> InputError:
    return InputError(f"{place} is empty. It needs a row of column names and rows below it.")


def _trimmed(values: pl.Series, plain: bool = False) -> pl.Series:
    values = values.str.strip_chars() if plain else plain_digits(values).str.strip_chars(PADDING)
    return blanked(values, values == "")


def _named(names: Row, cells: Frame) -> Frame:
    named: dict[str, str] = {}
    cleaned = _trimmed(pl.Series(names, dtype=pl.String))
    for position, (cell, source) in enumerate(zip(cleaned, cells.columns, strict=True), start=1):
        name = " ".join((cell or "").split())
        if name or cells[source].count():
            pattern = name == "*" or (name.startswith("^") and name.endswith("$"))  # to polars
            usable = name and name not in named and not pattern
            named[name if usable else f"{name} (column {position})".strip()] = source
    return picked(cells, named)


def _kept(table: TextTable, keep: pl.Series) -> TextTable:
    if keep.all():
        return table
    return replace(table, cells=table.cells.filter(keep), rows=table.rows.filter(keep))


def _header_notes(place: str, header: Header) -> tuple[str, ...]:
    if header.borrowed:
        return (
            f"{place} has no header, so its columns were taken to be those of the part before.",
        )
    if header.labels:
        rows = counted(header.labels, "row")
        return (f"Left out {rows} under the header of {place}, taken to be labels of the columns.",)
    return ()
