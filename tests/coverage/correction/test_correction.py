from dataclasses import replace

import numpy as np
import polars as pl
from pytest import approx

from tests.coverage.made import cells, row, with_pairs, world
from undercount.coverage.correction.correct import Uncorrected
from undercount.rematch.people import index_people
from undercount.simulation.perfect import perfect_linkage
from undercount.study.settings import RematchSettings, StrataSettings

TABLE = {"11": 1400, "10": 600, "01": 300}
PERFECT = 2001 * 1701 / 1401 - 1


def with_verdicts(rematch, verdict):
    return replace(rematch, verdicts=rematch.verdicts.with_columns(verdict=verdict))


def test_checking_everyone_recovers_the_true_table_of_three_lists():
    table = {"111": 200, "110": 150, "101": 170, "100": 130, "011": 105, "010": 80, "001": 95}
    made = world(cells(table))
    linkage = made.missing([*range(20), *range(200, 215)])
    coverage = made.measure(linkage, made.rematch(linkage, 10_000))
    found = {f"{a}{b}{c}": count for _, a, b, c, count in coverage.counts.rows()}
    assert found == approx(table)
    assert coverage.verified
    assert coverage.uncertainty.filter(source="rematch sampling")["se"].item() == approx(0)


def test_links_that_the_model_is_blind_to_are_corrected_without_bias():
    made = world(cells(TABLE))
    linkage = made.missing(range(70))
    people = index_people(linkage)
    start = Uncorrected(linkage, people, np.zeros_like(people.pattern), 1, (0, 1), {})
    overlaps = [
        start.correct(made.rematch(linkage, 200, seed), 0, seed).match(1).value.sum()
        for seed in range(40)
    ]
    assert np.mean(overlaps) == approx(1400, abs=3 * np.std(overlaps) / np.sqrt(40))
    assert np.std(overlaps) < 15


def test_the_rates_and_the_papers_corrections_follow_from_the_verdicts():
    made = world(cells(TABLE))
    linkage = made.missing(range(70))
    coverage = made.measure(linkage, made.rematch(linkage, 10_000))
    rates = dict(coverage.error_rates.select("rate", "estimate").rows())
    assert rates == approx({"missed_link": 0.05, "false_link": 0})
    assert row(coverage)["estimate"] == approx(PERFECT)
    assert row(coverage, estimator="petersen")["estimate"] == approx(2000 * 1700 / 1330)
    assert row(coverage, estimator="ding_fienberg")["estimate"] == approx(2000 * 1700 / 1400)


def test_a_sample_with_no_error_in_it_does_not_claim_certainty():
    made = world(cells(TABLE))
    coverage = made.measure(None, made.rematch(made.perfect(), 100))
    assert row(coverage)["estimate"] == approx(PERFECT)
    assert coverage.uncertainty.filter(source="rematch sampling")["se"].item() > 3
    assert coverage.error_rates.filter(rate="missed_link")["upper"].item() > 0.002


def test_the_forecast_for_a_larger_rematch_is_what_that_rematch_gives():
    made = world(cells(TABLE), rematch=RematchSettings(size=60))
    linkage = made.missing(range(0, 1400, 10))
    forecast = dict(made.measure(linkage, made.rematch(linkage, 60)).rematch_sizes.rows())
    assert forecast[60] > 1.3 * forecast[960]
    for size in (60, 240, 960):
        found = row(made.measure(linkage, made.rematch(linkage, size)))
        assert forecast[size] == approx((found["upper"] - found["lower"]) / 2, rel=0.12)


def test_errors_go_to_the_stratum_that_has_them():
    people = pl.concat([cells(TABLE, sex="F"), cells(TABLE, sex="M")])
    made = world(people, strata=StrataSettings(by=("sex",)))
    linkage = made.missing(range(140))
    coverage = made.measure(linkage, made.rematch(linkage, 600))
    missed = dict(
        coverage.error_rates.filter(rate="missed_link").select("stratum", "estimate").rows()
    )
    assert missed["sex=F"] == approx(0.1, abs=0.02)
    assert missed["sex=M"] < 0.01
    for stratum in ("sex=F", "sex=M"):
        assert row(coverage, stratum)["lower"] < PERFECT < row(coverage, stratum)["upper"]


def test_decisions_that_mend_one_stratum_are_not_counted_again_by_the_verdicts():
    people = pl.concat([cells(TABLE, sex="F"), cells(TABLE, sex="M")])
    made = world(people, strata=StrataSettings(by=("sex",)))
    drawn_before = made.rematch(made.missing(range(300)), 400)
    coverage = made.measure(made.perfect(), drawn_before)
    for stratum in ("sex=F", "sex=M"):
        assert row(coverage, stratum)["estimate"] == approx(PERFECT, abs=1)


def test_unresolved_cases_are_bounded():
    made = world(cells(TABLE))
    rematch = made.rematch(made.perfect(), 10_000)
    unsure = pl.col("record_id").is_in([f"b{i}" for i in [*range(10), *range(2000, 2020)]])
    verdict = pl.when(unsure).then(pl.lit("unresolved")).otherwise("verdict")
    coverage = made.measure(None, with_verdicts(rematch, verdict))
    low, high = (row(coverage, estimator=f"unresolved_as_{v}") for v in ("match", "no_match"))
    assert low["estimate"] == approx(2001 * 1701 / 1421 - 1)
    assert high["estimate"] == approx(2001 * 1701 / 1391 - 1)
    assert low["estimate"] < row(coverage)["estimate"] < high["estimate"]


def test_a_few_verdicts_do_not_make_the_linkage_verified():
    made = world(cells(TABLE))
    rematch = made.rematch(made.perfect(), 400)
    coverage = made.measure(
        None, with_verdicts(rematch, pl.when(pl.row_index() < 5).then("verdict"))
    )
    assert not coverage.verified
    assert row(coverage)["estimator"] == "expected_counts"
    assert coverage.error_rates["checked"].sum() == 0
    assert any(each.doubt and "too little" in each.text for each in coverage.findings)


def test_verdicts_on_a_sample_from_another_linkage_still_correct():
    made = world(cells(TABLE))
    rematch = made.rematch(made.missing(range(100, 130)), 10_000)
    assert row(made.measure(made.missing(range(70)), rematch))["estimate"] == approx(PERFECT)


def test_verdicts_that_point_to_missed_duplicates_raise_a_doubt():
    made = world(cells(TABLE))
    linkage = made.perfect()
    twice = (pl.col("list") == "b") & pl.col("entity").is_between(2000, 2049)
    made.truth = made.truth.with_columns(entity=pl.col("entity") - 2000 * twice)
    findings = made.measure(linkage, made.rematch(linkage, 10_000)).findings
    assert any(each.doubt and "2.9% of b match someone" in each.text for each in findings)


def test_a_doubtful_link_moves_the_later_lists_record_with_it():
    made = world(cells({"101": 100, "010": 100, "111": 50}))
    halves = [(i, i, 0.0, 0.4) for i in range(100)]
    coverage = made.measure(with_pairs(made.perfect(), 1, halves))
    found = {f"{a}{b}{c}": count for _, a, b, c, count in coverage.counts.rows() if count > 1e-9}
    assert found == approx({"101": 60, "010": 60, "111": 90})


def test_false_links_are_undone_in_every_later_cell():
    table = {"111": 200, "110": 150, "101": 170, "100": 130, "011": 105, "010": 80, "001": 95}
    made = world(cells(table))
    # Ten people of 101 are joined to ten of 010, and ten of 100 to ten of 011.
    wrong = dict(
        zip([*range(755, 765), *range(650, 660)], [*range(350, 360), *range(520, 530)], strict=True)
    )
    linkage = perfect_linkage(made.lists, made.truth.with_columns(pl.col("entity").replace(wrong)))
    coverage = made.measure(linkage, made.rematch(linkage, 10_000))
    assert {f"{a}{b}{c}": count for _, a, b, c, count in coverage.counts.rows()} == approx(table)
