"""Duplicates as probabilities, and the verdicts on them."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

import undercount
from tests.coverage.made import cells, row, world
from undercount.coverage.correction.correct import Uncorrected
from undercount.linkage.result import DUPLICATES
from undercount.records import ID
from undercount.rematch.people import index_people
from undercount.simulation.clerk import FallibleClerk, answer, faultless_rematch
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario
from undercount.simulation.perfect import perfect_linkage

TABLE = {"11": 1400, "10": 600, "01": 300}
ENTITY = pl.col("entity")
# In each list, people of both kinds have a second record.
COPIED = {"a": [*range(60), *range(1400, 1430)], "b": [*range(100, 140), *range(2000, 2010)]}


@pytest.fixture(scope="module")
def made():
    plain = world(cells(TABLE))
    lists, truth = [], [plain.truth]
    for one in plain.lists:
        copies = plain.truth.filter(ENTITY.is_in(COPIED[one.name]), list=one.name)
        truth.append(copies.with_columns(pl.col("record_id") + "x"))
        frame = pl.concat([one.frame, truth[-1].select(pl.col("record_id").alias(ID))])
        lists.append(replace(one, frame=frame, unique=False))
    return replace(plain, lists=tuple(lists), truth=pl.concat(truth))


def missing_copies(made):
    apart = 10**6 * pl.col("record_id").str.ends_with("x")
    return perfect_linkage(made.lists, made.truth.with_columns(ENTITY + apart))


def table(coverage):
    return {f"{a}{b}": count for _, a, b, count in coverage.counts.rows()}


def test_verdicts_on_every_record_take_out_missed_duplicates(made):
    linkage = missing_copies(made)
    coverage = made.measure(linkage, faultless_rematch(linkage, made.lists, made.truth, 10_000, 1))
    assert table(coverage) == approx(TABLE)
    assert row(coverage)["counted"] == approx(2000)
    assert coverage.balance.select("duplicates", "erroneous").row(0) == approx((90, 0))


def test_verdicts_on_every_record_put_back_people_who_were_merged(made):
    merged = ENTITY - 20 * ENTITY.is_between(1520, 1539) - 10 * ENTITY.is_between(2110, 2119)
    linkage = perfect_linkage(made.lists, made.truth.with_columns(merged))
    rematch = faultless_rematch(linkage, made.lists, made.truth, 10_000, 1)
    assert table(made.measure(linkage))["10"] == approx(580)
    assert table(made.measure(linkage, rematch)) == approx(TABLE)


def test_a_sample_corrects_each_lists_size_without_bias(made):
    linkage = missing_copies(made)
    people = index_people(linkage)
    start = Uncorrected(linkage, people, np.zeros_like(people.pattern), 1, (0, 1), {})
    sizes = []
    for seed in range(12):
        rematch = faultless_rematch(linkage, made.lists, made.truth, 400, seed)
        correction = start.correct(rematch, 2, seed)
        sizes.append([correction.size(position).value.sum() for position in (0, 1)])
    # 60 of a's 720 unlinked records count 1 and 60 count ½, and about 320 of them are drawn.
    assert np.mean(sizes, axis=0) == approx([2000, 1700], abs=3 * 9 / np.sqrt(12))


def test_doubtful_pairs_enter_the_counts_and_the_interval_by_their_probability(made):
    pairs = [("a", f"a{i}", f"a{i}x", 0.4, False) for i in COPIED["a"]]
    pairs.append(("a", "a200", "a201", 0.4, False))  # linked to two people, so not one person
    scored = pl.DataFrame(pairs, schema=DUPLICATES, orient="row")
    coverage = made.measure(replace(missing_copies(made), duplicates=scored))
    assert table(coverage) == approx({"11": 1400, "10": 690 - 0.4 * 90, "01": 350})
    chance, common = 90 * 0.4 * 0.6, (90 * 0.4 * 0.6) ** 2
    se = coverage.uncertainty.filter(source="duplicates")["se"].item()
    assert se == approx(np.sqrt(chance + common) * 1750 / 1400, rel=0.06)
    assert any(
        each.doubt and "duplicates in a is unverified" in each.text for each in coverage.findings
    )


def test_the_python_api_goes_from_a_careless_first_look_to_the_true_table():
    plans = [{"name": name, "capture": 0.8, "duplicates": 0.05, "noise": 2} for name in "ab"]
    population = generate(Scenario(size=400, lists=plans, households=False), seed=2)
    truth, frames = population.truth, {one.name: one.frame for one in population.lists}
    linked = undercount.link(
        {name: frame.rename({ID: "id"}) for name, frame in frames.items()},
        population.study.fields,
        lists={name: {"id": "id"} for name in frames},
        rematch={"size": 1000},
    )
    assert linked.measure().disputed.is_empty()
    right = [answer(sheet, truth) for sheet in (linked.rematch_sample, linked.rematch_duplicates)]
    rng = np.random.default_rng(1)
    verdicts, duplicates = (FallibleClerk(0.1).review(each, truth, rng) for each in right)
    first = linked.measure(verdicts, duplicates=duplicates)
    second = answer(first.disputed, truth)
    settled = linked.measure(verdicts, reconciled=second, duplicates=duplicates)

    held = truth.group_by("entity").agg(pl.col("list").n_unique())["list"]
    for result, most, least in ((first, 60, 10), (settled, 3, 0)):
        in_both = result.counts.filter(a=1, b=1)["count"].item()
        assert least <= abs(in_both - (held == 2).sum()) <= most
    assert first.disputed.columns == linked.rematch_sample.columns
    assert any("no second look" in text for text in first.doubts)
    assert not any("no second look" in text for text in settled.doubts)
