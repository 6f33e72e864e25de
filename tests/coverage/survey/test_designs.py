import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import captured, cells, row, world
from undercount.errors import InputError
from undercount.records import AREA, CLUSTER, DESIGN_STRATUM, ERRONEOUS, WEIGHT
from undercount.study.settings import StrataSettings


def area(name, table, weight=None, kind="easy", **columns):
    """One area's people. It is in the survey, list b, if it has a weight."""
    design = {f"a:{AREA}": name, f"b:{CLUSTER}": name, f"b:{DESIGN_STRATUM}": kind}
    weights = pl.lit(weight, pl.Float64).alias(f"b:{WEIGHT}")
    return cells(table, **design, **columns).with_columns(weights)


def census_and_survey():
    return pl.concat(
        [
            area("e1", {"11": 90, "10": 5, "01": 4}, 10),
            area("e2", {"11": 80, "10": 10, "01": 6}, 10),
            area("h1", {"11": 50, "10": 25, "01": 20}, 2, "hard"),
            area("h2", {"11": 40, "10": 30, "01": 25}, 2, "hard"),
            area("rest", {"10": 1800}),
        ]
    )


def test_weights_alone_give_the_weighted_dual_system_estimate():
    coverage = world(census_and_survey().drop(f"a:{AREA}")).measure()
    assert row(coverage)["estimate"] == approx(2130 * (10 * 180 + 2 * 135) / (10 * 170 + 2 * 90))
    assert coverage.small_areas.is_empty()


def test_the_ratio_estimator_weights_each_design_stratums_own_estimate():
    coverage = world(census_and_survey()).measure()
    chapman = 10 * (186 * 181 / 171 - 1) + 2 * (146 * 136 / 91 - 1)
    ratio = chapman / (10 * 185 + 2 * 145)
    assert row(coverage)["estimate"] == approx(2130 * ratio)
    assert coverage.small_areas["estimate"].sum() == approx(2130 * ratio)
    assert coverage.small_areas.filter(area="rest").row(0)[1:] == (
        1800,
        approx(1800 * ratio),
        "synthetic",
    )


def test_the_standard_error_is_that_of_a_ratio_over_clusters():
    rng = np.random.default_rng(2)
    matched, unmatched = rng.poisson(40, 60), rng.negative_binomial(1, 0.2, 60)
    people = pl.concat(
        area(str(i), {"11": m, "10": 100, "01": u}, 20)
        for i, (m, u) in enumerate(zip(matched, unmatched, strict=True))
    )
    residuals = unmatched - unmatched.sum() / matched.sum() * matched
    linearised = (matched.sum() + 6000) * np.sqrt(60 * residuals.var(ddof=1)) / matched.sum()
    assert row(world(people.drop(f"a:{AREA}")).measure())["se"] == approx(linearised, rel=0.06)


def test_three_lists_are_cut_to_the_sampled_areas():
    independent = {"111": 48, "110": 48, "101": 16, "100": 16, "011": 12, "010": 12, "001": 4}
    people = pl.concat(
        [area(name, independent, 5) for name in "xyz"] + [area("rest", {"100": 900, "001": 700})]
    )
    with_areas = world(people.with_columns(pl.col(f"a:{AREA}").alias(f"c:{AREA}"))).measure()
    assert row(with_areas)["estimate"] == approx((3 * 128 + 900) / 0.8)
    assert with_areas.counts.columns == ["stratum", "a", "b", "c", "count"]
    without = world(people).measure()
    assert without.counts.columns == ["stratum", "a", "b", "count"]
    assert any(each.doubt and "give every one an `area`" in each.text for each in without.findings)


def test_a_design_stratum_with_one_cluster_is_joined_to_another():
    people = census_and_survey().filter(pl.col(f"a:{AREA}") != "h2")
    coverage = world(people).measure()
    assert any("one cluster" in each.text for each in coverage.findings)
    assert row(coverage)["se"] > 0


def test_a_stratum_with_no_sample_is_pooled_and_says_so():
    people = pl.concat(
        [area(f"{r}{i}", {"11": 50, "10": 5, "01": 5}, 4, region=r) for r in "NS" for i in (1, 2)]
        + [area("w", {"10": 300}, region="W")]
    )
    coverage = world(people, strata=StrataSettings(by=("region",))).measure()
    assert row(coverage, "pooled")["estimate"] == approx(410 * 1.1)
    assert any("no sample" in f.text and "region=W" in f.text for f in coverage.findings)


def test_areas_coded_unlike_the_clusters_are_refused():
    people = census_and_survey().with_columns(pl.col(f"a:{AREA}").str.to_uppercase() + "!")
    with pytest.raises(InputError, match="same codes"):
        world(people).measure()


def marked(people, checked, erroneous):
    return people.with_columns(pl.when(checked).then(erroneous).alias(f"a:{ERRONEOUS}"))


def test_erroneous_enumerations_come_out_of_the_count_and_the_balance_reconciles():
    index = pl.row_index()
    people = marked(cells({"11": 800, "10": 200, "01": 100}), index % 5 == 0, index >= 950)
    coverage = world(people).measure()
    assert row(coverage)["counted"] == approx(950)
    assert row(coverage)["estimate"] == approx(951 * 901 / 801 - 1)
    balance = coverage.balance.row(0, named=True)
    assert balance["overcount"] == approx(50)
    assert balance["omissions"] - balance["overcount"] == approx(balance["estimate"] - 1000)
    # A fifth of the records were checked: the share's binomial error, times N / n1.
    expected = 1000 * np.sqrt(0.05 * 0.95 / 200 * 0.8) * 901 / 801
    source = coverage.uncertainty.filter(source="erroneous enumerations")
    assert source["se"].item() == approx(expected, rel=0.1)


def test_checks_on_the_unlinked_alone_do_not_speak_for_the_linked():
    index = pl.row_index()
    checked = (index >= 800) & (index % 2 == 0)
    people = marked(cells({"11": 800, "10": 200, "01": 100}), checked, index >= 950)
    assert row(world(people).measure())["counted"] == approx(950)


def test_the_linkage_free_estimate_finds_the_population_without_links():
    rng = np.random.default_rng(3)
    fields = {f"f{i}": pl.Series(rng.integers(0, 40, 2000).astype(str)) for i in range(5)}
    people = captured(rng.random((2000, 2)) < 0.8).with_columns(**fields)
    coverage = world(people, fields=dict.fromkeys(fields, "code")).measure()
    assert row(coverage, estimator="linkage_free")["estimate"] == approx(2000, rel=0.03)


def test_a_stratum_on_few_clusters_gets_a_wide_interval_and_a_doubt():
    many = [area(f"n{i}", {"11": 50, "10": 50, "01": i % 9}, 4, region="N") for i in range(40)]
    few = [area(f"s{i}", {"11": 50, "10": 50, "01": 4 * i}, 4, region="S") for i in (1, 2)]
    people = pl.concat(many + few).drop(f"a:{AREA}")
    coverage = world(people, strata=StrataSettings(by=("region",))).measure()
    south = row(coverage, "region=S")
    assert south["upper"] - south["estimate"] > 4 * south["se"]
    assert any(each.doubt and "few clusters" in each.text for each in coverage.findings)
