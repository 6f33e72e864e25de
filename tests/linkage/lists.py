"""Lists with a known truth, and how a linkage scores against it."""

from dataclasses import replace

import numpy as np
import polars as pl

from undercount.linkage.link import link_lists
from undercount.records import HOUSEHOLD, ID, Records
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


def panel(households, years):
    """Two waves with no names, the fields, and the truth. Ages are guessed or rounded."""
    rng, people = np.random.default_rng(1), []
    for home in range(households):
        head = rng.integers(22, 70)
        members = [("M", head, "head"), ("F", head - rng.integers(6), "spouse")]
        for _ in range(rng.poisson(2.5)):
            members.append(
                (rng.choice(["M", "F"]), rng.integers(max(head - 45, 0), head - 19), "child")
            )
        people += [(home, f"V{home // 15}", *each) for each in members]
    everyone = pl.DataFrame(people, ["home", "village", "sex", "age", "relation"], orient="row")
    lists = []
    for wave, name in enumerate("ab"):
        age = everyone["age"].to_numpy() + wave * years + rng.normal(0, 0.8, len(people))
        age = np.where((age > 20) & (rng.random(len(age)) < 0.3), np.round(age / 5) * 5, age)
        frame = everyone.with_row_index(ID).with_columns(
            pl.Series(HOUSEHOLD, rng.permutation(households)[everyone["home"].to_numpy()]),
            age=np.round(age).clip(0).astype(int),
        )
        lists.append(Records(name, frame.filter(rng.random(len(age)) < 0.85).cast(pl.String)))
    truth = pl.concat(r.frame.select(list=pl.lit(r.name), record_id=ID, entity=ID) for r in lists)
    fields = {"village": "category", "sex": "category", "age": "number", "relation": "category"}
    return lists, fields, truth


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
