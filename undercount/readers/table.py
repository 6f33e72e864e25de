"""A user's table as text, with what is needed to tell them about a cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from undercount.errors import InputError
from undercount.frames import Frame, head, unpacked
from undercount.quoting import is_header
from undercount.readers.words import fold, listing, suggestion

_PARTS_NAMED = 3


@dataclass(frozen=True)
class TablePart:
    """The rows of a table that came from one file or sheet, under one header."""

    place: str
    height: int
    delimiter: str | None
    day_zero: date | None
    lacks: frozenset[str]  # the table's columns that it does not have


@dataclass(frozen=True)
class TextTable:
    """Trimmed Strings, null where blank, with digits as 0 to 9."""

    place: str
    cells: Frame  # packed, if the table is long
    rows: pl.Series  # each row's number in its file, as a spreadsheet shows it
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    day_zero: date | None = None  # from which the file's format counts days
    parts: tuple[TablePart, ...] = ()  # in order, if there are several
    expected: tuple[str, ...] = ()  # the column names that were looked for
    unread: str = ""  # a sentence on any part of the file that became no column

    @cached_property
    def frame(self) -> pl.DataFrame:
        """The cells unpacked, for a table that is no list and so is short."""
        return unpacked(self.cells)

    def find(self, name: str) -> str | None:
        """The column of this name, whatever its case, accents, spaces and punctuation."""
        for same in (str, str.casefold, fold):
            found = [c for c in self.cells.columns if same(c) == same(name)]
            twins = [c for c in self.cells.columns if found and c.startswith(f"{found[0]} (column")]
            if len(found) > 1 or any(
                not self.cells[twin].equals(self.cells[found[0]]) for twin in twins
            ):
                raise InputError(
                    f'{self.place}: more than one column is called "{name}". Rename all but one.'
                )
            if found:
                self._refuse_gaps(found[0], name)
                return found[0]
        return None

    def _refuse_gaps(self, column: str, name: str) -> None:
        lacking = [part.place for part in self.parts if column in part.lacks and part.height]
        if lacking:
            raise InputError(
                f'There is no column "{name}" in {listing(lacking, _PARTS_NAMED)}, though the rest '
                "of the list has one. Give the column the same name in every part, even where it "
                "is empty, or leave out a part that is not of this list."
            )

    def lacks_header(self) -> bool:
        """Whether the column names look like a record: numbers, or values found below them."""
        top = head(self.cells, 1000)
        odd = sum(not any(map(str.isalpha, c.name)) or (c == c.name).any() for c in top)
        return odd > top.width / 5

    def offer(self, name: str) -> str:
        """What to say about a column that is not there. A person's values are not shown."""
        columns = self.cells.columns
        if is_header(self.cells, self.expected):
            offered = suggestion(name, columns) or f" Its columns are {listing(columns, 30)}."
            return offered + self.unread
        fixed = " If it is fixed-width text, name its CSPro `dictionary`." * (len(columns) == 1)
        return (
            " Its first row may be a record, so it is not shown: add a header row if there is "
            f"none.{fixed}"
        )

    def where(self, faulty: pl.Series) -> str:
        """The rows for which `faulty` is true, in words."""
        if self.parts:
            found = [(part, own) for part, own in self.split(faulty) if own.any()]
            return listing(
                [f"{part.where(own)} of {part.place}" for part, own in found], _PARTS_NAMED
            )
        rows = self.rows.filter(faulty.fill_null(False)).to_list()
        return f"row{'s' if len(rows) > 1 else ''} {listing(rows, 5)}"

    def split(self, values: pl.Series) -> Iterator[tuple["TextTable", pl.Series]]:
        """Each part as a table, with its share of a column."""
        start = 0
        for part in self.parts:
            span = slice(start, start := start + part.height)
            frame, rows = self.cells.slice(span.start, part.height), self.rows[span]
            yield (
                TextTable(part.place, frame, rows, part.delimiter, (), part.day_zero),
                values[span],
            )


def blanked(values: pl.Series, blank: pl.Series) -> pl.Series:
    return values.set(blank.fill_null(False), None) if blank.any() else values
