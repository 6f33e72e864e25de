from dataclasses import dataclass, replace

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.report import made
from undercount.checks import Check
from undercount.coverage.result import Coverage, Finding
from undercount.disclosure.control import control, control_checks
from undercount.disclosure.results import gather
from undercount.disclosure.suppression import WITHHELD, _small_within

ODD = {"sex=F": (723, 281, 187), "sex=M": (402, 199, 103)}


def controlled(coverage, **settings):
    results = gather(coverage, {"survey": made.step()}, made.CHECKS)
    return control(results, made.study(disclosure=settings))


def of_sizes(*sizes, areas=None):
    tables = {f"sex={i}": (size - 1, 1, 1) for i, size in enumerate(sizes)}
    return made.coverage(tables, areas=areas)


def withheld(results):
    return results.coverage.estimates.filter(pl.col("note") == WITHHELD)["stratum"].to_list()


def test_nothing_changes_unless_the_study_asks():
    coverage = made.coverage(ODD)
    results = controlled(coverage)
    assert results.coverage is coverage
    assert results.checks == made.CHECKS


def test_every_count_is_a_multiple_of_the_base():
    results = controlled(made.coverage(ODD, areas={"a": 1003, "b": 602}), round_to=7)
    coverage, step = results.coverage, results.steps["survey"]
    counts = [
        coverage.estimates.select(pl.col(pl.Float64).exclude("undercount_rate")),
        coverage.counts.select("count"),
        coverage.lists.drop("list"),
        coverage.error_rates.select("checked"),
        coverage.uncertainty.select("se"),
        coverage.sensitivity.select("estimate"),
        coverage.rematch_sizes,
        coverage.balance.drop("stratum"),
        coverage.small_areas.select("counted", "estimate"),
        results.overlap.select("count"),
        step.weights.select("pairs", "matches"),
        pl.DataFrame([[*step.history, step.candidates]], strict=False),
    ]
    for table in counts:
        assert (table.to_numpy() % 7 == 0).all(), table


def test_tables_that_round_alike_are_published_alike():
    """So no rate, difference or standard error can tell which of them was the true one."""
    one, other = (
        controlled(made.coverage({"sex=F": cells}), round_to=10).coverage
        for cells in [(720, 280, 180), (719, 280, 181)]
    )
    for name in ("estimates", "counts", "balance", "uncertainty", "lists"):
        assert getattr(one, name).equals(getattr(other, name)), name


def test_rounding_only_widens_intervals_and_rows_still_reconcile():
    exact = made.coverage(ODD)
    rounded = controlled(exact, round_to=25).coverage
    assert (rounded.estimates["lower"] <= exact.estimates["lower"]).all()
    assert (rounded.estimates["upper"] >= exact.estimates["upper"]).all()
    balance = rounded.balance
    assert (balance["omissions"] - balance["overcount"] == balance["net_undercount"]).all()
    assert (balance["enumerated"] + balance["net_undercount"] == balance["estimate"]).all()
    assert (balance["omissions"] == rounded.estimates.filter("headline")["undercount"]).all()


def test_a_finding_keeps_only_whole_percentages_and_no_count():
    finding = Finding("no_overcount", False, "0.94% of 1,343 is erroneous, which adds +12.62%.")
    rounded = controlled(replace(made.coverage(), findings=(finding,)), round_to=5).coverage
    assert rounded.findings[0].text == "<1% of # is erroneous, which adds +13%."


def test_the_overlap_is_summed_before_small_cells_round_to_nothing():
    results = controlled(of_sizes(*[50] * 20), round_to=5)
    assert results.overlap["count"].to_list() == [980, 20, 20]


@pytest.mark.parametrize(
    ("sizes", "hidden"),
    [
        ((10, 50, 90), []),
        ((90, 9, 50), ["sex=1", "sex=2"]),
        ((6, 7, 50, 90), ["sex=0", "sex=1"]),
        ((3, 4, 50, 90), ["sex=0", "sex=1", "sex=2"]),
        ((3, 4), ["sex=0", "sex=1", "total"]),
    ],
)
def test_small_strata_are_withheld_with_those_that_would_reveal_them(sizes, hidden):
    assert withheld(controlled(of_sizes(*sizes), threshold=10)) == hidden


@given(st.lists(st.integers(2, 30), min_size=1, max_size=6))
def test_subtracting_from_the_total_never_leaves_one_stratum_or_too_few_people(sizes):
    results = controlled(of_sizes(*sizes), threshold=10)
    shown = results.strata["counted"].drop_nulls()
    assert (shown >= 10).all()
    if results.total["counted"] is not None and shown.len() < len(sizes):
        assert len(sizes) - shown.len() >= 2
        assert results.total["counted"] - shown.sum() >= 10


def test_a_withheld_stratum_keeps_one_empty_row_and_leaves_every_other_table():
    finding = Finding("homogeneity", True, "The first list holds 67% of sex=0.")
    results = controlled(replace(of_sizes(3, 50, 90), findings=(finding,)), threshold=10)
    coverage = results.coverage
    row = coverage.estimates.filter(stratum="sex=0")
    assert row.select("headline", "status").rows() == [(True, "no_estimate")]
    assert row.select(pl.col(pl.Float64)).row(0) == (None,) * 7
    for table in (coverage.counts, coverage.error_rates, coverage.uncertainty, coverage.balance):
        assert set(table["stratum"]) <= {"sex=2", "total"}
    assert "67%" not in coverage.findings[0].text
    assert coverage.findings[0].doubt
    assert results.total["counted"] == 143


def test_small_areas_are_withheld_by_the_same_rule():
    results = controlled(made.coverage(areas={"a": 900, "b": 4, "c": 696}), threshold=10)
    assert results.coverage.small_areas["estimate"].to_list() == [1125, None, None]


@pytest.mark.parametrize(
    ("sizes", "areas", "hidden"),
    [
        # The smallest other area is in the second stratum, and would leave "a" as 100 − 96.
        ((100, 70), {"0a": 4, "0b": 96, "1a": 20, "1b": 50}, ["0a", "0b"]),
        # The second stratum's areas add up to it, and would leave the first as 174 − 70 − 100.
        ((4, 70, 100), {"0a": 4, "1a": 30, "1b": 40, "2a": 15, "2b": 85}, ["0a", "1a", "1b"]),
    ],
)
def test_areas_within_strata_reveal_neither_each_other_nor_a_stratum(sizes, areas, hidden):
    nesting = pl.DataFrame({"area": list(areas), "people": areas.values()}).with_columns(
        stratum="sex=" + pl.col("area").str.head(1)
    )
    coverage = replace(of_sizes(*sizes, areas=areas), cells=nesting)
    published = controlled(coverage, threshold=10).coverage.small_areas
    assert published.filter(pl.col("counted").is_null())["area"].to_list() == hidden


def test_a_note_on_the_total_does_not_describe_a_withheld_stratum():
    coverage = of_sizes(3, 50, 90)
    noted = coverage.estimates.with_columns(note=pl.lit("Nobody in sex=0 is in both lists."))
    assert (
        "Nobody" not in controlled(replace(coverage, estimates=noted), threshold=10).total["note"]
    )


def test_a_population_below_the_threshold_leaves_no_count_at_all():
    results = controlled(of_sizes(3, 4), threshold=10)
    assert results.coverage.lists["people"].count() == 0
    assert results.overlap.is_empty()
    assert results.coverage.sensitivity.is_empty()
    assert not results.steps


def test_text_loses_its_numbers_but_not_its_names():
    detail = "At step 2, 1,237 records (0.4%) of census 2021 in sex=1 lack x2; see M1. Found 3."
    study = made.study(("census 2021", "survey"), disclosure={"threshold": 5})
    (check,) = control_checks([Check("inputs", "name", "subject", "warned", detail)], study)
    assert check.detail == (
        "At step 2, # records (#%) of census 2021 in sex=1 lack x2; see M1. Found #."
    )


def test_a_figure_that_has_no_rule_cannot_be_published():
    coverage = made.coverage()
    widened = replace(coverage, balance=coverage.balance.with_columns(children=3))
    with pytest.raises(NotImplementedError, match=r"no rule for balance\.children"):
        controlled(widened, round_to=5)

    @dataclass(frozen=True)
    class WithMore(Coverage):
        homeless: int = 3

    with pytest.raises(NotImplementedError, match="no rule for homeless"):
        controlled(WithMore(**vars(coverage)), threshold=5)


@pytest.mark.parametrize(
    ("sizes", "hidden"), [((4, 20, 76), {"a", "b"}), ((None, 9, 76), {"a", "b", "c"})]
)
def test_a_small_area_is_covered_from_its_own_stratum_and_a_blank_one_covers_nobody(sizes, hidden):
    areas = pl.DataFrame({"label": list("abcde"), "size": [*sizes, 15, 55]})
    nesting = areas.select(area="label", stratum=pl.Series(list("NNNSS")))
    assert _small_within(areas, "area", nesting, {"stratum": set()}, 10) == hidden
