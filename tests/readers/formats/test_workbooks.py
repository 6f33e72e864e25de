import struct
import zipfile
from datetime import date

import polars as pl
import pyreadstat
import pytest
import xlsxwriter

from tests.study.people import read_saved
from undercount.errors import InputError

DAYS = [date(1959, 1, 25), date(2001, 4, 16), date(1972, 11, 3)]


def dated(path, values, form, stray=None, **options):
    with xlsxwriter.Workbook(path, options) as book:
        sheet, style = book.add_worksheet("People"), book.add_format({"num_format": form})
        sheet.write_row(0, 0, ["id", "born"])
        sheet.write_column(1, 0, range(len(values)))
        sheet.write_column(1, 1, values, style)
        if stray is not None:
            book.add_worksheet("Other").write("XFD1048576", stray, style)
    return path


def born(path, **keys):
    return read_saved(path, None, {"born": "date"}, **keys).frame["born"].to_list()


@pytest.mark.parametrize("form", ["dd/mm/yyyy", 14, 31, 57, 71, "[$-107041E]d/m/yyyy", "General"])
@pytest.mark.parametrize("in_1904", [False, True])
def test_dates_follow_the_workbooks_epoch_in_any_format(tmp_path, form, in_1904):
    path = dated(tmp_path / "a.xlsx", [*DAYS, 1983, 34], form, date_1904=in_1904)
    assert born(path) == [*map(str, DAYS), "1983-00-00", "age 34"]


def test_each_part_has_its_own_epoch(tmp_path):
    dated(tmp_path / "a.xlsx", DAYS[:2], 31)
    dated(tmp_path / "b.xlsx", DAYS[2:], 31, date_1904=True)
    pyreadstat.write_dta(pl.DataFrame({"id": [9], "born": [-341.0]}), tmp_path / "c.dta")
    assert born(tmp_path / "*") == [*map(str, DAYS), "1959-01-25"]


def test_people_really_born_in_1905_keep_their_dates(tmp_path):
    days = [date(year, month, 9) for year in range(1880, 1930) for month in (2, 5, 6, 11)]
    typed = [day.isoformat() for day in days]
    assert born(dated(tmp_path / "a.xlsx", typed, "General")) == typed


def test_a_stray_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    path = dated(tmp_path / "a.xlsx", DAYS, 14, stray="x")
    with pytest.raises(InputError, match='"Other" reaches row 1,048,576 and column XFD'):
        born(path)
    assert len(born(path, sheet="People")) == 3


def test_a_far_cell_that_is_only_formatted_does_no_harm(tmp_path):
    assert len(born(dated(tmp_path / "a.xlsx", DAYS, 14, stray=""))) == 3


def opendocument(path, rows_between, columns_between):
    def cell(text):
        opening = '<table:table-cell office:value-type="string">'
        return f"{opening}<text:p>{text}</text:p></table:table-cell>"

    gap = f'<table:table-cell table:number-columns-repeated="{columns_between}"/>'
    rows = (
        f"<table:table-row>{cell('id')}{cell('born')}</table:table-row>"
        f'<table:table-row table:number-rows-repeated="{rows_between}">{gap}</table:table-row>'
        f"<table:table-row>{gap}{cell('1959-01-25')}</table:table-row>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
    return path


def test_a_stray_cell_in_an_opendocument_sheet_is_refused(tmp_path):
    assert born(opendocument(tmp_path / "a.ods", 1, 1)) == ["1959-01-25"]
    with pytest.raises(InputError, match="too large"):
        born(opendocument(tmp_path / "a.ods", 1_048_574, 16_383))


@pytest.mark.parametrize("form", [14, 71])
def test_dates_typed_with_buddhist_years_are_converted(tmp_path, form):
    days = [day.replace(year=day.year + 543) for day in DAYS * 2]
    assert born(dated(tmp_path / "a.xlsx", days, form)) == list(map(str, DAYS * 2))


def binary(path, cells, in_1904=False):
    """An .xlsb workbook of `cells` by row and column, with no formats, as [MS-XLSB] lays it out."""

    def record(kind, body=b""):
        code = [kind & 0x7F | 0x80, kind >> 7] if kind > 0x7F else [kind]
        return bytes([*code, len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    book = record(153, struct.pack("<3I", in_1904, 0, 0))
    book += record(156, bytes(8) + text("r1") + text("People")) + record(144) + record(132)
    sheet = record(148, bytes(16)) + record(145)
    for (row, column), value in cells.items():
        kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        sheet += record(0, struct.pack("<I13x", row))
        sheet += record(kind, struct.pack("<I4x", column) + body)
    links = '<Relationships><Relationship Id="r1" Target="worksheets/s.bin"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", book)
        archive.writestr("xl/_rels/workbook.bin.rels", links)
        archive.writestr("xl/worksheets/s.bin", sheet + record(146))
    return path


def test_a_binary_workbook_has_its_own_epoch_and_the_limit_on_extent(tmp_path):
    cells = {(0, 0): "id", (0, 1): "born", (1, 0): 1, (1, 1): (DAYS[0] - date(1904, 1, 1)).days}
    assert born(binary(tmp_path / "a.xlsb", cells, in_1904=True)) == ["1959-01-25"]
    assert born(binary(tmp_path / "a.xlsb", cells)) == ["1955-01-24"]
    with pytest.raises(InputError, match='"People" reaches row 1,048,576 and column XFD'):
        born(binary(tmp_path / "a.xlsb", cells | {(1_048_575, 16_383): "x"}))
