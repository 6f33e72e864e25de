"""Reading CSV, TSV and their kin."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, zip_longest

import polars as pl

from undercount.errors import InputError
from undercount.readers.formats.encodings import guess_note, to_utf8
from undercount.readers.grid import empty, from_grid, too_wide
from undercount.readers.headers import HEAD, Sought, find_header
from undercount.readers.limits import MAX_COLUMNS
from undercount.readers.table import TextTable
from undercount.readers.words import listing

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA = r"['\s]*[=+\-@]"

_HEAD_BYTES = 1 << 20
_Grid = tuple[list[pl.Series], pl.Series, tuple[str, ...]]  # columns, row numbers and notes


def has_header(data: bytes) -> bool:
    """Whether the first line is words parted by delimiters, and so is not of fixed width."""
    line = data[:_HEAD_BYTES].replace(b"\x00", b"").lstrip().partition(b"\n")[0]
    cells = re.split(rb"[,;\t|]", line)
    return len(cells) > 1 and not any(re.search(rb"^\W*\d|\S   +\S", cell) for cell in cells)


def read_delimited(data: bytes, place: str, encoding: str | None, sought: Sought) -> TextTable:
    data, guessed = to_utf8(data, place, encoding)
    start = data[:_HEAD_BYTES].rstrip(b"\x00")
    if start.count(0) > len(start) / 50:
        raise InputError(
            f"{place} is not a table in a format that can be read. Save it as CSV, Excel, "
            "Parquet, SPSS, Stata or SAS."
        )
    if b"\x00" in data or data.endswith(b"\x1a"):  # left by old databases and by DOS
        data = data.translate(None, b"\x00\x1a")
    if b"\r" in data:
        data = re.sub(rb"\r+\n|\r", b"\n", data) if b"\r\r" in data else _unix_lines(data)
    text = data[:_HEAD_BYTES].decode(errors="ignore")
    if re.match(r"\s*(<[?!a-zA-Z]|\[?\s*\{\s*\")", text):
        raise InputError(f"{place} holds HTML, XML or JSON, not a table. Save it as CSV or .xlsx.")
    declared = re.match(r'"?sep=([^\n])"?[,;\t]*\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(text)
    head = list(islice(_rows(text, delimiter, place), HEAD))
    if not any(cell.strip() for _, row in head for cell in row):
        raise empty(place)
    if (widest := max(len(row) for _, row in head)) > MAX_COLUMNS:
        raise too_wide(place, widest)
    header = find_header([row for _, row in head], sought)
    line, width = head[len(header.block) - 1][0] if header.block else 0, len(header.names)
    grid = _quickly(data, delimiter, line, width)
    columns, rows, notes = grid or _carefully(data, delimiter, line, width, place)
    if re.search(f"'{FORMULA}".encode(), data) or (b"=" in data and b'="' in data):
        header = replace(header, names=_unescaped(pl.Series(header.names)).to_list())
        columns = [_unescaped(column) for column in columns]
    ascii_only = data.isascii()
    del data
    table = from_grid(place, header, columns, rows, delimiter, ascii_only)
    return replace(table, notes=(*notes, *guess_note(place, guessed), *table.notes))


def _unix_lines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _delimiter(text: str) -> str:
    """The mark that cuts the most lines into the same number of cells."""
    lines = [line for line in text.split("\n", HEAD)[:HEAD] if line.strip()]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def evidence(mark: str) -> float:
        counts = Counter(line.count(mark) for line in unquoted)
        return float(max((n * marks**0.5 for marks, n in counts.items()), default=0))

    return max(",;\t|", key=evidence)


def _rows(text: str, delimiter: str, place: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line on which it ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            line = reader.line_num
            yield line, row
    except csv.Error:
        raise InputError(
            f"{place}, line {line + 1}: a value is longer than {csv.field_size_limit():,} "
            'characters, or opens a quotation mark (") that is never closed. Correct that line.'
        ) from None


def _quickly(data: bytes, delimiter: str, skip: int, width: int) -> _Grid | None:
    """Read a regular file, in which each line is one row. Any doubt leaves it to `_carefully`."""
    if b'"' in data and re.search(_loose_quotes(delimiter), data):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pl.read_csv(
                data,
                has_header=False,
                separator=delimiter,
                skip_lines=skip,
                schema={str(index): pl.String for index in range(width)},
            )
    except pl.exceptions.PolarsError:
        return None
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    if frame.height != lines - skip:
        return None
    return frame.get_columns(), pl.int_range(skip + 1, lines + 1, dtype=pl.UInt32, eager=True), ()


def _loose_quotes(delimiter: str) -> bytes:
    """A quotation mark inside a value, or parted from the delimiter by padding."""
    edge = re.escape(delimiter) + r'\n"'
    return f'"(?<=[^{edge}]")[^{edge}]'.encode()


def _carefully(data: bytes, delimiter: str, skip: int, width: int, place: str) -> _Grid:
    """Read a file with stray quotation marks, line breaks in values or rows of uneven length."""
    rows = _checked(data.decode(), delimiter, skip, width, place)
    columns = [pl.Series(dtype=pl.String) for _ in range(width)]
    lines: list[int] = []
    long: list[int] = []
    while batch := list(islice(rows, 50_000)):
        lines += [line for line, _ in batch]
        long += [line for line, row in batch if len(row) > width and row[width - 1].strip()]
        cells = zip_longest([""] * width, *(row for _, row in batch))
        for column, values in zip(columns, cells, strict=False):
            column.append(pl.Series(values[1:], dtype=pl.String))
    notes: tuple[str, ...] = ()
    if 0 < len(long) < len(lines) / 4:
        notes = (
            f"{place} has a {delimiter!r} too many on line {listing(long, 5)}. If it is inside a "
            "value, the later values are in the wrong columns: put quotation marks round it.",
        )
    return columns, pl.Series(lines, dtype=pl.UInt32), notes


def _checked(
    text: str, delimiter: str, skip: int, width: int, place: str
) -> Iterator[tuple[int, list[str]]]:
    end = 0
    for line, row in _rows(text, delimiter, place):
        start, end = end + 1, line
        if line <= skip:
            continue
        broken = [cell for cell in row if "\n" in cell] if end > start or len(row) < width else []
        if broken and (len(row) < width or any(c.count(delimiter) >= width - 1 for c in broken)):
            raise InputError(
                f'{place}, line {start}: a quotation mark (") is opened and not closed, which '
                "would swallow the rows below. Close it or remove it."
            )
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{place}, line {start}: there are {len(row)} values under {width} column names. "
                f"Put quotation marks round any value that holds a {delimiter!r}, or name the "
                "extra column."
            )
        yield start, row


def _unescaped(values: pl.Series) -> pl.Series:
    """Undo the two ways of keeping a cell as text in a spreadsheet: ="007" and '=text."""
    if not (values.str.starts_with("'") | values.str.starts_with('="')).any():
        return values
    return values.str.replace(r'^="(.*)"$', "${1}").str.replace(f"^'({FORMULA})", "${1}")
