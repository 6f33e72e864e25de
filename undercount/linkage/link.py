"""Link lists, each in turn, to the entities made from those before it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import polars as pl

from undercount.cores import in_threads
from undercount.linkage.candidates.block import block
from undercount.linkage.candidates.screen import compare
from undercount.linkage.clerical.fix import import_links
from undercount.linkage.decide.assign import assign
from undercount.linkage.decide.mend import mend
from undercount.linkage.duplicates.merge import merge_duplicates
from undercount.linkage.entities import number_entities
from undercount.linkage.prepare.people import People
from undercount.linkage.result import DUPLICATES, ENTITIES, Linkage, Step
from undercount.records import ID, FieldKind, Records
from undercount.study.settings import LinkageSettings

Progress = Callable[[str, int, int], None]


def link_lists(
    lists: Sequence[Records],
    fields: Mapping[str, FieldKind],
    settings: LinkageSettings,
    seed: int,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Linkage:
    """All the stages in order. `progress` is told what is being done, and how much of how much."""
    tell = progress or (lambda what, done, total: None)
    people: list[People] = []
    for records in lists:
        doing = "Standardising" if records.unique else "Looking for duplicates in"
        tell(f"{doing} {records.name}", len(people), len(lists))
        people.append(merge_duplicates(records, fields, settings, seed, threads=threads))

    steps: list[Step] = []
    for index, incoming in enumerate(people[1:], start=1):
        tell(f"Blocking {incoming.name}", 0, 1)
        candidates = block(people[: index + 1], steps, fields, settings, seed, threads=threads)
        comparisons = []
        for chunk in in_threads(partial(compare, candidates), range(candidates.chunks), threads):
            comparisons.append(chunk)
            tell(f"Comparing {incoming.name}", len(comparisons), candidates.chunks)
        tell(f"Linking {incoming.name}", 0, 1)
        steps.append(assign(candidates, comparisons, settings, threads=threads))
    return import_links(collect(lists, people, steps), lists, fields)


def collect(lists: Sequence[Records], people: Sequence[People], steps: Sequence[Step]) -> Linkage:
    """The finished linkage. Its steps replace those given, as later lists may have mended them."""
    steps = mend(people, steps)
    numbers, _ = number_entities(people, steps)
    entities, duplicates = [], []
    for records, each, entity in zip(lists, people, numbers, strict=True):
        name, ids, pairs = pl.lit(each.name), records.frame[ID], each.duplicates
        columns = {"record_id": ids.gather(each.row), "person": each.person}
        own = pl.DataFrame(columns).with_columns(list=name, entity=entity[each.person])
        entities.append(own.select(ENTITIES.names()).cast(ENTITIES).with_columns(row=each.row))
        pairs = pairs.with_columns(
            list=name, record_id=ids.gather(pairs["row"]), other_id=ids.gather(pairs["other_row"])
        )
        duplicates.append(pairs.select(DUPLICATES.names()))
    names = tuple(each.name for each in people)
    return Linkage(names, pl.concat(entities), tuple(steps), pl.concat(duplicates))
