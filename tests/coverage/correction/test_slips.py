"""Verdicts that may be wrong, and samples that are not finished."""

import re
from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import cells, row, world
from undercount.records import CLUSTER, WEIGHT
from undercount.rematch.reconciliation import second_look
from undercount.simulation.clerk import answer
from undercount.study.settings import StrataSettings

TABLE = {"11": 14_000, "10": 2000, "01": 1500}
PERFECT = 16_001 * 15_501 / 14_001 - 1
IS_MATCH = pl.col("verdict") == "match"
SMALL = {"11": 700, "10": 300, "01": 150}
IS_FEMALE = pl.col("record_id").str.slice(1).cast(pl.Int64) < sum(SMALL.values())


@pytest.fixture(scope="module")
def made():
    return world(cells(TABLE))


@pytest.fixture(scope="module")
def by_sex():
    people = pl.concat([cells(SMALL, sex="F"), cells(SMALL, sex="M")])
    return world(people, strata=StrataSettings(by=("sex",)))


def unresolved(rematch, which):
    verdicts = rematch.verdicts.with_columns(
        verdict=pl.when(which).then(pl.lit("unresolved")).otherwise("verdict"),
        match_id=pl.when(~which).then("match_id"),
    )
    return replace(rematch, verdicts=verdicts)


def overlooking(verdicts, count):
    """The first so many matches get no_match."""
    slip = IS_MATCH & (IS_MATCH.cum_sum() <= count)
    return verdicts.with_columns(
        verdict=pl.when(slip).then(pl.lit("no_match")).otherwise("verdict"),
        match_id=pl.when(~slip).then("match_id"),
    )


def reconciled(made, linkage, rematch):
    asked = second_look(rematch.verdicts, linkage, seed=1)
    return replace(rematch, reconciled=answer(asked, made.truth))


def most_overlooked(coverage):
    text = " ".join(each.text for each in coverage.findings)
    return float(re.search(r"at most about ([\d.]+)%", text)[1]) / 100


def warnings(coverage):
    return " ".join(each.text for each in coverage.findings if each.doubt)


def test_slips_on_sure_links_widen_the_interval_until_a_second_look_undoes_them(made):
    linkage = made.perfect()
    rematch = made.rematch(linkage, 400)
    slipped = replace(rematch, verdicts=overlooking(rematch.verdicts, 8))
    share = 8 / rematch.verdicts["match_id"].count()

    before = made.measure(linkage, slipped)
    assert row(before)["estimate"] == approx(PERFECT / (1 - share), rel=1e-4)
    assert row(before)["lower"] < PERFECT
    assert "second look" in row(before)["note"]
    # Even with one look at everyone, the interval would have to span the slips' whole effect.
    assert before.rematch_sizes["half_width"].min() > 0.4 * (row(before)["estimate"] - PERFECT)
    assert "100% of the correction from the rematch sample of b rests on 8 verd" in warnings(before)
    assert f"alone stands for {share / 8 * 14_000 / 15_500:.2%}" in warnings(before)

    after = made.measure(linkage, reconciled(made, linkage, slipped))
    assert row(after)["estimate"] == approx(PERFECT)
    assert row(after)["upper"] < 1.01 * PERFECT
    assert "second look" not in warnings(after) + row(after)["note"]
    assert any("changed 8 of 8 disputed" in each.text for each in after.findings)


def test_a_clerk_too_careless_for_two_looks_is_named(made):
    linkage = made.perfect()
    rematch = made.rematch(linkage, 400)
    careless = replace(rematch, verdicts=overlooking(rematch.verdicts, 60))
    coverage = made.measure(linkage, reconciled(made, linkage, careless))
    assert "overlooks about 10% of matches or more" in warnings(coverage)


def test_false_links_that_the_model_is_sure_of_are_covered_and_then_confirmed(made):
    linkage = made.perfect()
    strangers = (pl.col("list") == "b") & (pl.col("entity") % 20 == 0)
    truth = made.truth.with_columns(entity=pl.col("entity") + 10**6 * strangers)
    other, true = replace(made, truth=truth), 16_001 * 15_501 / 13_301 - 1
    rematch = other.rematch(linkage, 1000)
    before = row(other.measure(linkage, rematch))
    after = row(other.measure(linkage, reconciled(other, linkage, rematch)))
    assert before["lower"] < true < before["upper"]
    assert after["estimate"] == approx(before["estimate"])
    assert 1.02 * PERFECT < after["lower"] < true < after["upper"]


def test_a_second_look_at_undisputed_verdicts_only_bounds_the_slip_rate(made):
    linkage = made.missing(range(700))
    careful = reconciled(made, linkage, made.rematch(linkage, 1000))
    undisputed = pl.col("match_id").str.slice(1).cast(pl.Int64) >= 700
    slips = overlooking(careful.reconciled.filter(undisputed), 8)
    rest = careful.reconciled.filter(~undisputed.fill_null(False))
    careless = replace(careful, reconciled=pl.concat([slips, rest]))
    sure, unsure = (made.measure(linkage, each) for each in (careful, careless))
    assert row(unsure)["estimate"] == approx(row(sure)["estimate"])
    # The upper 95% limits of a Poisson count are 3 for none and 14.4 for 8.
    looks = careful.verdicts["match_id"].count() + careful.reconciled["match_id"].count()
    assert most_overlooked(sure) < 3 / looks + 0.001
    assert most_overlooked(unsure) == approx(14.4 / looks, rel=0.25)


def test_the_interval_allows_for_missed_links_that_a_careless_clerk_overlooked_too(made):
    linkage = made.missing(range(700))
    careful = made.rematch(linkage, 4000)
    on_links = pl.col("match_id").str.slice(1).cast(pl.Int64).fill_null(0) >= 700
    slips = overlooking(careful.verdicts.filter(on_links), 250)
    careless = replace(careful, verdicts=pl.concat([slips, careful.verdicts.filter(~on_links)]))
    sure, unsure = (
        row(made.measure(linkage, reconciled(made, linkage, each))) for each in (careful, careless)
    )
    assert unsure["estimate"] == approx(sure["estimate"])
    # Such a clerk overlooks a tenth of the 700 missed links as well, which is 87 people.
    assert 40 < sure["lower"] - unsure["lower"] < 120


@pytest.mark.parametrize(
    "answered",
    [
        pl.col("score") > 0.5,
        pl.col("score") < 0.5,
        IS_MATCH,
        IS_MATCH | (pl.row_index() % 2 == 0),
        IS_FEMALE,
    ],
    ids=["the links", "the unlinked", "the matches", "those and half of the rest", "one stratum"],
)
def test_a_lopsided_part_of_the_sample_leaves_the_linkage_unverified(answered, by_sex):
    made = by_sex
    linkage = made.missing(range(70))
    rematch = made.rematch(linkage, 400)
    scored = rematch.verdicts.join(rematch.design, on=["list", "record_id"])
    part = scored.with_columns(pl.when(answered).then(name) for name in ("verdict", "match_id"))
    coverage = made.measure(linkage, replace(rematch, verdicts=part[rematch.verdicts.columns]))
    assert not coverage.verified
    assert row(coverage)["estimator"] == "expected_counts"
    assert "lopsided" in warnings(coverage)


def test_a_stratum_with_no_resolved_verdict_does_not_borrow_the_others(by_sex):
    linkage = by_sex.missing(range(70))
    assert not by_sex.measure(linkage, unresolved(by_sex.rematch(linkage, 400), IS_FEMALE)).verified


def test_a_few_unresolved_verdicts_that_stand_for_many_people_are_a_warning(made):
    rematch = made.rematch(made.perfect(), 400)
    share = 4 / rematch.verdicts["match_id"].count() * 14_000 / 15_500
    coverage = made.measure(None, unresolved(rematch, IS_MATCH & (IS_MATCH.cum_sum() <= 4)))
    assert f"1.0% of the rematch sample of b is unresolved, and stands for {share:.2%}" in warnings(
        coverage
    )


def test_a_second_look_that_repeats_the_first_is_a_warning_and_not_called_careless(made):
    rematch = made.rematch(made.perfect(), 400)
    for denied in (3, rematch.verdicts["match_id"].count()):
        verdicts = overlooking(rematch.verdicts, denied)
        copied = replace(rematch, verdicts=verdicts, reconciled=verdicts)
        text = warnings(made.measure(None, copied))
        assert f"both looks deny {denied} links" in text
        assert "One look overlooks" not in text


def test_a_random_part_or_a_smaller_sample_still_verifies():
    made = world(cells({"11": 14_000, "10": 600, "01": 100}))
    linkage = made.missing(range(70))
    large = made.rematch(linkage, 4000)
    for part in (large.verdicts.sample(300, seed=1), made.rematch(linkage, 300).verdicts):
        answers = large.verdicts[:, :3].join(part, on=part.columns[:3], how="left")
        assert made.measure(linkage, replace(large, verdicts=answers)).verified


@pytest.mark.parametrize("design", ["three lists", "weighted survey"])
def test_every_design_keeps_the_slips_in_its_interval(design):
    if design == "three lists":
        table = {"111": 3600, "110": 2400, "101": 900, "011": 900, "100": 600, "010": 600}
        made = world(cells(table | {"001": 225}))
    else:
        areas = [cells({"11": 190, "01": 10}, **{f"b:{CLUSTER}": str(i)}) for i in range(30)]
        people = pl.concat([*areas, cells({"10": 51_300})], how="diagonal")
        made = world(people.with_columns(pl.lit(10.0).alias(f"b:{WEIGHT}")))
    linkage = made.perfect()
    rematch = made.rematch(linkage, 400)
    right = row(made.measure(linkage, rematch))["estimate"]
    slipped = row(
        made.measure(linkage, replace(rematch, verdicts=overlooking(rematch.verdicts, 9)))
    )
    assert slipped["lower"] < right < slipped["estimate"] / 1.02
