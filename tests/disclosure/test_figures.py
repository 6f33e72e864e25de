"""The exact figures and rows that each rule leaves, worked out by hand."""

from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

from tests.disclosure.test_control import controlled, of_sizes, withheld
from tests.disclosure.test_differencing import tables_of
from tests.report import made
from undercount.coverage.result import CONTENT_ERROR, EFFECTS, SEX_RATIOS
from undercount.disclosure.results import total_first
from undercount.disclosure.wording import whole_percents


def with_rows(coverage, **tables):
    schemas = {"content_error": CONTENT_ERROR, "effects": EFFECTS, "sex_ratios": SEX_RATIOS}
    frames = {
        name: pl.DataFrame([{c: row.get(c) for c in schemas[name]} for row in rows], schemas[name])
        for name, rows in tables.items()
    }
    return replace(coverage, **frames)


def content(column, **sizes):
    counts = ("census", "survey", "consistent")
    return [{"column": column, "category": c} | dict.fromkeys(counts, n) for c, n in sizes.items()]


def test_estimates_go_to_the_nearest_multiple_and_shares_to_two_decimals():
    coverage = made.coverage({"sex=F": (400, 202, 0), "sex=M": (400, 208, 0)})
    effects = [{"covariate": "sex", "level": "F", "match_rate": 0.8349}]
    results = controlled(with_rows(coverage, effects=effects), round_to=10)
    assert results.strata["estimate"].to_list() == [600, 610]
    assert results.coverage.effects["match_rate"].to_list() == [0.83]
    assert set(results.coverage.error_rates["estimate"]) == {0.014}  # 3 / 217, to two figures
    assert total_first(results.coverage.estimates)[0, "stratum"] == "total"
    assert whole_percents("0.96%, 1.4% and −2.6%") == "<1%, 1% and −3%"


def test_with_nothing_suppressed_a_threshold_changes_no_figure():
    coverage = made.coverage({"sex=F": (723, 281, 187), "sex=M": (402, 199, 103)})
    published = controlled(coverage, threshold=10).coverage
    for name in ("counts", "lists", "sensitivity", "balance"):
        assert getattr(published, name).equals(getattr(coverage, name)), name
    assert published.estimates.drop("note").equals(coverage.estimates.drop("note"))


def test_limits_of_a_rate_go_out_by_whole_steps_and_hold_the_rounded_rate():
    """Of 200 people, a step of 10 is 5 points. The rounded counts differ by 10 points."""
    rows = [
        {"column": "tenure", "category": name, "census": census, "survey": 200 - census}
        | {"consistent": 80, "net_difference_lower": lower, "net_difference_upper": upper}
        for name, census, lower, upper in [("own", 108, 3.0, 16.0), ("rent", 92, -4.0, -3.0)]
    ]
    shown = controlled(with_rows(made.coverage(), content_error=rows), round_to=10).coverage
    figures = shown.content_error.select("^net_difference.*$").rows()
    assert figures == [approx((10, 0, 20)), approx((-10, -10, 0))]


@pytest.mark.parametrize(
    ("sizes", "hidden"), [((4, 5, 50, 90), 3), ((5, 5, 50, 90), 2), ((10, 10, 50), 0)]
)
def test_the_suppressed_strata_together_just_reach_the_threshold(sizes, hidden):
    assert withheld(controlled(of_sizes(*sizes), threshold=10)) == [
        f"sex={n}" for n in range(hidden)
    ]


@pytest.mark.parametrize(
    ("sizes", "left"), [((3, 50, 90), {"tenure"}), ((50, 90), {"sex", "tenure"})]
)
def test_content_error_leaves_out_a_column_that_divides_suppressed_strata(sizes, left):
    rows = content("sex", F=60, M=70) + content("tenure", own=50, rent=80)
    shown = controlled(with_rows(of_sizes(*sizes), content_error=rows), threshold=10).coverage
    assert set(shown.content_error["column"]) == left


@pytest.mark.parametrize(
    ("sizes", "women", "rows"), [((50, 90), 10, 1), ((50, 90), 9, 0), ((3, 50, 90), 40, 0)]
)
def test_sex_ratios_are_left_out_if_a_band_is_small_or_a_stratum_suppressed(sizes, women, rows):
    bands = [{"band": "20-29", "men": 30, "women": women}]
    shown = controlled(with_rows(of_sizes(*sizes), sex_ratios=bands), threshold=10).coverage
    assert shown.sex_ratios.height == rows


def hidden_areas(**people):
    """Each area lies in the stratum of its first letter."""
    cells = pl.DataFrame({"area": list(people), "people": people.values()})
    cells = cells.with_columns(stratum="sex=" + pl.col("area").str.head(1))
    areas = controlled(tables_of(cells), threshold=10).coverage.small_areas
    return areas.filter(pl.col("counted").is_null())["area"].to_list()


def test_only_the_areas_that_must_be_are_suppressed_within_each_stratum():
    assert hidden_areas(a1=4, a2=96, a3=200, b1=10, b2=50) == ["a1", "a2"]
    assert hidden_areas(a1=4, a2=96, a3=200, b1=7, b2=50, b3=60) == ["a1", "a2", "b1", "b2"]


@pytest.mark.parametrize("slivers", [1, 2, 3, 4])
def test_a_difference_of_up_to_four_slivers_is_found_and_costs_the_smallest_rows(slivers):
    """The people in x=1 and not in y=1 are one in each of some areas, which are large."""
    rows = [(f"a{n}", "x=1", "y=2", 1) for n in range(slivers)]
    rows += [(f"a{n}", *both, 100) for n in range(5) for both in (("x=1", "y=1"), ("x=2", "y=2"))]
    rows += [(f"a{n}", "x=3", "y=3", 300) for n in range(5)]
    cells = pl.DataFrame(rows, ["area", "by x", "by y", "people"], orient="row")
    shown = controlled(tables_of(cells.with_columns(stratum=pl.lit("all"))), threshold=10).coverage
    hidden = shown.domains.filter(pl.col("counted").is_null())["domain"].sort().to_list()
    assert hidden in (["x=1", "x=2"], ["y=1", "y=2"])
    assert shown.small_areas["counted"].count() == 5
