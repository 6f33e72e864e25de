"""What must be known of a workbook before its cells are loaded: its day zero, and its extent."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from datetime import date
from xml.etree import ElementTree

from undercount.errors import InputError
from undercount.readers.formats import xlsb
from undercount.readers.limits import MAX_SHEET_CELLS, MAX_SHEET_EMPTINESS, SMALL_SHEET_CELLS
from undercount.readers.packed import member_pieces
from undercount.readers.values.day_counts import EXCEL_1900, EXCEL_1904

_BOOK, _BINARY_BOOK = "xl/workbook.xml", "xl/workbook.bin"
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the record Date1904, then CalcPrecision
_FILLED = rb"""\sr=["']([A-Z]{1,3})(\d+)["'][^>/]*>(?!</)"""  # a cell with something inside


def day_zero(data: bytes, archive: zipfile.ZipFile | None, place: str) -> date:
    """Cells in a date format that the loader does not know arrive as days from this one."""
    if archive is None:
        return EXCEL_1904 if _XLS_1904 in data else EXCEL_1900
    if _BINARY_BOOK in archive.namelist():
        return EXCEL_1904 if xlsb.is_1904(_part(archive, _BINARY_BOOK, place)) else EXCEL_1900
    flags = [element.get("date1904") for element in _elements(archive, _BOOK, place)]
    return EXCEL_1904 if {"1", "true"}.intersection(flags) else EXCEL_1900


def refuse_vast(archive: zipfile.ZipFile, sheet: str, place: str) -> None:
    """The loader sets memory aside for every cell up to the last, and aborts if it cannot."""
    path = _sheet_paths(archive, place).get(sheet, "")
    if path not in archive.namelist():
        return
    if path.endswith(".bin"):
        filled, rows, columns = xlsb.extent(_part(archive, path, place))
    else:
        filled, rows, columns = _extent(member_pieces(archive, path, place))
    if rows * columns > min(MAX_SHEET_CELLS, max(SMALL_SHEET_CELLS, MAX_SHEET_EMPTINESS * filled)):
        raise InputError(
            f'{place}, sheet "{sheet}" reaches row {rows:,} and column {_letters(columns)}, '
            f"with {filled:,} cells filled. The limit is {MAX_SHEET_CELLS:,} cells, or "
            f"{MAX_SHEET_EMPTINESS} for each that is filled. Delete any stray cell out there "
            "(Ctrl+End goes to it), or save the table as CSV."
        )


def _extent(pieces: Iterator[bytes]) -> tuple[int, int, int]:
    """How many cells are filled, and the last row and column that have one."""
    filled, rows, columns, rest = 0, 0, 0, b""
    for piece in pieces:
        whole, mark, rest = (rest[-1000:] + piece).rpartition(b"<")
        if cells := re.findall(_FILLED, whole + mark + rest[:1]):
            letters, numbers = map(set, zip(*cells, strict=True))
            filled, rows = filled + len(cells), max(rows, *map(int, numbers))
            columns = max(columns, *map(_column_number, letters))
        rest = mark + rest
    return filled, rows, columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""


def _sheet_paths(archive: zipfile.ZipFile, place: str) -> dict[str, str]:
    if _BINARY_BOOK in archive.namelist():
        book, links = _BINARY_BOOK, xlsb.sheet_links(_part(archive, _BINARY_BOOK, place))
    else:
        book, links = (
            _BOOK,
            {
                element.get("name", ""): link
                for element in _elements(archive, _BOOK, place)
                for key, link in element.items()
                if key.endswith("}id") and element.tag.endswith("sheet")
            },
        )
    listed = _elements(archive, f"xl/_rels/{posixpath.basename(book)}.rels", place)
    targets = {link.get("Id"): link.get("Target", "") for link in listed}
    return {
        name: posixpath.join("xl", targets.get(link, "")).lstrip("/")
        for name, link in links.items()
    }


def _part(archive: zipfile.ZipFile, name: str, place: str) -> bytes:
    return b"".join(member_pieces(archive, name, place))


def _elements(archive: zipfile.ZipFile, name: str, place: str) -> Iterator[ElementTree.Element]:
    try:
        return ElementTree.fromstring(_part(archive, name, place)).iter()
    except (KeyError, ElementTree.ParseError):  # another format, or damage that loading reports
        return iter(())
