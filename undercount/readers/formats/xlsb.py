"""What Excel's binary workbook says of itself. Each part is a run of numbered records."""

import re
from collections.abc import Iterator

# A record starts with its kind and its length, each in groups of seven bits.
_START = re.compile(rb"([\x80-\xff]?[\x00-\x7f])([\x80-\xff]{0,3}[\x00-\x7f])")
_ROW, _VALUES, _PROPERTIES, _SHEET = 0, range(2, 12), 153, 156  # kinds of record


def is_1904(book: bytes) -> bool:
    return any(kind == _PROPERTIES and _number(body) & 1 for kind, body in _records(book))


def sheet_links(book: bytes) -> dict[str, str]:
    """For each sheet's name, the id of the link to its part."""
    links = {}
    for body in (body for kind, body in _records(book) if kind == _SHEET):
        link, rest = _text(body[8:])
        links[_text(rest)[0]] = link
    return links


def extent(sheet: bytes) -> tuple[int, int, int]:
    """How many cells are filled, and the last row and column that have one."""
    filled = rows = columns = row = 0
    for kind, body in _records(sheet):
        if kind == _ROW:
            row = _number(body) + 1
        elif kind in _VALUES:
            filled, rows, columns = filled + 1, max(rows, row), max(columns, _number(body) + 1)
    return filled, rows, columns


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while start := _START.match(part, at):
        at = start.end() + _septets(start[2])
        yield _septets(start[1]), part[start.end() : at]


def _septets(code: bytes) -> int:
    return (code[0] & 0x7F) + (_septets(code[1:]) << 7) if code[0] & 0x80 else code[0]


def _number(body: bytes) -> int:
    return int.from_bytes(body[:4], "little")


def _text(body: bytes) -> tuple[str, bytes]:
    end = 4 + 2 * _number(body)
    return body[4:end].decode("utf-16-le", "replace"), body[end:]
