"""A linkage as arrays: who is in which entity, and which lists hold each entity."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from undercount.estimators.table import Ints
from undercount.linkage.result import Linkage

NOBODY = -1


@dataclass(frozen=True)
class PeopleIndex:
    records: tuple[pl.DataFrame, ...]  # for each list: record_id, person, entity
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
    records, entities = [], []
    for name in linkage.lists:
        rows = linkage.entities.filter(pl.col("list") == name).drop("list")
        entity = np.zeros(rows["person"].n_unique(), dtype=np.int64)
        entity[rows["person"].to_numpy()] = rows["entity"].to_numpy()
        records.append(rows)
        entities.append(entity)
    pattern = np.zeros(max(entity.max(initial=-1) for entity in entities) + 1, dtype=np.int64)
    for position, entity in enumerate(entities):
        pattern[entity] |= 1 << position
    return PeopleIndex(tuple(records), tuple(entities), pattern)
