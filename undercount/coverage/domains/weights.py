"""Each census record's coverage factor, for tables of the user's own."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.coverage.columns import by_record
from undercount.coverage.result import Coverage
from undercount.coverage.strata.stratify import Stratified
from undercount.coverage.strata.unlinked import with_unlinked
from undercount.coverage.survey.kinds import classify
from undercount.records import Records
from undercount.study.settings import Study


def record_kinds(study: Study, lists: Sequence[Records], stratified: Stratified) -> pl.DataFrame:
    """For every record of the first list: `record_id`, its `kind`, and its `share` of that kind.

    Duplicates divide their person's share, and a record out of scope has none.
    """
    people = with_unlinked(lists, stratified.people)
    kinds = classify(study, lists, people, stratified.strata)
    records = people.records[0]
    person, kind = records["person"].to_numpy(), kinds.index[records["entity"].to_numpy()]
    share = (1 / np.bincount(person))[person]
    share /= np.bincount(kind, share)[kind]
    found = pl.DataFrame({"kind": kind, "share": share})
    return by_record(lists[0], records, found)


def record_weights(kinds: pl.DataFrame, coverage: Coverage) -> pl.DataFrame:
    """`record_id` and `weight`, which adds up to the population, or is null where it has none."""
    weight = pl.Series(coverage.by_kind).gather(kinds["kind"]) * kinds["share"]
    return kinds.select("record_id", weight=weight.fill_null(0).fill_nan(None))
