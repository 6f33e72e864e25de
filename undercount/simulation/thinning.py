"""Populations of known size made from any lists that come with a truth file.

People who are in every list are drawn at random, and each list then loses some of them by chance
(Di Consiglio and Tuoto 2018, section 6.2). The errors in the records are the lists' own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from undercount.coverage.columns import locate_people
from undercount.coverage.strata.stratify import entity_strata, stratify
from undercount.errors import InputError
from undercount.estimators.table import TOTAL
from undercount.frames import unpacked
from undercount.readers.files import open_table
from undercount.records import ERRONEOUS, ID, WEIGHT, Records
from undercount.simulation.generator.population import Population
from undercount.simulation.perfect import perfect_linkage
from undercount.study.settings import DisclosureSettings, Study

_COLUMNS = ("list", "record_id", "entity")


def read_truth(path: Path, lists: Sequence[Records]) -> pl.DataFrame:
    """`list`, `record_id` and `entity`, for every record in scope."""
    table = open_table(path, expect=_COLUMNS)
    found = {name: table.find(name) for name in _COLUMNS}
    if lacking := [name for name in _COLUMNS if found[name] is None]:
        raise InputError(
            f'{path} has no column "{lacking[0]}". A truth file has list, record_id and entity, '
            "with the same entity on all the records of one person."
        )
    truth = table.frame.select(**found)
    twice = truth.select(pl.col("entity").n_unique().over("list", "record_id") > 1).to_series()
    if twice.any():
        raise InputError(f"{path}, {table.where(twice)}: one record has two entities. Keep one.")
    truth = truth.drop_nulls().unique(maintain_order=True)
    for one in lists:
        known = truth.filter(pl.col("list") == one.name)["record_id"]
        if unknown := (~one.in_scope()[ID].is_in(known.implode())).sum():
            raise InputError(
                f'{path} gives no entity for {unknown:,} of the records of "{one.name}". It needs '
                "a row for each, with the list's name and the record's id as the study has them."
            )
    return truth


@dataclass(frozen=True)
class Thinning:
    """Call it with a seed to get a population."""

    study: Study
    lists: tuple[Records, ...]  # only the people who are in all of them
    truth: pl.DataFrame  # their entities, numbered from 0
    strata: pl.Series  # by entity
    size: int
    capture: tuple[float, ...]

    def __call__(self, seed: int) -> Population:
        rng = np.random.default_rng(seed)
        people = rng.choice(len(self.strata), self.size, replace=False)
        lists, truths = [], []
        for one, chance in zip(self.lists, self.capture, strict=True):
            kept = pl.Series(people[rng.random(self.size) < chance], dtype=pl.UInt32).implode()
            truths.append(self.truth.filter(pl.col("entity").is_in(kept), list=one.name))
            if truths[-1].is_empty():
                raise InputError(f'The list "{one.name}" came out empty. Raise its capture.')
            lists.append(_only(one, truths[-1]))
        sizes = dict(self.strata.gather(people).value_counts().sort("stratum").iter_rows())
        study = self.study.model_copy(update={"seed": seed})
        return Population(study, tuple(lists), pl.concat(truths), {TOTAL: self.size} | sizes)


def plan_thinning(
    study: Study, lists: Sequence[Records], truth: pl.DataFrame, size: int, capture: Sequence[float]
) -> Thinning:
    if len(capture) != len(lists) or not all(0 < chance <= 1 for chance in capture):
        raise InputError(
            f"Give a chance of capture, above 0 and at most 1, for all {len(lists)} lists."
        )
    if any(WEIGHT in one.frame.columns for one in lists):
        raise InputError(
            "A weighted sample cannot be thinned. Remove weight, cluster and design_stratum from "
            "the study, or describe the design in a scenario."
        )
    everywhere = perfect_linkage(lists, truth).entities.filter(
        pl.col("list").n_unique().over("entity") == len(lists)
    )
    if (people := everywhere["entity"].n_unique()) < size:
        raise InputError(f"Only {people:,} people are in every list. Ask for no more than that.")

    settings = tuple(one.model_copy(update={"erroneous": None}) for one in study.lists)
    study = study.model_copy(update={"lists": settings, "disclosure": DisclosureSettings()})
    lists = tuple(_only(one, everywhere.filter(list=one.name)) for one in lists)
    linkage = perfect_linkage(lists, truth)
    strata = entity_strata(stratify(study, lists, locate_people(lists, linkage)))["stratum"]
    return Thinning(study, lists, linkage.entities.drop("person"), strata, size, tuple(capture))


def _only(one: Records, truth: pl.DataFrame) -> Records:
    kept = unpacked(one.frame).filter(pl.col(ID).is_in(truth["record_id"].implode()))
    return replace(one, frame=kept.drop(ERRONEOUS, strict=False))
