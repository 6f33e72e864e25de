"""What a report is made of. The page and the workbook are two renderings of the same sections."""

from dataclasses import dataclass

import polars as pl

from undercount.report.formats import TEXT, Format

DETAIL_ROWS = 48  # of a table of detail by stratum, which would otherwise fill a printed report


@dataclass(frozen=True)
class Column:
    """A column of a table's frame, under the heading that a reader sees."""

    source: str
    heading: str
    format: Format = TEXT
    upper: str | None = None  # makes it an interval, from `source` to this column
    bar: bool = False  # a share, which the page also draws


@dataclass(frozen=True)
class Table:
    """`sheet` names it in the workbook: at most 31 characters, and none of the user's."""

    sheet: str
    title: str
    frame: pl.DataFrame
    columns: tuple[Column, ...]
    notes: tuple[str, ...] = ()
    strong: pl.Expr | None = None  # true on the rows to stress
    remark: str | None = None  # a column of remarks on rows, which are footnotes on the page
    page_rows: int | None = None  # the page shows only the first so many; 0 for none
    folded: bool = False  # detail that the page opens on request, and in print

    def stressed(self) -> list[bool]:
        rule = pl.lit(False) if self.strong is None else self.strong.fill_null(False)
        return self.frame.with_columns(rule.alias("@strong"))["@strong"].to_list()


@dataclass(frozen=True)
class Figure:
    """A chart as SVG, with another drawing for phones if the first is too wide for them."""

    caption: str
    svg: str
    narrow_svg: str | None = None


@dataclass(frozen=True)
class Notice:
    """Something that a reader must not overlook."""

    title: str
    text: str


@dataclass(frozen=True)
class Opening:
    """The opening of a report: the result in a sentence, and what qualifies it."""

    sentence: str
    details: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()


# A string is a paragraph, and a tuple of figures is a row of small charts.
Block = str | Notice | Table | Figure | tuple[Figure, ...]


@dataclass(frozen=True)
class Section:
    title: str
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Report:
    title: str
    answer: Opening
    sections: tuple[Section, ...]
