"""Content error: how far the first list and a second report of the same people disagree."""

from collections.abc import Iterator

import polars as pl

from undercount.disclosure.results import Results
from undercount.readers.words import listing
from undercount.report import charts
from undercount.report.content import DETAIL_ROWS, Block, Column, Section, Table
from undercount.report.formats import DECIMAL, POINTS, WHOLE


def sections(results: Results) -> Iterator[Section]:
    """One, if the study measures content error."""
    if not results.coverage.content_error.is_empty():
        yield Section("Content error", tuple(_blocks(results.coverage.content_error)))


def _blocks(rows: pl.DataFrame) -> Iterator[Block]:
    yield (
        "Among linked people, the net difference rate is how many more in a hundred the first list "
        "puts in a category than the other does. The index of inconsistency is 0 if their answers "
        "always agree, and about 100 if they are unrelated. A false link counts as a disagreement."
    )
    if fields := rows.filter("linked_on")["column"].unique(maintain_order=True).to_list():
        yield (
            f"The lists were linked on {listing(fields)}. People whose answers to a field differ "
            "are less often linked, so its errors are understated here."
        )
    drawn = rows.filter(pl.col("index").is_not_null()).select(
        label=pl.format("{}={}", "column", "category"),
        value="index",
        lower="index_lower",
        upper="index_upper",
    )
    if not drawn.is_empty():
        caption = "The index of inconsistency of each category, with its 95% interval."
        yield charts.intervals(drawn, caption, "Index of inconsistency")
    yield Table(
        "Content error",
        "Disagreement between the lists, by category",
        rows,
        (
            Column("column", "Column"),
            Column("category", "Category"),
            Column("census", "In the first list", WHOLE),
            Column("survey", "In the other", WHOLE),
            Column("net_difference_rate", "Net difference, points", POINTS),
            Column("net_difference_lower", "95% interval", POINTS, upper="net_difference_upper"),
            Column("index", "Index", DECIMAL),
            Column("index_lower", "Its 95% interval", DECIMAL, upper="index_upper"),
        ),
        ("People with no answer in either list are left out. See also content_error.csv.",),
        page_rows=DETAIL_ROWS,
    )
