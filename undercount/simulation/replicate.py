"""The whole method on populations whose truth is known, over and over."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from undercount.coverage.columns import locate_people
from undercount.coverage.measure import measure
from undercount.coverage.strata.stratify import entity_strata, stratify
from undercount.estimators.table import TOTAL
from undercount.linkage.link import link_lists
from undercount.linkage.result import Linkage
from undercount.rematch.result import Rematch
from undercount.simulation.clerk import faultless_rematch
from undercount.simulation.generator.population import Population
from undercount.simulation.parallel import run_jobs
from undercount.simulation.perfect import perfect_linkage

PERFECT = "perfect_linkage"

Source = Callable[[int], Population]  # from a seed
Variant = Callable[[Population], Population]  # the same lists, as a careless study describes them


@dataclass(frozen=True)
class Trials:
    """Each frame starts with the column `replicate`."""

    estimates: pl.DataFrame  # stratum, estimator, headline, estimate, lower, upper, truth
    links: pl.DataFrame  # step, stratum, matches, missed, unmatched, false: people of the new list
    counts: pl.DataFrame  # pattern, decided, true: people over all strata, by links and matches


def run_replicates(
    source: Source,
    replicates: int,
    seed: int,
    *,
    variants: Mapping[str, Variant] | None = None,
    processes: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Trials:
    """The source and the variants must be picklable, like `partial(generate, scenario)`."""
    job = partial(run_replicate, source, variants or {}, seed)
    done = run_jobs(job, replicates, processes, progress)
    return Trials(
        pl.concat(one.estimates for one in done),
        pl.concat(one.links for one in done),
        pl.concat(one.counts for one in done),
    )


def run_replicate(
    source: Source, variants: Mapping[str, Variant], seed: int, number: int
) -> Trials:
    """Link, draw the rematch, answer it from the truth, and estimate.

    Beside every estimator of a run stand the headline of a perfect linkage and of each variant.
    """
    population = source(int(np.random.SeedSequence([seed, number]).generate_state(1)[0]))
    linkage = _link(population)
    perfect = perfect_linkage(population.lists, population.truth)
    parts = [
        _estimate(population, linkage, _rematch(population, linkage)),
        _headline_as(PERFECT, _estimate(population, perfect, None)),
    ]
    for name, variant in variants.items():
        changed = variant(population)
        same = [one.unique for one in changed.lists] == [one.unique for one in population.lists]
        its = linkage if same else _link(changed)
        parts.append(_headline_as(name, _estimate(changed, its, _rematch(changed, its))))
    truth = pl.col("stratum").replace_strict(population.sizes, default=None, return_dtype=pl.Int64)
    frames = (
        pl.concat(parts).with_columns(truth=truth).drop_nulls("truth"),
        _link_errors(population, linkage),
        _counts(linkage, "decided").join(_counts(perfect, "true"), on="pattern").sort("pattern"),
    )
    return Trials(*(frame.select(pl.lit(number).alias("replicate"), pl.all()) for frame in frames))


def _link(population: Population) -> Linkage:
    study = population.study
    return link_lists(population.lists, study.fields, study.linkage, study.seed, threads=1)


def _rematch(population: Population, linkage: Linkage) -> Rematch:
    size, seed = population.study.rematch.size, population.study.seed
    return faultless_rematch(linkage, population.lists, population.truth, size, seed)


def _estimate(population: Population, linkage: Linkage, rematch: Rematch | None) -> pl.DataFrame:
    coverage = measure(population.study, population.lists, linkage, rematch, cross_check=False)
    rows = coverage.estimates.sort("headline", descending=True, maintain_order=True)
    rows = rows.unique(["stratum", "estimator"], keep="first", maintain_order=True)
    return rows.select("stratum", "estimator", "headline", "estimate", "lower", "upper")


def _headline_as(name: str, estimates: pl.DataFrame) -> pl.DataFrame:
    return estimates.filter("headline").with_columns(estimator=pl.lit(name), headline=False)


def _link_errors(population: Population, linkage: Linkage) -> pl.DataFrame:
    """Errors as a run reports them: a link to the wrong entity changes no count, so is neither."""
    step = pl.col("list").replace_strict({name: at for at, name in enumerate(linkage.lists)})
    located = locate_people(population.lists, linkage)
    strata = entity_strata(stratify(population.study, population.lists, located))
    matched, linked = (
        pl.col("step").min().over(key) < pl.col("step") for key in ("true", "entity")
    )
    people = (
        linkage.entities.join(population.truth.rename({"entity": "true"}), on=["list", "record_id"])
        .join(strata, on="entity")
        .with_columns(step=step)
        .with_columns(matched=matched, linked=linked)
        .group_by("step", "stratum", "person")
        .agg(pl.col("matched", "linked").any())
        .filter(pl.col("step") > 0)
    )
    people = pl.concat(
        [people.with_columns(stratum=pl.lit(TOTAL)), people.filter(pl.col("stratum") != TOTAL)]
    )
    matched, linked = pl.col("matched"), pl.col("linked")
    return (
        people.group_by("step", "stratum")
        .agg(
            matches=matched.sum(),
            missed=(matched & ~linked).sum(),
            unmatched=(~matched).sum(),
            false=(~matched & linked).sum(),
        )
        .sort("step", "stratum")
    )


def _counts(linkage: Linkage, name: str) -> pl.DataFrame:
    bit = pl.col("list").replace_strict({one: 1 << at for at, one in enumerate(linkage.lists)})
    patterns = linkage.entities.group_by("entity").agg(pattern=bit.unique().sum())["pattern"]
    cells = np.bincount(patterns, minlength=2 ** len(linkage.lists))
    return pl.DataFrame({name: cells.astype(np.float64)}).with_row_index("pattern")
