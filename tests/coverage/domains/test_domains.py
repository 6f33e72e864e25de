import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import cells, row, world
from tests.coverage.survey.areas import area, joined, measured, warned
from undercount import records as col
from undercount.coverage.domains.weights import record_kinds, record_weights
from undercount.coverage.strata.stratify import Stratified
from undercount.disclosure.control import control
from undercount.disclosure.results import gather
from undercount.errors import InputError
from undercount.study.settings import (
    DerivedValue,
    DisclosureSettings,
    EstimationSettings,
    StrataSettings,
)

BY_SEX = StrataSettings(by=("sex",))
TABLES = {"F": {"11": 90, "10": 9, "01": 10}, "M": {"11": 80, "10": 8, "01": 20}}


def asking(*domains, **keys):
    return EstimationSettings(domains=domains, **keys)


def domain(coverage, label):
    return coverage.domains.row(by_predicate=pl.col("domain") == label, named=True)


def regions(*names):
    return [
        area(f"{region}{i}", table, 1, sex=sex, region=region)
        for region in names
        for i in range(3)
        for sex, table in TABLES.items()
    ]


def test_each_classification_adds_up_to_the_total_and_a_stratum_keeps_its_interval():
    parts = [*regions("N", "S"), area("x", {"10": 9}, sex="F")]
    settings = asking(("region",), ("sex",), ("sex", "region"))
    coverage = measured(parts, strata=BY_SEX, estimation=settings)
    sums = coverage.domains.group_by("by").agg(pl.col("counted", "estimate").sum())
    assert sums.drop("by").rows() == [approx((1131, 603 / 0.9 + 528 / 0.8))] * 3
    assert domain(coverage, "region=unknown")["estimate"] == approx(10)
    assert domain(coverage, "sex=M,region=N")["estimate"] == approx(330)
    figures = ("estimate", "se", "lower", "upper")
    same, stratum = domain(coverage, "sex=M"), row(coverage, "sex=M")
    assert [same[name] for name in figures] == approx([stratum[name] for name in figures])
    assert not warned(coverage, "synthetic")


def test_a_small_group_that_is_counted_badly_keeps_its_row_and_its_interval_holds_it():
    """The census has half of a group of 120, which its stratum's rate cannot show."""
    group = [area(f"N{i}", {"11": 20, "01": 20}, 1, sex="M", region="Q") for i in range(3)]
    coverage = measured([*regions("N", "S"), *group], strata=BY_SEX, estimation=asking(("region",)))
    small = domain(coverage, "region=Q")
    assert small["counted"] <= small["lower"] <= small["estimate"] < 85
    assert small["upper"] > 120
    assert warned(coverage, "coverage differs by region")


@pytest.mark.parametrize("mark", [col.IMPUTED, col.ERRONEOUS])
def test_a_domain_with_more_than_its_share_of_records_of_nobody_has_an_interval_to_match(mark):
    """Two regions have 10,000 people and one match rate, but N has 1,000 such records."""
    right = {f"a:{col.ERRONEOUS}": False}
    parts = [
        area(f"{region}{i}", {"11": 950, "01": 50}, 1, own=right, region=region)
        for region in "NS"
        for i in range(10)
    ]
    parts += [area(f"N{i}", {"10": 100}, own={f"a:{mark}": True}, region="N") for i in range(10)]
    coverage = measured(parts, estimation=asking(("region",)))
    north = domain(coverage, "region=N")
    assert north["estimate"] == approx(10_500)
    assert north["se"] == approx(500, rel=0.05)
    assert warned(coverage, "coverage differs by region")


def test_a_domain_with_no_sample_has_the_spread_of_the_others_less_their_sampling_error():
    """Two regions of 200 sampled people have the match rates 0.9 and 0.8."""
    tables = {"N": {"11": 45, "01": 5}, "S": {"11": 40, "01": 10}}
    parts = [area(f"{r}{i}", t, 1, region=r) for r, t in tables.items() for i in range(4)]
    coverage = measured(
        [*parts, area("W", {"10": 8500}, region="W")], estimation=asking(("region",))
    )
    spread = (0.05 / 0.85) ** 2 - 0.15 / 0.85 / 200
    shared = row(coverage)["se"] / row(coverage)["estimate"]
    assert domain(coverage, "region=W")["se"] == approx(1e4 * (spread + shared**2) ** 0.5, rel=0.02)


def test_domains_that_the_survey_cannot_test_say_so():
    everyone = pl.concat(cells(t, sex=s, **{"a:job": j}) for s, t in TABLES.items() for j in "pq")
    coverage = world(everyone, estimation=asking(("job",))).measure()
    assert domain(coverage, "job=p")["estimate"] == approx(row(coverage)["estimate"] / 2)
    assert warned(coverage, "by job are synthetic")


def test_domains_follow_the_model_of_three_lists():
    table = {"111": 300, "110": 187, "101": 51, "100": 166, "011": 53, "010": 76, "001": 180}
    everyone = pl.concat(cells(table, region=name) for name in "NS")
    coverage = world(everyone, estimation=asking(("region",), model="a*b + b*c")).measure()
    assert domain(coverage, "region=N")["estimate"] == approx(1598.88, abs=0.01)


def test_a_domain_that_the_census_lacks_is_refused():
    with pytest.raises(InputError, match='"job", which has no values in the list "a"'):
        world(cells(TABLES["F"], **{"b:job": "p"}), estimation=asking(("job",))).measure()


def test_a_records_weight_is_its_coverage_factor():
    imputed = area("N0", {"10": 66}, own={f"a:{col.IMPUTED}": True}, sex="M")
    late = area("N0", {"10": 1}, own={f"a:{col.OUT_OF_SCOPE}": True}, sex="M")
    everyone = joined([*regions("N"), imputed, late])
    made = world(
        everyone.with_columns(pl.col(f"a:{col.OUT_OF_SCOPE}").fill_null(False)), strata=BY_SEX
    )
    # Two records are one woman.
    made.truth = made.truth.with_columns(pl.col("entity").replace(91, 90))
    stratified = Stratified.of(made.study, made.lists, made.perfect())
    weights = record_weights(record_kinds(made.study, made.lists, stratified), made.measure())
    assert weights["record_id"].equals(made.lists[0].frame[col.ID], check_names=False)
    factors = dict(weights.rows())
    assert [factors[name] for name in ("a0", "a90", "a91")] == approx(
        [1 / 0.9, 0.5 / 0.9, 0.5 / 0.9]
    )
    assert weights["weight"].tail(2).to_list() == approx([330 / (264 + 66), 0])
    assert weights["weight"].sum() == approx(296 / 0.9 + 330)


def hidden_men(tmp_path, text, men="M", women="F"):
    """990 women and 880 men by the dual-system estimate at 25, and 330 of each at 70."""
    (tmp_path / "ratios.csv").write_text(text)
    sizes = {(women, "25"): 9, (men, "25"): 8, (women, "70"): 3, (men, "70"): 3}
    parts = [
        area(i, TABLES["F" if sex == women else "M"], 1, sex=sex, age=age)
        for (sex, age), areas in sizes.items()
        for i in range(areas)
    ]
    settings = EstimationSettings(sex_ratios=tmp_path / "ratios.csv")
    return measured(parts, strata=BY_SEX, estimation=settings)


@pytest.mark.parametrize("codes", [("M", "F"), ("1", "2"), ("H", "M"), ("homme", "femme")])
def test_sex_ratios_raise_the_men_beside_an_unadjusted_headline(tmp_path, codes):
    coverage = hidden_men(tmp_path, "age_from,age_to,men_per_woman\n20,49,1.1\n", *codes)
    assert row(coverage)["estimate"] == approx(990 + 880 + 660)
    adjusted = row(coverage, estimator="sex_ratio_adjusted")
    assert adjusted["estimate"] == approx(990 + 1.1 * 990 + 660)
    assert row(coverage, f"sex={codes[1]}", "sex_ratio_adjusted")["estimate"] == approx(1320)
    assert coverage.sex_ratios.row(0) == approx(("20-49", 880, 990, 8 / 9, 1.1, 1089))
    assert coverage.domains.is_empty()
    # The clusters are all alike, so the error is that of the strata's effective tables.
    own = [row(coverage, f"sex={code}")["se"] for code in codes]
    assert adjusted["se"] == approx(np.hypot(*own), rel=0.1)
    assert (adjusted["lower"] + adjusted["upper"]) / 2 == approx(adjusted["estimate"], abs=10)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("20,49,102", "row 2: men_per_woman must be near 1"),
        ("20,30,1\n30,,1", "row 3: the band overlaps"),
        ("49,20,1", "age_from is above age_to"),
        ("twenty,49,1", "age_from must be a number"),
        ("30,49,1", "both men and women of those ages"),
    ],
)
def test_faulty_sex_ratios_are_refused_with_the_cause(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        hidden_men(tmp_path, f"age_from,age_to,men_per_woman\n{rows}\n")


@pytest.mark.parametrize(("last_age", "both_shown"), [(49, True), (50, False)])
def test_sex_ratios_and_domains_do_not_give_away_the_few_between_their_bands(
    tmp_path, last_age, both_shown
):
    """Three men are 50. The domains' first band ends at 49."""
    (tmp_path / "ratios.csv").write_text(f"age_from,age_to,men_per_woman\n20,{last_age},1\n")
    parts = [
        area(i, table, 1, sex=sex, age=age)
        for i in range(3)
        for sex, table in TABLES.items()
        for age in ("25", "70")
    ]
    strata = StrataSettings(by=("sex",), derived={"band": DerivedValue(source="age", breaks=(50,))})
    made = world(
        joined([*parts, area(0, {"11": 3}, 1, sex="M", age="50")]),
        strata=strata,
        estimation=asking(("sex", "band"), sex_ratios=tmp_path / "ratios.csv"),
        disclosure=DisclosureSettings(threshold=10),
    )
    shown = control(gather(made.measure(), {}, ()), made.study).coverage
    assert (shown.sex_ratios.height == 1 and shown.domains["estimate"].count() == 4) == both_shown
