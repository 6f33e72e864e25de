"""A report, and the methodology beside it, as HTML that needs no network and runs no script."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup

from undercount.report.content import Column, Report, Table
from undercount.report.formats import interval

METHODOLOGY = "methodology.html"


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    shares: list[float | None]
    strong: bool
    footnote: int | None


def render_page(report: Report) -> str:
    return _environment().get_template("report.html").render(report=report, methodology=METHODOLOGY)


def render_methodology() -> str:
    """The manual's page. Its other pages do not travel with a result, so links become names."""
    text = (files("undercount.report") / "templates" / "methodology.md").read_text(encoding="utf-8")
    text = re.sub(r"\[([^][]+)\]\(([\w-]+\.md)[^)]*\)", r"\1 (`docs/\2`)", text)
    html = MarkdownIt().enable("table").render(text)
    return _environment().get_template(METHODOLOGY).render(text=Markup(html))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("undercount.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "anchor": lambda title: re.sub(r"\W+", "-", title.lower()),
        "breakable": _breakable,
        "lay_out": _lay_out,
    }
    return environment


def _breakable(text: str) -> Markup:
    """Lets a stratum's label wrap after its commas."""
    return Markup("<wbr>").join(re.split(r"(?<=,)(?=\D)", text))


def _lay_out(table: Table) -> tuple[list[_Row], list[str]]:
    """The rows as text, and their distinct remarks as footnotes."""
    footnotes: dict[str, int] = {}
    rows = []
    shown = table.frame[: table.page_rows]
    for row, strong in zip(shown.iter_rows(named=True), table.stressed(), strict=False):
        remark = row[table.remark] if table.remark else None
        rows.append(
            _Row(
                cells=[_cell(column, row) for column in table.columns],
                shares=[row[column.source] if column.bar else None for column in table.columns],
                strong=strong,
                footnote=footnotes.setdefault(remark, len(footnotes) + 1) if remark else None,
            )
        )
    return rows, list(footnotes)


def _cell(column: Column, row: dict[str, float | None]) -> str:
    if column.upper:
        return interval(row[column.source], row[column.upper], column.format)
    return column.format(row[column.source])
