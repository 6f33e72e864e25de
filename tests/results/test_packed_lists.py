"""A packed list gives every stage after linkage what the same list gives whole."""

import dataclasses
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from undercount import frames
from undercount.coverage.domains.weights import record_kinds
from undercount.coverage.strata.stratify import Stratified
from undercount.coverage.tabulation.agreements import count_agreements
from undercount.coverage.tabulation.tabulate import tabulate
from undercount.expectations.linkage import check_linkage
from undercount.linkage.clerical.fix import apply_decisions
from undercount.linkage.link import link_lists
from undercount.records import ID
from undercount.rematch import candidates
from undercount.rematch.answers import Question
from undercount.rematch.ids import order_of
from undercount.rematch.people import only_about
from undercount.rematch.review.cases import Cases
from undercount.rematch.review.decisions import read_decisions
from undercount.rematch.review.queue import queue_sheet
from undercount.rematch.sheet import duplicates_sheet, make_sheet
from undercount.results.links import entity_table, pair_table
from undercount.simulation.clerk import faultless_rematch
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario


def shorten_batches(monkeypatch, rows):
    for name, module in list(sys.modules.items()):
        if name.startswith("undercount.") and hasattr(module, "BATCH"):
            monkeypatch.setattr(module, "BATCH", rows)


def plain(value):
    match value:
        case pl.DataFrame():
            return value.schema, value.rows()
        case np.ndarray():
            return value.shape, value.tobytes()
        case dict():
            return {key: plain(member) for key, member in value.items()}
        case tuple():
            return tuple(map(plain, value))
    return plain(vars(value)) if dataclasses.is_dataclass(value) else value


def results(population, lists, linkage, *, thinned):
    study = population.study
    rematch = faultless_rematch(linkage, lists, population.truth, 40, study.seed)
    stratified = Stratified.of(study, lists, linkage)
    links = only_about(linkage, rematch.ids_named()) if thinned else linkage
    decisions = read_decisions(rematch.verdicts, study, lists)
    question = Question(*rematch.verdicts.row(0)[:3])
    return {
        "gate": tuple(check_linkage(lists, linkage)),
        "rematch": rematch,
        "tabulation": tabulate(study, lists, links, rematch, stratified=stratified),
        "agreements": count_agreements(study, lists, stratified),
        "sample": make_sheet(study, lists, linkage, rematch.design),
        "duplicates": duplicates_sheet(study, lists, linkage, rematch.duplicates_design),
        "queue": queue_sheet(study, lists, linkage),
        "entities": entity_table(lists, stratified),
        "pairs": pair_table(linkage).collect(),
        "kinds": record_kinds(study, lists, stratified),
        "decided": apply_decisions(linkage, lists, study.fields, decisions).steps,
        "search": Cases(lists, study.fields, ()).search(question, "street"),
    }


def test_packed_lists_give_the_same_tables_and_sheets(monkeypatch):
    plans = [
        {"name": "census", "capture": 0.9, "duplicates": 0.03, "out_of_scope": 0.02},
        {"name": "survey", "capture": 0.8, "noise": 2},
    ]
    sample = {"list": "survey", "fraction": 0.4, "households": 20}
    scenario = Scenario(size=2000, lists=plans, sample=sample, strata=("sex", "age"))
    population = generate(scenario, seed=3)
    study = population.study
    lists = [
        replace(one, frame=one.frame.sample(fraction=1, shuffle=True, seed=1))
        for one in population.lists
    ]
    linkage = link_lists(lists, study.fields, study.linkage, study.seed)
    monkeypatch.setattr(candidates, "_MOST_HOLDERS", 30)  # which some reach only in a later batch
    without_rows = replace(linkage, entities=linkage.entities.drop("row"))
    whole = results(population, lists, without_rows, thinned=False)

    shorten_batches(monkeypatch, 250)
    lists = [replace(one, frame=frames.pack([one.frame])) for one in lists]
    assert all(isinstance(one.frame, frames.PackedFrame) for one in lists)
    for name, found in results(population, lists, linkage, thinned=True).items():
        assert plain(found) == plain(whole[name]), name


@pytest.mark.parametrize("prefix", ["", "x" * 40])
@pytest.mark.parametrize("longest", [3, 30])
def test_ids_are_ordered_as_text(monkeypatch, prefix, longest):
    shorten_batches(monkeypatch, 64)
    rng, letters = np.random.default_rng(1), [*"09az é字"]
    ids = {prefix + "".join(rng.choice(letters, rng.integers(1, longest + 1))) for _ in range(500)}
    shuffled = pl.Series(ID, sorted(ids)).shuffle(seed=1)
    assert shuffled.gather(order_of(shuffled)).to_list() == sorted(ids)
