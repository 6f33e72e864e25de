"""The confidential tables of who was linked to whom, under the lists' own ids."""

from collections.abc import Sequence

import polars as pl

from undercount.coverage.columns import by_record, locate_people
from undercount.coverage.strata.stratify import entity_strata, stratify
from undercount.errors import InputError
from undercount.linkage.result import Linkage
from undercount.readers.files import write_csv
from undercount.records import Records
from undercount.results import disk
from undercount.results.folder import ENTITIES, PAIRS, QUEUE, ResultsFolder
from undercount.study.settings import Study


def entity_table(study: Study, lists: Sequence[Records], linkage: Linkage) -> pl.DataFrame:
    """A row for every input record, in the lists' order. One out of scope has no entity."""
    people = locate_people(lists, linkage)
    strata = entity_strata(stratify(study, lists, people))["stratum"]
    return pl.concat(
        by_record(one, own, own.select("entity", stratum=strata[own["entity"]])).select(
            "entity", pl.lit(one.name).alias("list"), "record_id", "stratum"
        )
        for one, own in zip(lists, people.records, strict=True)
    )


def pair_table(linkage: Linkage) -> pl.LazyFrame:
    """Every scored pair. A person goes by their least id, an entity by its earliest list's."""
    people = {name: _people(linkage, name) for name in linkage.lists}
    founders = (
        pl.concat(people.values())
        .unique("entity", keep="first")
        .sort("entity")
        .select(other_list="list", other_id="record_id")
    )
    steps = [
        step.pairs.lazy().select(
            pl.lit(step.list_name).alias("list"),
            _looked_up(people[step.list_name]["record_id"], "person"),
            *(_looked_up(column, "entity") for column in founders),
            pl.exclude("person"),
        )
        for step in linkage.steps
    ]
    return pl.concat(steps, how="diagonal")


def refuse_published(folder: ResultsFolder) -> None:
    if folder.current():
        raise InputError(
            f"{folder.root} holds a published run, whose links would no longer be those behind its "
            "estimates. Give --out another folder."
        )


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


def _people(linkage: Linkage, name: str) -> pl.DataFrame:
    """One list's people in the order of their numbers."""
    records = linkage.entities.filter(list=name)
    if records["person"].max() == records.height - 1:
        return records.sort("person")
    return records.sort("person", "record_id").unique("person", keep="first", maintain_order=True)


def _looked_up(values: pl.Series, position: str) -> pl.Expr:
    found = pl.col(position).map_batches(values.gather, values.dtype, is_elementwise=True)
    return found.alias(values.name)
