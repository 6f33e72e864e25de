"""Plain counts of the lists: from their records to their people."""

from collections.abc import Sequence

import polars as pl

from undercount.coverage.result import LISTS
from undercount.coverage.strata.unlinked import set_aside
from undercount.records import Records
from undercount.rematch.people import PeopleIndex


def list_sizes(lists: Sequence[Records], people: PeopleIndex) -> pl.DataFrame:
    rows = []
    for each, kept, own in zip(lists, people.records, people.entity, strict=True):
        records, aside = each.frame.height, len(set_aside(each))
        outside = records - aside - len(kept)
        rows.append((each.name, records, outside, len(kept) - len(own), len(own), aside))
    return pl.DataFrame(rows, schema=LISTS, orient="row")
