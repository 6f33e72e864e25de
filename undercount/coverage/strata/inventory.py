"""Plain counts of the lists: their records and people, by stratum and by area."""

from collections.abc import Sequence

import polars as pl

from undercount.coverage.columns import by_person
from undercount.coverage.result import LISTS
from undercount.coverage.sequence import list_margin
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.tables import MARGINS
from undercount.estimators.table import Floats
from undercount.records import AREA, Records
from undercount.rematch.people import PeopleIndex


def list_sizes(lists: Sequence[Records], people: PeopleIndex) -> pl.DataFrame:
    rows = []
    for each, kept, own in zip(lists, people.records, people.entity, strict=True):
        records = each.frame.height
        rows.append((each.name, records, records - len(kept), len(kept) - len(own), len(own)))
    return pl.DataFrame(rows, schema=LISTS, orient="row")


def margins(names: Sequence[str], strata: Strata, tables: Floats) -> pl.DataFrame:
    rows = [
        (label, name, people)
        for position, name in enumerate(names)
        for label, people in zip(strata.labels, list_margin(tables, position), strict=True)
    ]
    return pl.DataFrame(rows, schema=MARGINS, orient="row")


def areas(first: Records, people: PeopleIndex, strata: Strata) -> pl.DataFrame:
    if AREA not in first.frame.columns:
        return pl.DataFrame(schema={"area": pl.String, "stratum": pl.String, "people": pl.UInt32})
    area = by_person(first, people.records[0], [pl.col(AREA).alias("area")])
    stratum = pl.Series("stratum", strata.labels).gather(strata.index[people.entity[0]])
    placed = area.with_columns(pl.col("area").fill_null("unknown"), stratum)
    return placed.group_by("area", "stratum").len("people").sort("area", "stratum")
