"""Records that belong to the population but are never linked, as people of their own."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.records import IMPUTED, OUT_OF_SCOPE, UNSOUGHT, Records
from undercount.rematch.people import PeopleIndex, narrow


def set_aside(records: Records) -> pl.Series:
    """The rows of whole-person imputations, and of movers whom the procedure does not match."""
    frame = records.frame
    marks = [pl.col(name) for name in (IMPUTED, UNSOUGHT) if name in frame.columns]
    in_population = ~pl.col(OUT_OF_SCOPE) if OUT_OF_SCOPE in frame.columns else pl.lit(True)
    return frame.select(pl.any_horizontal(False, *marks) & in_population).to_series().arg_true()


def with_unlinked(lists: Sequence[Records], people: PeopleIndex) -> PeopleIndex:
    """Number each such record after its list's people, and after the linkage's entities."""
    records, entities, pattern = list(people.records), list(people.entity), people.pattern
    for position, each in enumerate(lists):
        rows = set_aside(each)
        if rows.is_empty():
            continue
        own = np.arange(len(rows))
        person, entity = len(entities[position]) + own, len(pattern) + own
        added = pl.DataFrame({"person": person, "entity": entity, "row": rows, "copy": 0 * own})
        schema = records[position].schema
        records[position] = pl.concat([records[position], added[schema.names()].cast(schema)])
        entities[position] = np.concatenate([entities[position], narrow(entity)])
        pattern = np.concatenate([pattern, np.full(len(rows), 1 << position)])
    return PeopleIndex(tuple(records), people.ids, tuple(entities), pattern)
