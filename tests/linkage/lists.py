"""Lists with a known truth, and how a linkage scores against it."""

from dataclasses import replace

import polars as pl

from undercount.linkage.link import link_lists
from undercount.records import ID, Records
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import ListPlan, Scenario
from undercount.study.settings import LinkageSettings

NAMES_AND_BIRTH = ("forename", "surname", "born")


def population(size, captures=(0.9, 0.8), noise=1.0, duplicates=0.0, seed=1, **keys):
    plans = tuple(
        ListPlan(name=f"list{i}", capture=capture, noise=noise, duplicates=duplicates)
        for i, capture in enumerate(captures)
    )
    return generate(Scenario(size=size, lists=plans, **{"households": False, **keys}), seed)


def link(made, lists=None, settings=None, threads=1):
    settings = settings or LinkageSettings()
    return link_lists(lists or made.lists, made.study.fields, settings, 1, threads=threads)


def with_rows(records, *rows):
    return replace(records, frame=pl.concat([records.frame, pl.DataFrame(rows)], how="diagonal"))


def typed(name, /, **columns):
    frame = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
    return Records(name, frame.with_row_index(ID).cast(pl.String))


def entity_of(linkage, record_id):
    return linkage.entities.filter(record_id=record_id)["entity"].item()


def pairs_alike(frame, *keys):
    sizes = frame.group_by(*keys).len()["len"].cast(pl.Int64)
    return (sizes * (sizes - 1) // 2).sum()


def errors(linkage, truth):
    """False plus missed pairs of records, within lists and between them."""
    frame = linkage.entities.join(truth.rename({"entity": "true"}), on=["list", "record_id"])
    right = pairs_alike(frame, "entity", "true")
    return pairs_alike(frame, "entity") + pairs_alike(frame, "true") - 2 * right


def true_matches(made):
    one, two = (set(made.truth.filter(list=each.name)["entity"]) for each in made.lists[:2])
    return len(one & two)


def expected_matches(linkage):
    return linkage.steps[0].pairs["probability"].sum()
