"""The confidential tables of who was linked to whom, under the lists' own ids."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from undercount.coverage.columns import by_record
from undercount.coverage.strata.stratify import Stratified
from undercount.linkage.result import Linkage
from undercount.readers.files import write_csv
from undercount.records import Records
from undercount.rematch.people import list_people
from undercount.results import disk
from undercount.results.folder import ENTITIES, PAIRS, QUEUE, ResultsFolder

Places = NDArray[np.uint32]


def entity_table(lists: Sequence[Records], stratified: Stratified) -> pl.DataFrame:
    """A row for every input record, in the lists' order. One out of scope has no entity."""
    labels, index = pl.Series(stratified.strata.labels), pl.Series(stratified.strata.index)
    tables = []
    for one, own in zip(lists, stratified.people.records, strict=True):
        rows = by_record(one, own, own.select("entity"))
        stratum = labels.gather(index.gather(rows["entity"]))
        tables.append(
            rows.select("entity", pl.lit(one.name).alias("list"), "record_id", stratum=stratum)
        )
    return pl.concat(tables)


def pair_table(linkage: Linkage) -> pl.LazyFrame:
    """Every scored pair. A person goes by their least id, an entity by its earliest list's."""
    people = {name: list_people(linkage, name) for name in linkage.lists}
    ids = pl.concat([own["record_id"] for own in people.values()])
    starts = np.cumsum([0, *(own.height for own in people.values())])
    founder = np.zeros(linkage.entities["entity"].to_numpy().max(initial=0) + 1, dtype=np.uint32)
    leads = {}  # like `founder`, places in `ids`
    for start, (name, own) in reversed(list(zip(starts, people.items(), strict=False))):
        first = own.select("person", "entity", "copy").with_row_index("place", start).filter(copy=0)
        leads[name] = np.zeros(first.height, dtype=np.uint32)
        leads[name][first["person"].to_numpy()] = first["place"].to_numpy()
        founder[first["entity"].to_numpy()] = first["place"].to_numpy()
    names = pl.Series(linkage.lists)

    def list_at(places: Places) -> pl.Series:
        return names.gather(np.searchsorted(starts, places, side="right") - 1)

    steps = [
        step.pairs.lazy().select(
            pl.lit(step.list_name).alias("list"),
            _looked_up("person", leads[step.list_name], ids.gather).alias("record_id"),
            _looked_up("entity", founder, list_at).alias("other_list"),
            _looked_up("entity", founder, ids.gather).alias("other_id"),
            pl.exclude("person"),
        )
        for step in linkage.steps
    ]
    return pl.concat(steps, how="diagonal")


def write_links(
    folder: ResultsFolder, entities: pl.DataFrame, pairs: pl.LazyFrame, queue: pl.DataFrame
) -> None:
    """Write the result of linkage alone. No file is replaced until all are written."""
    drafts = {name: disk.unfinished(folder.confidential) for name in (ENTITIES, PAIRS, QUEUE)}
    try:
        for draft in drafts.values():
            draft.touch(mode=0o600)
        write_csv(queue, drafts[QUEUE])
        for name, table in ((ENTITIES, entities.lazy()), (PAIRS, pairs)):
            table.sink_parquet(drafts[name], compression="lz4", statistics=False)
        for name, draft in drafts.items():
            draft.replace(folder.root / name)
    finally:
        for draft in drafts.values():
            disk.remove(draft)


def _looked_up(column: str, places: Places, find: Callable[[Places], pl.Series]) -> pl.Expr:
    return pl.col(column).map_batches(
        lambda numbers: find(places[numbers.to_numpy()]), pl.String, is_elementwise=True
    )
