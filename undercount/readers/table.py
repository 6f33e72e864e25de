"""A user's table as text, and how it is cut out of a grid of cells."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median

import polars as pl

from undercount.errors import InputError
from undercount.readers.limits import MAX_COLUMNS
from undercount.readers.words import counted, fold, listing, suggestion

_TOTALS = ("total", "totals", "grandtotal")
HEAD = 100  # rows in which the header is looked for
_PADDING = " \t\r\n\v\f\x00\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


@dataclass(frozen=True)
class TextTable:
    """Trimmed Strings, null where blank, with what is needed to tell the user about a cell."""

    place: str
    frame: pl.DataFrame
    rows: pl.Series  # each row's number in the file, as a spreadsheet shows it
    delimiter: str | None = None
    notes: tuple[str, ...] = ()

    def find(self, name: str) -> str | None:
        """The column of this name, whatever its case, accents, spaces and punctuation."""
        for same in (str, str.casefold, fold):
            found = [c for c in self.frame.columns if same(c) == same(name)]
            twins = [c for c in self.frame.columns if found and c.startswith(f"{found[0]} (column")]
            if len(found) > 1 or any(
                not self.frame[twin].equals(self.frame[found[0]]) for twin in twins
            ):
                raise InputError(
                    f'{self.place}: more than one column is called "{name}". Rename all but one.'
                )
            if found:
                return found[0]
        return None

    def lacks_header(self) -> bool:
        """Whether the column names look like a record: numbers, or values found below them."""
        head = self.frame.head(1000)
        odd = sum(not any(map(str.isalpha, c.name)) or (c == c.name).any() for c in head)
        return odd > head.width / 5

    def offer(self, name: str) -> str:
        """What to say about a column that is not there. A person's values are not shown."""
        if self.lacks_header():
            return " Its first row does not look like column names: add a header row."
        columns = self.frame.columns
        return suggestion(name, columns) or f" Its columns are {listing(columns, 30)}."

    def where(self, faulty: pl.Series) -> str:
        """The rows for which `faulty` is true, in words."""
        rows = self.rows.filter(faulty.fill_null(False)).to_list()
        return f"row{'s' if len(rows) > 1 else ''} {listing(rows, 5)}"


def blanked(values: pl.Series, blank: pl.Series) -> pl.Series:
    return values.set(blank.fill_null(False), None) if blank.any() else values


def _trimmed(values: pl.Series, ascii_only: bool) -> pl.Series:
    values = values.str.strip_chars(None if ascii_only else _PADDING)
    return blanked(values, values == "")


def header_row(head: Sequence[Sequence[str | None]], expect: Collection[str]) -> int:
    """The row that names the columns: titles above it are narrower than the table."""
    cells = [[cell for cell in row if cell and cell.strip(_PADDING)] for row in head]
    wanted = {fold(name) for name in expect}
    hits = [len(wanted & {fold(cell) for cell in row}) if len(row) > 1 else 0 for row in cells]
    widths = [len(row) for row in cells if row]
    if not widths:
        return 0
    usual = max(median(widths[len(widths) // 2 :]), min(2, max(widths)))
    wide = next(index for index, row in enumerate(cells) if len(row) >= 0.75 * usual)
    best = max(range(len(cells)), key=lambda index: (hits[index], index == wide, -index))
    return best if hits[best] else wide


def from_grid(
    place: str,
    header: Sequence[str | None],
    columns: list[pl.Series],
    rows: pl.Series,
    delimiter: str | None = None,
    notes: tuple[str, ...] = (),
    ascii_only: bool = False,
) -> TextTable:
    """Name and trim the columns, and leave out the rows that are not part of the table.

    `columns` is emptied on the way, so that a large table is never held twice.
    """
    if len(columns) > MAX_COLUMNS:
        raise too_wide(place, len(columns))
    named: dict[str, pl.Series] = {}
    for position, cell in enumerate(header, start=1):
        values = _trimmed(columns.pop(0).alias("values"), ascii_only)
        name = " ".join((cell or "").strip(_PADDING).split())
        if name or values.count():
            unique = name if name and name not in named else f"{name} (column {position})".strip()
            named[unique] = values
    if not named:
        raise InputError(f"{place} is empty. It needs a row of column names and rows below it.")
    frame = pl.DataFrame(named)
    filled = frame.select(pl.sum_horizontal(pl.all().is_not_null().cast(pl.UInt16))).to_series()
    keep = filled > 0
    table = TextTable(place, frame, rows, delimiter)
    for skipped, what in (
        (_repeated_headers(frame), "the column names again"),
        (_footnotes(frame, filled, rows), "a note under the table"),
    ):
        if skipped.any():
            keep &= ~skipped
            notes += (f"Left out {table.where(skipped)} of {place}, taken to be {what}.",)
    if not keep.all():
        frame, rows = frame.filter(keep), rows.filter(keep)
    return TextTable(place, frame, rows, delimiter, notes)


def too_wide(place: str, columns: int) -> InputError:
    return InputError(
        f"{place} has {counted(columns, 'column')}, and the limit is {MAX_COLUMNS:,}. "
        "Save it with only the columns that the study uses."
    )


def _repeated_headers(frame: pl.DataFrame) -> pl.Series:
    """Files that were joined end to end repeat their header."""
    names = [name for name in frame.columns if "(column " not in name][:4]
    same = [frame[name].eq_missing(name) for name in names]
    if len(same) < 2:
        return pl.repeat(False, frame.height, eager=True)
    return pl.DataFrame(same).select(pl.all_horizontal(pl.all())).to_series()


def _footnotes(frame: pl.DataFrame, filled: pl.Series, rows: pl.Series) -> pl.Series:
    """Last rows that hold a total, or only a remark such as "Source: ..." or "(492 rows)"."""
    notes = pl.repeat(False, frame.height, eager=True)
    first = frame.to_series()
    last = [int(index) for index in (filled > 0).arg_true().tail(HEAD)]
    body_end = next((index for index in reversed(last) if filled[index] > 1), None)
    if frame.width < 3 or body_end is None:
        return notes
    spaced = first.head(min(HEAD, body_end + 1)).str.contains(" ", literal=True).any()
    for index in reversed(last[1:]):
        text = first[index] or ""
        gap = rows[index] - rows[body_end] > sum(body_end < other <= index for other in last)
        remark = filled[index] == 1 and " " in text and (gap or not spaced)
        total = fold(text) in _TOTALS and filled[index] < frame.width and (first == text).sum() == 1
        if not (remark or total):
            break
        notes[index] = True
    return notes
