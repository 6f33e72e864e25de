"""What must be known of a workbook before its cells are loaded: its day zero, and its extent."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from datetime import date
from xml.etree import ElementTree

from undercount.errors import InputError
from undercount.readers.limits import MAX_SHEET_CELLS, MAX_SHEET_EMPTINESS, SMALL_SHEET_CELLS
from undercount.readers.packed import member_pieces
from undercount.readers.values.day_counts import EXCEL_1900, EXCEL_1904

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the record Date1904, then CalcPrecision
_FILLED = rb"""\sr=["']([A-Z]{1,3})(\d+)["'][^>/]*>(?!</)"""  # a cell with something inside


def day_zero(data: bytes, archive: zipfile.ZipFile | None, place: str) -> date:
    """Cells in a date format that the loader does not know arrive as days from this one."""
    if archive is None:
        return EXCEL_1904 if _XLS_1904 in data else EXCEL_1900
    flags = [element.get("date1904") for element in _elements(archive, _BOOK, place)]
    return EXCEL_1904 if {"1", "true"}.intersection(flags) else EXCEL_1900


def refuse_vast(archive: zipfile.ZipFile, sheet: str, place: str) -> None:
    """The loader sets memory aside for every cell up to the last, and aborts if it cannot."""
    path = _sheet_paths(archive, place).get(sheet)
    if path not in archive.namelist():
        return
    filled, rows, letters, rest = 0, 0, "", b""
    for piece in member_pieces(archive, str(path), place):
        whole, mark, rest = (rest[-1000:] + piece).rpartition(b"<")
        if cells := re.findall(_FILLED, whole + mark + rest[:1]):
            columns, numbers = map(set, zip(*cells, strict=True))
            filled, rows = filled + len(cells), max(rows, *map(int, numbers))
            letters = max(letters, *map(bytes.decode, columns), key=_column_number)
        rest = mark + rest
    extent = rows * _column_number(letters)
    if extent > min(MAX_SHEET_CELLS, max(SMALL_SHEET_CELLS, MAX_SHEET_EMPTINESS * filled)):
        raise InputError(
            f'{place}, sheet "{sheet}" reaches row {rows:,} and column {letters}, with '
            f"{filled:,} cells filled. The limit is {MAX_SHEET_CELLS:,} cells, or "
            f"{MAX_SHEET_EMPTINESS} for each that is filled. Delete any stray cell out there "
            "(Ctrl+End goes to it), or save the table as CSV."
        )


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _sheet_paths(archive: zipfile.ZipFile, place: str) -> dict[str, str]:
    targets = {link.get("Id"): link.get("Target", "") for link in _elements(archive, _LINKS, place)}
    return {
        element.get("name", ""): posixpath.join("xl", targets.get(link, "")).lstrip("/")
        for element in _elements(archive, _BOOK, place)
        for key, link in element.items()
        if key.endswith("}id") and element.tag.endswith("sheet")
    }


def _elements(archive: zipfile.ZipFile, name: str, place: str) -> Iterator[ElementTree.Element]:
    try:
        return ElementTree.fromstring(b"".join(member_pieces(archive, name, place))).iter()
    except (KeyError, ElementTree.ParseError):  # another format, or damage that loading reports
        return iter(())
