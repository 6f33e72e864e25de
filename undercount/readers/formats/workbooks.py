"""Reading Excel and OpenDocument workbooks."""

from collections.abc import Collection

import polars as pl

from undercount.errors import InputError
from undercount.readers.table import HEAD, TextTable, from_grid, header_row
from undercount.readers.words import fold, listing, suggestion


def read_sheets(data: bytes, place: str, only: str | int | None = None) -> dict[str, pl.DataFrame]:
    """The cells, as text, of the sheet asked for, or of each visible sheet that holds any."""
    import fastexcel

    try:
        book = fastexcel.read_excel(data)
        names = book.sheet_names if only is None else [_named(book.sheet_names, only, place)]
        sheets = [book.load_sheet(n, header_row=None, skip_rows=0, dtypes="string") for n in names]
        return {
            sheet.name: sheet.to_polars()
            for sheet in sheets
            if only is not None or (sheet.visible == "visible" and sheet.height)
        }
    except fastexcel.FastExcelError:
        raise InputError(
            f"{place} cannot be opened as a workbook: it is damaged, has a password, or is "
            "another kind of archive. Save it again as .xlsx or CSV, without a password."
        ) from None


def read_workbook(
    data: bytes, place: str, sheet: str | int | None, expect: Collection[str]
) -> TextTable:
    sheets = {name: grid for name, grid in read_sheets(data, place, sheet).items() if grid.height}
    if not sheets:
        raise InputError(f"{place} is empty. It needs a row of column names and rows below it.")
    wanted = {fold(name) for name in expect}
    headers = {name: header_row(grid.head(HEAD).rows(), expect) for name, grid in sheets.items()}

    def merit(name: str) -> tuple[int, bool]:
        cells = [cell for cell in sheets[name].row(headers[name]) if cell]
        return len(wanted & {fold(cell) for cell in cells}), len(cells) > 1

    best = max(map(merit, sheets))
    name, *rivals = [name for name in sheets if merit(name) == best]
    if rivals:
        raise InputError(
            f"{place} has several sheets that could be the table: {listing([name, *rivals])}. "
            f'Choose one with sheet = "{name}" in the study file, or save it as a file of its own.'
        )
    grid, top = sheets[name], headers[name]
    columns = [_without_midnight(column) for column in grid.slice(top + 1)]
    rows = pl.int_range(top + 2, grid.height + 1, dtype=pl.UInt32, eager=True)
    if len(sheets) > 1 or sheet is not None:
        place = f'{place}, sheet "{name}"'
    return from_grid(place, grid.row(top), columns, rows)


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
