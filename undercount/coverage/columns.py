"""A list's columns, by person instead of by record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from undercount.linkage.result import Linkage
from undercount.records import ID, Records
from undercount.rematch.people import PeopleIndex, index_people


def locate_people(lists: Sequence[Records], linkage: Linkage) -> PeopleIndex:
    """Each record also gets its `row` in its list, so that ids are looked up only once."""
    people = index_people(linkage)
    rows = (each.frame.select(record_id=ID, row=pl.row_index()) for each in lists)
    records = tuple(
        own.join(row, on="record_id", maintain_order="left")
        for own, row in zip(people.records, rows, strict=True)
    )
    return replace(people, records=records)


def by_person(records: Records, people: pl.DataFrame, columns: Sequence[pl.Expr]) -> pl.DataFrame:
    """A row for each located person, in order: the first value that any of their records holds."""
    values = records.frame.select(pl.col(ID), *columns).drop(ID)
    person = people["person"].to_numpy()
    copies = np.bincount(person)
    row = np.zeros(len(copies), dtype=np.uint32)
    row[person] = people["row"].to_numpy()
    if len(copies) == len(person):
        return values[row]
    repeated = people.filter(copies[person] > 1).sort("person", "record_id")
    merged = (
        values[repeated["row"]]
        .group_by(repeated["person"].alias("@person"), maintain_order=True)
        .agg(pl.all().drop_nulls().first())
    )
    row[copies > 1] = values.height + np.arange(merged.height)
    return pl.concat([values, merged.drop("@person")])[row]


def by_record(records: Records, people: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """Values in the order of the located `people`, beside every `record_id` of the list."""
    places = pl.repeat(None, records.frame.height, dtype=pl.UInt32, eager=True)
    places.scatter(people["row"], pl.int_range(people.height, dtype=pl.UInt32, eager=True))
    return records.frame.select(record_id=ID).hstack(values.select(pl.all().gather(places)))
