from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import captured, cells, row, world
from tests.coverage.survey.areas import area, joined, measured, warned
from tests.coverage.survey.peer_frames import our_figures
from undercount.errors import InputError
from undercount.records import AREA, AREA_WEIGHT, WEIGHT
from undercount.study.settings import EstimationSettings, StrataSettings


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
    placed = people.with_columns(pl.col(f"a:{AREA}").alias(f"c:{AREA}"))
    with_areas = world(placed, estimation=EstimationSettings(model="independence")).measure()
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


@pytest.mark.parametrize("written", [None, "H-1"])
def test_a_design_stratum_whose_areas_are_blank_or_miscoded_keeps_its_weight(written):
    own = pl.col(f"a:{AREA}")
    faulty = pl.when(own.str.starts_with("h")).then(pl.lit(written)).otherwise(own)
    coverage = world(census_and_survey().with_columns(faulty.alias(f"a:{AREA}"))).measure()
    assert row(coverage)["estimate"] == approx(2130 * (10 * 180 + 2 * 135) / (10 * 170 + 2 * 90))
    assert warned(coverage, "100% of the people linked between b and a have a blank `area`")


def test_an_area_that_the_census_missed_whole_is_not_taken_for_miscoded():
    missed = area("h3", {"01": 60}, 2, "hard")
    coverage = world(pl.concat([census_and_survey(), missed])).measure()
    chapman = 10 * (186 * 181 / 171 - 1) + 2 * (146 * 196 / 91 - 1)
    assert row(coverage)["estimate"] == approx(2130 * chapman / (10 * 185 + 2 * 145))
    assert not warned(coverage, "blank `area`")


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


def subsampled(own=None):
    """60,000 people. The census has 98% of easy areas, and 80% of hard ones, a fifth surveyed."""
    easy = [area(f"e{i}", {"11": 490, "01": 10}, 10, own=own) for i in range(6)]
    hard = [area(f"h{i}", {"11": 80, "10": 320, "01": 20}, 50, "hard", own) for i in range(6)]
    return [*easy, *hard, area("rest", {"10": 48_060})]


@pytest.mark.parametrize("own", [None, {f"b:{AREA_WEIGHT}": 10.0}])
def test_households_subsampled_in_hard_areas_give_the_right_total(own):
    assert row(measured(subsampled(own)))["estimate"] == approx(60_000, rel=3e-4)


def test_subsampling_is_noticed_when_the_weights_are_only_relative():
    parts = [each.with_columns(pl.col(f"b:{WEIGHT}") / 20) for each in subsampled()]
    assert row(measured(parts))["estimate"] == approx(60_000)


def test_weights_adjusted_for_non_response_are_not_adjusted_again():
    """Easy areas answer in full, and hard ones at 80%, which their weight makes up for."""
    easy = [area(f"e{i}", {"11": 490, "01": 10}, 10) for i in range(6)]
    hard = [area(f"h{i}", {"11": 320, "10": 80, "01": 80}, 12.5, "hard") for i in range(6)]
    assert row(measured([*easy, *hard, area("rest", {"10": 48_060})]))["estimate"] == approx(60_000)


def test_weights_adjusted_cluster_by_cluster_are_noticed_though_areas_vary_in_size():
    """Everyone in easy areas is counted, and 80% in hard ones. Each kind has 42,000 people."""
    parts = [area("rest", {"10": 68_040})]
    for i in range(10):
        size = 100 if i % 2 else 740
        parts.append(area(f"e{i}", {"11": size}, 10))
        answered = size * (19 - i) // 20
        table = {"11": answered * 4 // 5, "01": answered - answered * 4 // 5}
        table["10"] = size * 4 // 5 - table["11"]
        parts.append(area(f"h{i}", table, 10 * size / answered, "hard"))
    assert row(measured(parts))["estimate"] == approx(84_000, rel=0.001)


def test_an_unresolved_match_takes_its_probability_from_resolved_cases_like_it():
    """Half of the unlinked have a match, and half of each half is left unresolved."""
    made = world(pl.concat(area(i, {"11": 450, "01": 50}, 3) for i in range(2)))
    linkage = made.missing([*range(50), *range(500, 550)])
    rematch = made.rematch(linkage, 10_000)
    entity = pl.col("record_id").str.strip_prefix("b").cast(pl.Int64) % 500
    unsure = ~entity.is_between(50, 449) & (entity % 2 == 0)
    verdicts = rematch.verdicts.with_columns(
        verdict=pl.when(unsure).then(pl.lit("unresolved")).otherwise("verdict"),
        match_id=pl.when(~unsure).then("match_id"),
    )
    coverage = made.measure(linkage, replace(rematch, verdicts=verdicts))
    assert row(coverage)["estimate"] == approx(1000, rel=0.002)
    assert row(coverage, estimator="unresolved_as_no_match")["estimate"] == approx(900 / 0.85)


def test_the_survey_may_be_the_third_list():
    table = {"111": 40, "101": 50, "011": 4, "001": 6, "110": 30, "100": 60, "010": 9}
    everyone = pl.concat(cells(table, **{"c:@cluster": name}) for name in "xy")
    coverage = world(everyone).measure()
    assert coverage.counts.columns == ["stratum", "a", "c", "count"]
    assert row(coverage)["estimate"] == approx(360 / 0.9)


def test_three_lists_are_not_cut_to_areas_that_were_subsampled():
    parts = [
        each.with_columns(pl.col("seen") + "0", pl.col(f"a:{AREA}").alias(f"c:{AREA}"))
        for each in subsampled()
    ]
    third = [area(f"e{i}", {"111": 49, "011": 1}, 10, **{f"c:{AREA}": f"e{i}"}) for i in range(6)]
    coverage = measured([*parts, *third])
    assert coverage.counts.columns == ["stratum", "a", "b", "count"]
    assert warned(coverage, "seek everyone in the sampled areas")


def test_lone_clusters_are_collapsed_for_the_variance_only():
    """Each design stratum's lists are independent: 3 × 1,000.66 + 3 × 1,000 people."""
    easy = [area(f"e{i}", {"11": 950, "10": 25, "01": 25}, 1, f"e{i}") for i in range(3)]
    hard = [area(f"h{i}", {"11": 360, "10": 240, "01": 240}, 1, f"h{i}") for i in range(3)]
    assert row(measured(easy + hard))["estimate"] == approx(6001, abs=1)


def test_many_small_design_strata_add_up_without_bias():
    """Each area has 30 people. X·(P + 1) / (M + 1) would be too low by (1 − p) / p in each."""
    rng = np.random.default_rng(4)
    held = rng.random((36_000, 2)) < [0.7, 0.9]
    names = pl.Series((np.arange(len(held)) // 30).astype(str))
    design = {f"a:{AREA}": names, "b:@cluster": names, "b:@design_stratum": names}
    total = row(world(captured(held).with_columns(**design)).measure())["estimate"]
    assert total == approx(36_000, rel=0.004)


def test_an_area_weight_that_varies_within_its_cluster_is_refused():
    people = census_and_survey().with_columns((pl.row_index() + 1.0).alias(f"b:{AREA_WEIGHT}"))
    with pytest.raises(InputError, match="`area_weight` varies within 4"):
        world(people).measure()


def test_the_design_effect_of_clusters_that_are_missed_whole_is_their_size():
    found = [area(i, {"11": 10}, 5) for i in range(160)]
    missed = [area(i, {"01": 10}, 5) for i in range(160, 200)]
    coverage = world(pl.concat(found + missed).drop(f"a:{AREA}")).measure()
    assert coverage.design_effects.rows() == [("total", approx(10, rel=0.1))]


def test_estimates_and_standard_errors_agree_with_rs_survey_package():
    """R's figures are from benchmarks/survey_package.R."""
    theirs = {
        "ratio": (1.153082781, 0.0147119106),
        "sex=F,tenure=own": (8440.785105, 135.1480185),
        "sex=F,tenure=rent": (4517.962728, 101.5394449),
        "sex=M,tenure=own": (8429.966455, 138.8547184),
        "sex=M,tenure=rent": (4386.701181, 110.6390802),
        "total": (25775.41547, 356.793029),
        "logistic": (26311.78852, 336.8298753),
    }
    assert our_figures() == {
        name: (approx(estimate, rel=1e-7), approx(se, rel=0.05))
        for name, (estimate, se) in theirs.items()
    }


def unequal_areas(held, weight, by_size=False):
    """A tenth of 160 easy and 160 hard areas, of 50 or 450 people. The census has 98% and 80%.

    The survey has `held` of the hard areas' people. Drawn `by_size`, small areas weigh 50.
    """
    parts = []
    for i in range(16):
        for kind, counted, share, raised in (("easy", 0.98, 1, 1), ("hard", 0.8, held, weight)):
            size = 450 if (i % 8 if by_size else i % 2) else 50
            found = round(size * share)
            table = {"11": found * counted, "10": (size - found) * counted}
            table = {key: round(n) for key, n in (table | {"01": found * (1 - counted)}).items()}
            copies = (40 if size == 50 else 40 / 7) if by_size else 10
            parts.append(area(f"{kind}{i}", table, copies * raised, kind))
    sizes = np.repeat([49, 441, 40, 360], [78, 66, 78, 66] if by_size else 72)
    names = np.repeat(np.arange(len(sizes)), sizes).astype(str)
    return [*parts, cells({"10": len(names)}).with_columns(pl.Series(f"a:{AREA}", names))]


@pytest.mark.parametrize("by_size", [False, True])
@pytest.mark.parametrize("weight", [1, 1 / 0.8], ids=["lower response", "subsampled"])
def test_mild_subsampling_is_told_from_lower_response_though_areas_vary_in_size(weight, by_size):
    coverage = measured(unequal_areas(0.8, weight, by_size))
    assert row(coverage)["estimate"] == approx(80_000, rel=3e-4)
    assert by_size or not any(
        each.doubt for each in coverage.findings if each.assumption == "design"
    )


@pytest.mark.parametrize(("held", "doubt"), [(0.8, True), (1, False)])
def test_relative_weights_that_may_hide_subsampling_ask_for_the_areas_own(held, doubt):
    people = joined(unequal_areas(held, 1 / held))
    weight = pl.col(f"b:{WEIGHT}")
    mean = weight.filter(pl.col("seen").str.ends_with("1")).mean()
    coverage = world(people.with_columns(weight / mean)).measure()
    assert warned(coverage, "`area_weight`") == doubt
    assert warned(coverage, "off by up to 1.1%") == doubt
    assert not warned(coverage, "taken as relative")


def test_a_survey_that_leaves_out_part_of_the_country_says_so():
    easy = [area(i, {"11": 98, "01": 2}, 10) for i in range(6)]
    assert warned(measured([*easy, area("rest", {"10": 7252})]), "75% of the census")


@pytest.mark.parametrize(("slope", "second_stage"), [(-1, True), (0, False)])
def test_only_weights_that_rise_as_response_falls_show_a_second_stage(slope, second_stage):
    """The weights are relative, and vary widely for reasons of their own."""
    rng = np.random.default_rng(7)
    response = rng.uniform(0.4, 1, 40)
    weight = np.exp(rng.normal(0, 0.3, 40)) * response**slope
    parts = [
        area(i, {"11": round(50 * r), "10": 50 - round(50 * r), "01": 2}, w)
        for i, (r, w) in enumerate(zip(response, weight, strict=True))
    ]
    findings = measured([*parts, area("rest", {"10": 8000})]).findings
    assert any("used as they stand" in each.text for each in findings) == second_stage
