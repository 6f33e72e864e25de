"""All that a report shows, gathered so that disclosure control sees it at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from undercount.checks import Check
from undercount.coverage.result import Coverage
from undercount.estimators.table import TOTAL
from undercount.linkage.result import Diagnostics

IS_TOTAL = pl.col("stratum") == TOTAL


@dataclass(frozen=True)
class Results:
    coverage: Coverage
    overlap: pl.DataFrame  # `counts` over all strata, summed before any is rounded or withheld
    steps: Mapping[str, Diagnostics]  # by the name of the list that was linked
    checks: tuple[Check, ...]

    @property
    def lists(self) -> list[str]:
        return self.coverage.lists["list"].to_list()

    @property
    def total(self) -> dict[str, Any]:
        """The headline row of the whole population."""
        return self.coverage.estimates.row(by_predicate=IS_TOTAL & pl.col("headline"), named=True)

    @property
    def strata(self) -> pl.DataFrame:
        """The headline row of each stratum."""
        return self.coverage.estimates.filter(~IS_TOTAL, pl.col("headline"))


def gather(
    coverage: Coverage, steps: Mapping[str, Diagnostics], checks: Sequence[Check]
) -> Results:
    lists = coverage.lists["list"].to_list()
    overlap = (
        coverage.counts.group_by(lists, maintain_order=True)
        .agg(pl.col("count").sum())
        .sort(lists, descending=True)
    )
    return Results(coverage, overlap, steps, tuple(checks))


def total_first(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort(~IS_TOTAL, maintain_order=True)
