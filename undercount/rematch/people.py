"""A linkage as arrays: who is in which entity, and which lists hold each entity."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.estimators.table import Ints
from undercount.linkage.result import Linkage


@dataclass(frozen=True)
class PeopleIndex:
    records: tuple[pl.DataFrame, ...]  # for each list: record_id, person, entity
    entity: tuple[Ints, ...]  # for each list, by person
    pattern: Ints  # by entity: bit i is set where list i holds it

    def pattern_before(self, step: int) -> Ints:
        """Each entity's pattern over the lists that come before list `step`."""
        return self.pattern & ((1 << step) - 1)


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
