"""A report's tables as an Excel workbook: a sheet for each, after a summary that lists them."""

import io
import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import Any

import xlsxwriter

from undercount.report.content import Column, Notice, Report, Table

_MOST_ROWS = 1_048_000  # Excel's limit, less room for the notes
_WIDEST = 60  # characters
_TITLE = {"bold": True, "font_size": 14}


def render_workbook(report: Report) -> bytes:
    """Figures are numbers, and text is written as text, so that it cannot become a formula."""
    tables = [
        block
        for section in report.sections
        for block in section.blocks
        if isinstance(block, Table) and not block.frame.is_empty()
    ]
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        # A fixed date keeps the bytes the same from run to run.
        book.set_properties({"title": report.title, "created": datetime(2000, 1, 1)})
        style = cache(lambda **properties: book.add_format({"valign": "top", **properties}))
        _write_summary(book.add_worksheet("Summary"), style, report, tables)
        for table in tables:
            _write_table(book.add_worksheet(table.sheet), style, table)
    return output.getvalue()


def _write_summary(sheet: Any, style: Any, report: Report, tables: list[Table]) -> None:
    answer = report.answer
    lines = [answer.sentence, *map(_in_a_line, answer.notices), *answer.details]
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 110)
    sheet.fit_to_pages(1, 0)
    sheet.write_string(0, 0, report.title, style(**_TITLE))
    for row, line in enumerate(lines, start=1):
        stressed = row <= 1 + len(answer.notices)
        sheet.write_string(row, 0, line, style(text_wrap=True, bold=stressed))
    sheet.write_string(len(lines) + 2, 0, "Tables", style(bold=True))
    for row, table in enumerate(tables, start=len(lines) + 3):
        sheet.write_url(row, 0, f"internal:'{table.sheet}'!A1", string=table.title)


def _in_a_line(notice: Notice) -> str:
    return f"{notice.title} {notice.text}"


def _write_table(sheet: Any, style: Any, table: Table) -> None:
    """The title and notes stand above the table, where a long one cannot hide them."""
    if table.frame.height > _MOST_ROWS:
        note = f"A sheet holds only the first {_MOST_ROWS:,} rows. The CSV files have them all."
        table = replace(table, frame=table.frame.head(_MOST_ROWS), notes=(note, *table.notes))
    columns = list(_flat_columns(table))
    stressed = table.stressed()
    top = len(table.notes) + 2
    widths = []
    for index, column in enumerate(columns):
        excel = column.format.excel
        heading = style(
            bold=True, bottom=1, text_wrap=True, valign="bottom", align="right" if excel else "left"
        )
        sheet.write_string(top, index, column.heading, heading)
        look = {"num_format": excel, "align": "right"} if excel else {"text_wrap": True}
        looks = style(**look), style(bold=True, **look)
        longest = 14
        for row, value in enumerate(table.frame[column.source]):
            if value in (None, ""):
                continue
            if excel and math.isfinite(value):
                sheet.write_number(top + 1 + row, index, value, looks[stressed[row]])
            else:
                text = column.format(value)
                longest = max(longest, len(text))
                sheet.write_string(top + 1 + row, index, text, looks[stressed[row]])
        widths.append(min(longest + 2, _WIDEST))
        sheet.set_column(index, index, widths[-1])

    sheet.write_string(0, 0, table.title, style(**_TITLE))
    look = style(text_wrap=True, font_color="#566270")
    for row, note in enumerate(table.notes, start=1):
        sheet.merge_range(row, 0, row, max(len(columns) - 1, 1), "", look)
        sheet.write_string(row, 0, note, look)
        # Excel does not fit the height of a merged cell to its text.
        sheet.set_row(row, 15 * math.ceil(len(note) / sum(widths)))
    sheet.autofilter(top, 0, top + table.frame.height, len(columns) - 1)
    sheet.freeze_panes(top + 1, 0)
    sheet.repeat_rows(top)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _flat_columns(table: Table) -> Iterator[Column]:
    """An interval takes two columns, and remarks one."""
    for column in table.columns:
        if column.upper:
            yield Column(column.source, f"{column.heading}, from", column.format)
            yield Column(column.upper, f"{column.heading}, to", column.format)
        else:
            yield column
    if table.remark:
        yield Column(table.remark, "Note")
