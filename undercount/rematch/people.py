"""A linkage as arrays: who is in which entity, and which lists hold each entity."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from undercount.estimators.table import Ints
from undercount.frames import Frame, compacted
from undercount.linkage.result import Linkage

NOBODY = -1


@dataclass(frozen=True)
class PeopleIndex:
    records: tuple[pl.DataFrame, ...]  # for each list, as `list_people` gives them
    ids: tuple[Frame, ...]  # the `record_id` of each of those
    entity: tuple[Ints, ...]  # for each list, by person
    pattern: Ints  # by entity: bit i is set where list i holds it
    _people: dict[int, Ints] = field(default_factory=dict, repr=False, compare=False)

    def person_of(self, position: int) -> Ints:
        """By entity: its person in one list, or NOBODY."""
        if position not in self._people:
            person = np.full(len(self.pattern), NOBODY)
            person[self.entity[position]] = np.arange(len(self.entity[position]))
            self._people[position] = person
        return self._people[position]


def index_people(linkage: Linkage) -> PeopleIndex:
    lists = [list_people(linkage, name) for name in linkage.lists]
    entities = []
    for rows in lists:
        entity = narrow(np.zeros((rows["copy"] == 0).sum(), dtype=np.int32))
        entity[rows["person"].to_numpy()] = rows["entity"].to_numpy()
        entities.append(entity)
    pattern = np.zeros(max(entity.max(initial=-1) for entity in entities) + 1, dtype=np.int64)
    for position, entity in enumerate(entities):
        pattern[entity] |= 1 << position
    records = tuple(rows.drop("record_id") for rows in lists)
    ids = tuple(rows.select("record_id") for rows in lists)
    return PeopleIndex(records, ids, tuple(entities), pattern)


def records_of(linkage: Linkage, name: str) -> pl.DataFrame:
    """One list's ENTITIES, without `list`. They are not copied if they lie together."""
    own, rows = linkage.entities["list"] == name, linkage.entities.drop("list")
    span = own.arg_max() or 0, int(own.sum())
    return rows.slice(*span) if own.slice(*span).all() else rows.filter(own)


def list_people(linkage: Linkage, name: str) -> pl.DataFrame:
    """`records_of` one list. `copy` numbers each person's records from 0, in the order of id."""
    rows = records_of(linkage, name)
    person = rows["person"].to_numpy()
    repeated = np.flatnonzero((np.bincount(person) > 1)[person])
    order = rows[repeated].select(pl.col("record_id").rank("ordinal").over("person") - 1)
    copies = order.to_series().to_numpy()
    copy = np.zeros(len(person), dtype=np.min_scalar_type(copies.max(initial=0)))
    copy[repeated] = copies
    return rows.with_columns(copy=copy)


def only_about(linkage: Linkage, ids: Collection[str]) -> Linkage:
    """The linkage with just the entities that hold these records."""
    named = linkage.entities["record_id"].is_in(list(ids))
    entity = linkage.entities["entity"]
    rows = linkage.entities.filter(entity.is_in(entity.filter(named).implode()))
    return replace(linkage, entities=pl.DataFrame(map(compacted, rows)))


def narrow(numbers: ArrayLike) -> Ints:
    """In four bytes each, for an array as long as a census. A product of two may overflow."""
    return cast(Ints, np.asarray(numbers, dtype=np.int32))
