"""Reading tables whose columns have types: Parquet, query results and frames in memory."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import polars as pl

from undercount import frames
from undercount.errors import InputError
from undercount.readers.grid import from_cells, from_grid, trimmed
from undercount.readers.headers import Header
from undercount.readers.packed import refuse_overpacked
from undercount.readers.table import TextTable


def from_frame(place: str, frame: pl.DataFrame) -> TextTable:
    return from_columns(place, frame.columns, frame.get_columns())


def from_columns(place: str, names: Sequence[str], columns: Sequence[pl.Series]) -> TextTable:
    height = len(columns[0]) if columns else 0
    rows = pl.int_range(1, height + 1, dtype=pl.UInt32, eager=True)
    return from_grid(place, Header(names), map(as_text, columns), rows)


def as_text(values: pl.Series | Sequence[object]) -> pl.Series:
    """A column as it would be typed: 7 and not 7.0, and a date without a time of midnight."""
    if not isinstance(values, pl.Series):
        values = _series(values)
    dtype = values.dtype
    if dtype.is_float() or dtype.is_decimal():
        numbers = values.fill_nan(None) if dtype.is_float() else values
        return _without_zeros(numbers.cast(pl.String))
    if isinstance(dtype, pl.Datetime):
        return values.dt.to_string("%Y-%m-%d %H:%M:%S").str.strip_suffix(" 00:00:00")
    if dtype.is_nested() or dtype in (pl.Object, pl.Duration, pl.Binary):
        return pl.Series([_text(value) for value in values.to_list()], dtype=pl.String)
    return values.cast(pl.String)


def _series(values: Sequence[object]) -> pl.Series:
    types = set(map(type, values)) - {type(None)}
    if len(types) == 1 and types <= {str, float, date}:
        return pl.Series(values)
    if types and types <= {int, float, Decimal} and types != {int}:
        return _without_zeros(pl.Series([_text(value) for value in values]))
    return pl.Series([_text(value) for value in values], dtype=pl.String)


def _without_zeros(numbers: pl.Series) -> pl.Series:
    text = numbers.str.replace(r"(?:\.0+|(\.\d*[1-9])0+)$", "${1}")
    # Three decimals look like a thousands separator, and a fourth removes the doubt.
    return text.str.replace(r"^(-?[1-9]\d{0,2}\.\d{3})$", "${1}0")


def _text(value: object) -> str | None:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return None if value is None else str(value)


def read_parquet(data: bytes, place: str) -> TextTable:
    import pyarrow
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(pyarrow.BufferReader(data))
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        refuse_overpacked(data, size, about.num_rows * about.num_columns, place)
        scan, starts = pl.scan_parquet(data), range(0, max(about.num_rows, 1), frames.BATCH)
        parts = (scan.slice(start, frames.BATCH).collect() for start in starts)
        cells = frames.pack(trimmed(map(as_text, part)) for part in parts)
    except (pl.exceptions.PolarsError, pyarrow.ArrowException, OSError):
        raise InputError(f"{place} is not a whole Parquet file. Export it again.") from None
    rows = pl.int_range(1, cells.height + 1, dtype=pl.UInt32, eager=True)
    return from_cells(place, Header(scan.collect_schema().names()), cells, rows)
