"""Each census record's coverage factor, for tables of the user's own."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.coverage.result import Coverage
from undercount.coverage.strata.stratify import stratify
from undercount.coverage.strata.unlinked import with_unlinked
from undercount.coverage.survey.kinds import classify
from undercount.linkage.result import Linkage
from undercount.records import ID, Records
from undercount.rematch.people import index_people
from undercount.study.settings import Study


def record_weights(
    study: Study, lists: Sequence[Records], linkage: Linkage, coverage: Coverage
) -> pl.DataFrame:
    """`record_id` and `weight` for every record of the first list. They add up to the population.

    Duplicates share their person's factor, and a record out of scope has none. The weight is null
    in a stratum that has no estimate.
    """
    people = with_unlinked(lists, index_people(linkage))
    kinds = classify(study, lists, people, stratify(study, lists, linkage))
    records = people.records[0]
    person, kind = records["person"].to_numpy(), kinds.index[records["entity"].to_numpy()]
    share = 1 / np.bincount(person)[person]
    weight = coverage.by_kind[kind] * share / np.bincount(kind, share)[kind]
    found = records.select("record_id", weight=weight)
    every = lists[0].frame.select(record_id=ID)
    every = every.join(found, on="record_id", how="left", maintain_order="left")
    return every.with_columns(pl.col("weight").fill_null(0).fill_nan(None))
