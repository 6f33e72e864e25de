"""A list's columns, by person instead of by record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import add

import numpy as np
import polars as pl

from undercount.estimators.table import Bools, Ints
from undercount.frames import compacted, each_batch, pack, take
from undercount.linkage.result import Linkage
from undercount.records import ID, Records
from undercount.rematch.people import PeopleIndex, index_people, narrow

UNKNOWN = -1


@dataclass(frozen=True)
class Coded:
    values: pl.Series  # those that occur, in order
    codes: Ints  # into `values`, or UNKNOWN

    @classmethod
    def of(cls, column: pl.Series) -> "Coded":
        values = column.drop_nulls().unique().sort()
        return cls(values, narrow(places_among(column, values).fill_null(UNKNOWN)))

    def recoded(self, codes: pl.Series) -> Ints:
        """The codes under another numbering, given each value's code there or null."""
        return narrow(np.append(codes.fill_null(UNKNOWN), UNKNOWN))[self.codes]


def places_among(column: pl.Series, values: pl.Series) -> pl.Series:
    """Each entry's place among some distinct values, or null."""
    places = values.to_frame("value").with_columns(place=pl.row_index().cast(pl.Int32))
    return column.to_frame("value").join(
        places, on="value", how="left", nulls_equal=True, maintain_order="left"
    )["place"]


def locate_people(lists: Sequence[Records], linkage: Linkage) -> PeopleIndex:
    """Each record has its `row` in its list, and the ids of a long list are packed."""
    people = index_people(linkage)
    records, ids = list(people.records), [own.select("record_id") for own in people.ids]
    for at, each in enumerate(lists):
        if "row" not in records[at].columns:
            rows = places_among(ids[at].to_series(), each.frame[ID])
            records[at] = records[at].with_columns(row=rows.cast(pl.UInt32))
    return replace(people, records=tuple(records), ids=tuple(pack([own]) for own in ids))


def by_person(records: Records, people: pl.DataFrame, columns: Sequence[pl.Expr]) -> pl.DataFrame:
    """A row for each located person, in order: the first value that any of their records holds.

    Each of the `columns` must look at one record at a time.
    """

    def values(batch: pl.DataFrame) -> pl.DataFrame:
        return batch.select(pl.row_index("@row"), *columns).drop("@row")

    every = pl.concat(each_batch(records.frame, values, _sources(columns)), rechunk=True)
    return _first_values(every, people)


def by_some_people(
    records: Records, people: pl.DataFrame, columns: Sequence[pl.Expr], wanted: Bools
) -> pl.DataFrame:
    """The rows of `by_person` that are wanted."""
    if wanted.all():
        return by_person(records, people, columns)
    own = people.filter(wanted[people["person"].to_numpy()])
    few = replace(records, frame=take(records.frame, own["row"], _sources(columns)))
    own = own.with_columns(person=pl.col("person").rank("dense") - 1, row=pl.row_index())
    return by_person(few, own, columns)


def coded_by_person(
    records: Records,
    people: pl.DataFrame,
    name: str,
    read: Callable[[pl.Series], pl.Series] = pl.Series.clone,
) -> Coded:
    """One column as in `by_person`. `read` gives the value of each distinct entry."""

    def coded(batch: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
        distinct = batch[name].unique()
        return compacted(read(distinct)), places_among(batch[name], distinct)

    entries, places = zip(*each_batch(records.frame, coded, [name]), strict=True)
    starts = accumulate(map(len, entries), initial=0)
    every = pl.concat(entries, rechunk=True)
    values = every.drop_nulls().unique().sort()
    by_row = places_among(every, values).gather(pl.concat(map(add, places, starts), rechunk=True))
    found = Coded(
        values, narrow(_first_values(by_row.to_frame(), people)["place"].fill_null(UNKNOWN))
    )
    held = np.zeros(len(values) + 1, dtype=np.bool_)
    held[found.codes] = True
    return Coded(values.filter(held[:-1]), found.recoded(pl.Series(np.cumsum(held[:-1]) - 1)))


def _sources(columns: Sequence[pl.Expr]) -> list[str]:
    return list(dict.fromkeys(name for one in columns for name in one.meta.root_names())) or [ID]


def _first_values(values: pl.DataFrame, people: pl.DataFrame) -> pl.DataFrame:
    person, later = people["person"].to_numpy(), people.filter(pl.col("copy") > 0)
    row = np.zeros(people.height - later.height, dtype=np.uint32)
    row[person] = people["row"].to_numpy()
    if later.is_empty():
        return values[pl.Series(row)]
    several = np.zeros(len(row), dtype=np.bool_)
    several[later["person"].to_numpy()] = True
    repeated = people.filter(several[person]).sort("person", "copy")
    merged = (
        values[repeated["row"]]
        .group_by(repeated["person"].alias("@person"), maintain_order=True)
        .agg(pl.all().first(ignore_nulls=True))
    )
    row[several] = values.height + np.arange(merged.height)
    return pl.concat([values, merged.drop("@person")])[pl.Series(row)]


def by_record(records: Records, people: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """Values in the order of the located `people`, beside every `record_id` of the list."""
    places = pl.repeat(None, records.frame.height, dtype=pl.UInt32, eager=True)
    places.scatter(people["row"], pl.int_range(people.height, dtype=pl.UInt32, eager=True))
    return records.frame.select(record_id=ID).hstack(values.select(pl.all().gather(places)))
