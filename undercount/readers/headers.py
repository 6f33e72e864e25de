"""Finding the column names among a table's first rows."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from statistics import median

from undercount.readers.values.missing import means_missing
from undercount.readers.words import fold

HEAD = 100  # rows in which the header is looked for
PADDING = " \t\r\n\v\f\x00\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_LABEL_ROWS = 2  # survey software writes a question and a tag under each name
_NUMBERED = 0.8  # the share of a column's values that have digits, for its labels to stand out
_FIRST_RECORDS = 5
_RECORDS_PER_CODE = 5  # below which a value that does not recur is no surprise

Row = Sequence[str | None]


@dataclass(frozen=True)
class Sought:
    """What helps to find a header."""

    names: Collection[str] = ()  # that the study uses
    above: Sequence[str] = ()  # the columns of the part before, for a part with no header

    def hits(self, row: Row) -> int:
        wanted = {fold(name) for name in (*self.names, *self.above)}
        return len(wanted & {fold(cell) for cell in row if cell})


@dataclass(frozen=True)
class Header:
    names: Row
    block: Sequence[Row] = ()  # every row above the records: titles, names and labels
    labels: int = 0  # how many of those, the last, were taken for labels
    borrowed: bool = False  # from the part before


def find_header(head: Sequence[Row], sought: Sought) -> Header:
    rows = [[(cell or "").strip(PADDING) for cell in row] for row in head]
    top = _header_row(rows, sought)
    if len(rows[top]) == len(sought.above) and is_headless(rows, sought):
        return Header(sought.above, borrowed=True)
    names, end = rows[top], top + 1
    if end < len(rows) and _completes(names, rows[end], rows[end + 1 :], sought):
        names, end = _merged(names, rows[end]), end + 1
    elif top and _is_completed(names, rows[top - 1], rows[end:], sought):
        names = _merged(rows[top - 1], names)
    labels = next((n for n in range(_LABEL_ROWS, 0, -1) if _are_labels(names, rows[end:], n)), 0)
    return Header(names, rows[: end + labels], labels)


def is_headless(head: Sequence[Row], sought: Sought) -> bool:
    """Whether the first row under any title is evidently a record like those below it."""
    rows = [[cell or "" for cell in row] for row in head if any(row)]
    first, *below = [row for row in rows if sum(map(bool, row)) > 1] or rows or [[]]
    like, unlike = _likeness(first, below)
    if not below:
        like = sum(cell[:1].isdigit() for cell in first)
    return sought.hits(first) < 2 and like > unlike


def shape(text: str) -> str:
    """What is the same in "25 Jan 1959" and "3 May 2001", or in any two names."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+(?:[ '’-][^\W\d]+)*", "a", text))


def _header_row(rows: Sequence[Sequence[str]], sought: Sought) -> int:
    """The row that names the columns: titles above it are narrower than the table."""
    cells = [[cell for cell in row if cell] for row in rows]
    hits = [sought.hits(row) if len(row) > 1 else 0 for row in cells]
    widths = [len(row) for row in cells if row]
    if not widths:
        return 0
    usual = max(median(widths[len(widths) // 2 :]), min(2, max(widths)))
    wide = next(index for index, row in enumerate(cells) if len(row) >= 0.75 * usual)
    best = max(range(len(cells)), key=lambda index: (hits[index], index == wide, -index))
    if not hits[best]:
        # Neither row of a header in two need be wide, and then the first wide row is a record.
        like, unlike = _likeness(rows[wide], rows[wide + 1 :])
        halves = wide > 1 and min(map(len, cells[wide - 2 : wide])) > 1 and like > unlike
        return wide - 2 if halves else wide
    # The parts of a joined file may not all have every column, and its first header leads.
    return min(
        at
        for at, row in enumerate(cells)
        if at == best
        or (
            at < best - _LABEL_ROWS
            and hits[at] > max(1, hits[best] / 2)
            and len(row) >= 0.75 * usual
        )
    )


def _likeness(row: Sequence[str], below: Sequence[Sequence[str]]) -> tuple[int, int]:
    """In how many columns of numbers or codes a row is like those below it, and unlike them."""
    like = unlike = 0
    below = [other for other in below if other != row]  # a header may come again on each page
    for cell, column in zip(row, zip_longest(*below, fillvalue=""), strict=False):
        values = [value for value in column if value]
        if not cell or not values or means_missing(cell):
            continue
        if sum(any(map(str.isdigit, value)) for value in values) >= _NUMBERED * len(values):
            fits = not any(map(str.isalpha, cell)) or shape(cell) in map(shape, values)
        elif len(values) >= _RECORDS_PER_CODE * len(set(values)):
            fits = cell in values
        else:
            continue
        like, unlike = like + fits, unlike + (not fits)
    return like, unlike


def _records(rows: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """The first few rows that hold anything, which come before any subtotal or second page."""
    return [row for row in rows if any(row)][:_FIRST_RECORDS]


def _gaps(names: Sequence[str]) -> list[int]:
    """The columns that a row leaves without a name of their own."""
    return [at for at, name in enumerate(names) if not name or names.count(name) > 1]


def _completes(
    upper: Sequence[str], lower: Sequence[str], below: Sequence[Sequence[str]], sought: Sought
) -> bool:
    """Whether the row under a header names the columns that share a cell of it."""
    padded = [*upper, *[""] * (len(lower) - len(upper))]
    if not any(lower[at] for at in _gaps(padded) if at < len(lower)):
        return False
    like, unlike = _likeness(lower, below)
    if like:
        return False
    if sought.hits(_merged(upper, lower)) > sought.hits(upper):
        return True
    # Where one cell spans both rows, the lower is blank above values.
    filled = [all(column) for column in zip_longest(*_records(below), fillvalue="")]
    spanned = sum(
        bool(a and full and not b) for a, b, full in zip(upper, lower, filled, strict=False)
    )
    return unlike + spanned > 1


def _is_completed(
    lower: Sequence[str], upper: Sequence[str], below: Sequence[Sequence[str]], sought: Sought
) -> bool:
    """Whether the row over a header, being more than a title, names columns that it does not."""
    used = [any(column) for column in zip_longest(*below, fillvalue="")]
    gaps = [at for at in _gaps(lower) if at < min(len(used), len(upper)) and used[at]]
    named = sum(map(bool, upper)) > 1 and any(upper[at] or lower[at] for at in gaps)
    return named and sought.hits(_merged(upper, lower)) >= sought.hits(lower)


def _merged(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """The lower row's names, led by the upper's where they repeat, or else the upper's."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    groups = [next(filter(None, reversed(upper[: at + 1])), "") for at in range(len(pairs))]
    return [
        f"{group} {name}".strip() if name and lower.count(name) > 1 else name or above
        for (above, name), group in zip(pairs, groups, strict=True)
    ]


def _are_labels(names: Sequence[str], rows: Sequence[Sequence[str]], count: int) -> bool:
    """Whether the first rows have words where records have numbers or codes, or the reverse."""

    def is_label(row: Sequence[str]) -> bool:
        like, unlike = _likeness(row, rows[count:])
        echoes = sum(
            len(name) > 2 and fold(name) in fold(cell)
            for name, cell in zip(names, row, strict=False)
        )
        full = sum(map(bool, row)) > sum(map(bool, names)) / 2
        numbered = any(c.isdigit() for below in rows[count : count + 3] for c in "".join(below))
        units = 0 < unlike == sum(map(bool, row)) and not any(map(str.isdigit, "".join(row)))
        worded = full and not like and unlike + echoes > 1 and (numbered or echoes > 0)
        return units or worded or _numbers_columns(row, rows[count:])

    return len(rows) > count and all(map(is_label, rows[:count]))


def _numbers_columns(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row reads (1), (2), (3), as in a printed table, over some columns of words."""
    numbers = [cell.strip("()[]-.") for cell in row if cell]
    columns = zip(row, *_records(below), strict=False)
    over_words = any(cell and all(map(str.isalpha, values)) for cell, *values in columns)
    return over_words and len(numbers) > 2 and numbers == [f"{n + 1}" for n in range(len(numbers))]
