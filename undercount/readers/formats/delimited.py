"""Reading CSV, TSV and their kin."""

import csv
import io
import re
import threading
import warnings
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice, zip_longest

import polars as pl

from undercount.cores import in_threads
from undercount.errors import InputError
from undercount.frames import Frame, pack
from undercount.readers.formats.encodings import guess_note, in_utf8
from undercount.readers.grid import empty, from_cells, is_plain, too_wide, trimmed
from undercount.readers.headers import HEAD, Sought, find_header
from undercount.readers.limits import MAX_COLUMNS
from undercount.readers.pieces import Pieces, start_of, unix_lines, whole_lines
from undercount.readers.table import TextTable
from undercount.readers.words import listing

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA = r"['\s]*[=+\-@]"

HEAD_BYTES = 1 << 20
_PIECES_AT_ONCE = 8  # that are parsed side by side
_ROWS_AT_ONCE = 50_000  # held as Python lists, at about a kilobyte each
_quiet = threading.Lock()  # the filters of warnings are the whole process's
_Grid = tuple[Frame, pl.Series, tuple[str, ...]]  # trimmed cells, row numbers and notes


class _IrregularError(Exception):
    """Some line of the file may not be one row."""


def has_header(data: bytes) -> bool:
    """Whether the first line is words parted by delimiters, and so is not of fixed width."""
    line = data[:HEAD_BYTES].replace(b"\x00", b"").lstrip().partition(b"\n")[0]
    cells = re.split(rb"[,;\t|]", line)
    return len(cells) > 1 and not any(re.search(rb"^\W*\d|\S   +\S", cell) for cell in cells)


def read_delimited(contents: Pieces, place: str, encoding: str | None, sought: Sought) -> TextTable:
    contents, guessed = in_utf8(contents, place, encoding)
    start = start_of(contents, HEAD_BYTES).rstrip(b"\x00")
    if start.count(0) > len(start) / 50:
        raise InputError(
            f"{place} is not a table in a format that can be read. Save it as CSV, Excel, "
            "Parquet, SPSS, Stata or SAS."
        )
    lines = partial(_plain_lines, contents)
    text = start_of(lines, HEAD_BYTES).decode(errors="ignore")
    if re.match(r"\s*(<[?!a-zA-Z]|\[?\s*\{\s*\")", text):
        raise InputError(f"{place} holds HTML, XML or JSON, not a table. Save it as CSV or .xlsx.")
    declared = re.match(r'"?sep=([^\n])"?[,;\t]*\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(text)
    head = list(islice(_rows(io.StringIO(text), delimiter, place), HEAD))
    if not any(cell.strip() for _, row in head for cell in row):
        raise empty(place)
    if (widest := max(len(row) for _, row in head)) > MAX_COLUMNS:
        raise too_wide(place, widest)
    header = find_header([row for _, row in head], sought)
    line, width = head[len(header.block) - 1][0] if header.block else 0, len(header.names)
    try:
        cells, rows, notes = _quickly(lines, delimiter, line, width)
    except _IrregularError:
        cells, rows, notes = _carefully(lines, delimiter, line, width, place)
    header = replace(header, names=_unescaped(pl.Series(header.names, dtype=pl.String)).to_list())
    table = from_cells(place, header, cells, rows, delimiter)
    return replace(table, notes=(*notes, *guess_note(place, guessed), *table.notes))


def _plain_lines(contents: Pieces) -> Iterator[bytes]:
    """Pieces of whole lines, with Unix line ends and without what old databases and DOS leave."""

    @cache
    def is_old() -> bool:
        last = b""
        for piece in filter(None, contents()):
            if b"\x00" in (last := piece):
                return True
        return last.endswith(b"\x1a")

    for data in whole_lines(contents()):
        if b"\x00" in data or (b"\x1a" in data and is_old()):
            data = data.translate(None, b"\x00\x1a")
        if b"\r" in data:
            data = re.sub(rb"\r+\n|\r", b"\n", data) if b"\r\r" in data else unix_lines(data)
        yield data


def _delimiter(text: str) -> str:
    """The mark that cuts the most lines into the same number of cells."""
    lines = [line for line in text.split("\n", HEAD)[:HEAD] if line.strip()]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def evidence(mark: str) -> float:
        counts = Counter(line.count(mark) for line in unquoted)
        return float(max((n * marks**0.5 for marks, n in counts.items()), default=0))

    return max(",;\t|", key=evidence)


def _rows(lines: Iterable[str], delimiter: str, place: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line on which it ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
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


def _quickly(lines: Pieces, delimiter: str, skip: int, width: int) -> _Grid:
    """Read a regular file, in which each line is one row. Any doubt leaves it to `_carefully`."""

    def pieces() -> Iterator[tuple[bytes, bytes]]:
        above, lead = skip, b""
        for data in lines():
            # An odd number of quotation marks may be a value that goes on in the next piece.
            if b'"' in data and (data.count(b'"') % 2 or re.search(_loose_quotes(delimiter), data)):
                raise _IrregularError
            while above and data:
                data, above = data.partition(b"\n")[2], above - 1
            if data:
                yield lead, data
                # Polars is stricter with a first row, so later pieces are given a full one.
                lead = delimiter.join("x" * width).encode() + b"\n"

    def cells_of(piece: tuple[bytes, bytes]) -> pl.DataFrame:
        lead, data = piece
        frame = _parsed(lead + data, delimiter, width).slice(len(lead) > 0)
        escaped = re.search(f"'{FORMULA}".encode(), data) or (b"=" in data and b'="' in data)
        return trimmed(map(_unescaped, frame) if escaped else frame, is_plain(data))

    waiting = pieces()
    groups = iter(lambda: list(islice(waiting, _PIECES_AT_ONCE)), [])
    with _quiet, warnings.catch_warnings(action="ignore"):
        cells = pack(part for group in groups for part in in_threads(cells_of, group, None))
    if not cells.width:
        raise _IrregularError
    return cells, pl.int_range(skip + 1, skip + 1 + cells.height, dtype=pl.UInt32, eager=True), ()


def _parsed(data: bytes, delimiter: str, width: int) -> pl.DataFrame:
    schema = {str(index): pl.String for index in range(width)}
    try:
        frame = pl.read_csv(data, has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        raise _IrregularError from None
    if frame.height != data.count(b"\n") + (not data.endswith(b"\n")):
        raise _IrregularError
    return frame


def _loose_quotes(delimiter: str) -> bytes:
    """A quotation mark inside a value, or parted from the delimiter by padding."""
    edge = re.escape(delimiter) + r'\n"'
    return f'"(?<=[^{edge}]")[^{edge}]'.encode()


def _carefully(lines: Pieces, delimiter: str, skip: int, width: int, place: str) -> _Grid:
    """Read a file with stray quotation marks, line breaks in values or rows of uneven length."""
    text = chain.from_iterable(io.StringIO(data.decode()) for data in lines())
    rows = _checked(text, delimiter, skip, width, place)
    numbers = pl.Series(dtype=pl.UInt32)
    long = array("I")

    def parts() -> Iterator[pl.DataFrame]:
        yield trimmed([pl.Series(dtype=pl.String)] * width)
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            numbers.append(pl.Series([line for line, _ in batch], dtype=pl.UInt32))
            long.extend(line for line, row in batch if len(row) > width and row[width - 1].strip())
            columns = islice(zip_longest([""] * width, *(row for _, row in batch)), width)
            yield trimmed(_unescaped(pl.Series(values[1:], dtype=pl.String)) for values in columns)

    cells = pack(parts())
    notes: tuple[str, ...] = ()
    if 0 < len(long) < len(numbers) / 4:
        notes = (
            f"{place} has a {delimiter!r} too many on line {listing(long, 5)}. If it is inside a "
            "value, the later values are in the wrong columns: put quotation marks round it.",
        )
    return cells, numbers.rechunk(), notes


def _checked(
    text: Iterable[str], delimiter: str, skip: int, width: int, place: str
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
