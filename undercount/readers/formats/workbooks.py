"""Reading Excel and OpenDocument workbooks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import polars as pl

from undercount.errors import InputError
from undercount.readers.formats.workbook_facts import day_zero, refuse_vast
from undercount.readers.grid import empty, from_grid
from undercount.readers.headers import HEAD, Row, Sought, find_header, is_headless, shape
from undercount.readers.packed import ZIP_MARK, open_zip
from undercount.readers.parts import join_parts, without_strangers
from undercount.readers.table import TextTable
from undercount.readers.words import counted, fold, listing, suggestion, toml_text

Sheets = str | int | Sequence[str | int] | None  # names, numbers from 1, or patterns

XLS_MARK = b"\xd0\xcf\x11\xe0"
_COLUMNS_ALIKE = 0.7  # the share of a table's columns that a sheet which continues it must match


@dataclass(frozen=True)
class _Sheet:
    name: str
    grid: pl.DataFrame
    visible: bool

    @property
    def head(self) -> Sequence[Row]:
        return self.grid.head(HEAD).rows()


def is_workbook(data: bytes, place: str) -> bool:
    """A damaged archive counts as one, as most such archives were."""
    if (archive := open_zip(data, place)) is None:
        return data.startswith((XLS_MARK, ZIP_MARK))
    return any(n.startswith("xl/workbook.") or n == "content.xml" for n in archive.namelist())


def tables_in(data: bytes, place: str) -> dict[tuple[str, ...], int]:
    """Each visible sheet, with those that go on from it under no header, and their cells."""
    groups: list[list[_Sheet]] = []
    for sheet in _load(data, place, None):
        if groups and _is_alike(sheet, groups[-1][0]) and is_headless(sheet.head, Sought()):
            groups[-1].append(sheet)
        elif sheet.visible and sheet.grid.width > 1:
            groups.append([sheet])
    return {
        tuple(sheet.name for sheet in group): sum(s.grid.height * s.grid.width for s in group)
        for group in groups
    }


def read_workbook(data: bytes, place: str, asked: Sheets, sought: Sought) -> TextTable:
    sheets = _load(data, place, asked)
    if not any(sheet.visible or asked is not None for sheet in sheets):
        raise empty(place)
    named = len(sheets) > 1 or asked is not None
    notes: list[str] = []
    if asked is None:
        chosen = _choose(sheets, place, sought)
        notes = _passed_over(chosen, sheets, place, sought)
        sheets = [chosen]
    zero = day_zero(data, open_zip(data, place), place)
    tables: list[TextTable] = []
    for sheet in sheets:
        header = find_header(sheet.head, sought)
        top = len(header.block)
        columns = [_without_midnight(column) for column in sheet.grid.slice(top)]
        rows = pl.int_range(top + 1, sheet.grid.height + 1, dtype=pl.UInt32, eager=True)
        where = f'{place}, sheet "{sheet.name}"' if named else place
        table = from_grid(where, header, columns, rows)
        parts = tuple(replace(part, day_zero=zero) for part in table.parts)
        tables.append(replace(table, day_zero=zero, parts=parts))
        sought = replace(sought, above=[name or "" for name in header.names])
    tables, strangers = without_strangers(tables, Sought(sought.names))
    return join_parts(place, tables, notes + strangers)


def _load(data: bytes, place: str, asked: Sheets) -> list[_Sheet]:
    """The sheets asked for, or all, leaving out those that are empty."""
    import fastexcel

    archive = open_zip(data, place)
    try:
        book = fastexcel.read_excel(data)
        sheets = []
        for name in _selected(book.sheet_names, asked, place):
            if archive is not None:
                refuse_vast(archive, name, place)
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if sheet.height:
                sheets.append(_Sheet(name, sheet.to_polars(), sheet.visible == "visible"))
        return sheets
    except fastexcel.FastExcelError:
        raise InputError(
            f"{place} cannot be opened as a workbook or a zip file: it is damaged, too large, or "
            "has a password. Save it again as .xlsx or CSV, without a password."
        ) from None


def _choose(sheets: Sequence[_Sheet], place: str, sought: Sought) -> _Sheet:
    merits = {}
    for sheet in sheets:
        if sheet.visible:
            names = find_header(sheet.head, Sought(sought.names)).names
            merits[sheet.name] = sought.hits(names), sum(map(bool, names)) > 1
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        raise InputError(
            f"{place} has several sheets that could be the table: {listing(best)}. In the study "
            f"file, choose one with sheet = {toml_text(best[0])}, or read them as one list with "
            f"{_key(best)}. Or save the table as a file of its own."
        )
    return next(sheet for sheet in sheets if sheet.name == best[0])


def _passed_over(chosen: _Sheet, sheets: Sequence[_Sheet], place: str, sought: Sought) -> list[str]:
    """Stop if the table goes on in another sheet, and warn of one in which it may."""
    hits = sought.hits(find_header(chosen.head, sought).names)
    others = [sheet for sheet in sheets if sheet is not chosen]
    alike = [sheet.name for sheet in others if _is_alike(sheet, chosen)]

    def remedy(names: Sequence[str]) -> str:
        together = [sheet.name for sheet in sheets if sheet.name in names]
        return (
            f"To read them as one list, set {_key([chosen.name, *together])}. To read only the "
            f"first, set sheet = {toml_text(chosen.name)}."
        )

    if rest := [s.name for s in others if s.name in alike and is_headless(s.head, sought)]:
        raise InputError(
            f'{place}: the table in the sheet "{chosen.name}" seems to go on, with no header, in '
            f"{listing(list(map(toml_text, rest)))}. {remedy(rest)}"
        )
    return [
        f'{place}: the sheet "{sheet.name}", of {counted(sheet.grid.height, "row")}, is like '
        f'"{chosen.name}" and was not read. {remedy([sheet.name])}'
        for sheet in others
        if sheet.name in alike
        or sought.hits(find_header(sheet.head, Sought(sought.names)).names) > max(1, hits / 2)
    ]


def _is_alike(sheet: _Sheet, table: _Sheet) -> bool:
    """Whether the values at the sheet's start have the forms of those at the table's end."""
    pairs = zip(sheet.grid.head(HEAD), table.grid.tail(HEAD), strict=False)
    alike = sum(_usual_shape(ours) == _usual_shape(theirs) for ours, theirs in pairs)
    return alike >= max(2, _COLUMNS_ALIKE * max(sheet.grid.width, table.grid.width))


def _usual_shape(values: pl.Series) -> str:
    shapes = [shape(value) for value in values.drop_nulls()[::-1]]
    return max(shapes, key=shapes.count, default="")


def _key(names: Sequence[str]) -> str:
    return f"sheet = [{', '.join(map(toml_text, names))}]"


def _selected(names: list[str], asked: Sheets, place: str) -> list[str]:
    if asked is None:
        return names
    chosen = []
    for one in [asked] if isinstance(asked, str | int) else asked:
        # No sheet's name may hold a star.
        fitting = [n for n in names if "*" in str(one) and fnmatchcase(n.lower(), str(one).lower())]
        chosen += fitting or [_named(names, one, place)]
    return list(dict.fromkeys(chosen))


def _named(names: list[str], sheet: str | int, place: str) -> str:
    if sheet in names:
        return str(sheet)
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    for name in names:
        if fold(name) == fold(str(sheet)):
            return name
    raise InputError(
        f'{place} has no sheet "{sheet}".{suggestion(str(sheet), names)} '
        f"Set `sheet` to one of {listing(names)}."
    )


def _without_midnight(values: pl.Series) -> pl.Series:
    return values.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "${1}")
