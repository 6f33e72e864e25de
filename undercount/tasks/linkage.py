"""Linking each list to the entities so far."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import cast

import polars as pl

from undercount.cores import in_threads
from undercount.coverage.strata.stratify import Stratified
from undercount.linkage.blocking.order import Partition
from undercount.linkage.candidates import block as blocking
from undercount.linkage.candidates import screen as comparing
from undercount.linkage.candidates.block import Candidates
from undercount.linkage.candidates.screen import Comparisons
from undercount.linkage.clerical.pairs import FIXED
from undercount.linkage.decide import assign as assigning
from undercount.linkage.duplicates import merge as duplicates
from undercount.linkage.link import collect
from undercount.linkage.prepare.people import People
from undercount.linkage.result import DUPLICATES, ENTITIES, PAIRS, Diagnostics, Linkage, Step
from undercount.records import FieldKind, Records
from undercount.results.cache import Stored, load_all
from undercount.results.links import entity_table, pair_table
from undercount.results.store import read_value
from undercount.study.settings import LinkageSettings
from undercount.tasks.ingest import Lists, load_columns
from undercount.tasks.stage import load_shared, stage, threads_each

Fields = dict[str, FieldKind]


@stage
def merge_duplicates(
    records: Stored[Records], fields: Fields, settings: LinkageSettings, seed: int
) -> People:
    """Find the records of one list that are the same person."""
    return duplicates.merge_duplicates(records.load(), fields, settings, seed)


@stage
def block(
    people: Sequence[Stored[People]],
    steps: Sequence[Stored[Step]],
    fields: Fields,
    settings: LinkageSettings,
    seed: int,
) -> Candidates:
    """Choose the pairs that are worth comparing."""
    return blocking.block(load_all(people), load_all(steps), fields, settings, seed)


@stage
def compare(candidates: Stored[Candidates], index: int, count: int) -> tuple[Comparisons, ...]:
    """Make the comparison vectors of one partition of the people's candidates."""
    loaded = load_shared(candidates)
    chunks = Partition(index, count).of(range(loaded.chunks))
    return tuple(in_threads(partial(comparing.compare, loaded), chunks, threads_each(count)))


@stage
def link(
    candidates: Stored[Candidates],
    comparisons: Sequence[Stored[tuple[Comparisons, ...]]],
    settings: LinkageSettings,
) -> Step:
    """Fit the model, and link each person to at most one entity."""
    return assigning.assign(candidates.load(), [*chain(*load_all(comparisons))], settings)


@stage
def collect_entities(
    records: Sequence[Stored[Records]],
    people: Sequence[Stored[People]],
    steps: Sequence[Stored[Step]],
) -> Linkage:
    """Give every record its entity."""
    return collect(load_all(records), load_all(people), load_all(steps))


@stage
def extract_diagnostics(linkage: Stored[Linkage]) -> dict[str, Diagnostics]:
    """Keep apart what the report needs, so that it never loads a record."""
    return {step.list_name: step.diagnostics for step in linkage.load().steps}


@stage
def list_entities(lists: Lists, stratified: Stored[Stratified]) -> pl.DataFrame:
    """Make entities.parquet."""
    return entity_table(load_columns(lists), stratified.load())


@stage
def list_pairs(linkage: Stored[Linkage]) -> pl.DataFrame:
    """Make pairs.parquet."""
    return pair_table(linkage.load()).collect()


@stage
def list_duplicate_pairs(linkage: Stored[Linkage]) -> pl.DataFrame:
    """Make duplicate_pairs.parquet."""
    return load_links(linkage).duplicates


def load_links(linkage: Stored[Linkage]) -> Linkage:
    """Without the pairs' evidence or the diagnostics' tables."""
    columns = (*ENTITIES, "row", *PAIRS, FIXED, *DUPLICATES)
    return cast(Linkage, read_value(linkage.folder, columns))
