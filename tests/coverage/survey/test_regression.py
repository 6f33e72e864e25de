import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import sparse, special

from tests.coverage.made import captured, cells, row, world
from tests.coverage.survey.areas import area, measured, warned
from tests.coverage.survey.peer_frames import people
from undercount import records as col
from undercount.coverage.survey.rates import logistic
from undercount.coverage.survey.rates.logistic import fit_logistic
from undercount.errors import InputError
from undercount.study.settings import EstimationSettings, StrataSettings

BY_G = EstimationSettings(covariates=("g",))
BY_DISTRICT = EstimationSettings(area_effects="district", domains=(("district",),))


def test_one_dummy_for_each_post_stratum_gives_the_post_stratified_estimate():
    """With movers, an E-sample, imputations, and response measured by design stratum."""
    imputed = (pl.col("seen") == "10") & (pl.row_index() % 30 == 0)
    everyone = people().with_columns(
        imputed.alias(f"a:{col.IMPUTED}"),
        pl.lit(5.0).alias(f"b:{col.AREA_WEIGHT}"),
        g=pl.col("sex") + pl.col("tenure"),
    )
    direct = world(everyone, strata=StrataSettings(by=("g",))).measure()
    model = BY_G.model_copy(update={"domains": (("g",),)})
    fitted = world(everyone, estimation=model).measure()
    assert row(fitted)["model"] == "logistic: g"
    assert row(fitted)["estimate"] == approx(row(direct)["estimate"], rel=1e-7)
    for domain in fitted.domains.iter_rows(named=True):
        stratum = row(direct, domain["domain"])
        assert domain["estimate"] == approx(stratum["estimate"], rel=1e-7)
        assert domain["se"] == approx(stratum["se"], rel=0.12)


def test_a_spline_follows_a_peak_in_age_that_one_rate_misses():
    age = np.repeat(np.arange(80), 100)
    missed = np.round(100 * special.expit(-3 + 2 * np.exp(-(((age - 25) / 10) ** 2))))
    counted = np.tile(np.arange(100), 80) >= missed
    everyone = captured(np.column_stack([counted, np.ones(len(age))]))
    settings = EstimationSettings(covariates=("age",), domains=(("age",),))
    coverage = world(everyone.with_columns(age=age.astype(str)), estimation=settings).measure()
    assert row(coverage)["model"] == "logistic: spline(age)"
    assert coverage.domains["estimate"].to_numpy() == approx(100, rel=0.025)
    assert coverage.domains["counted"].min() == 73


def test_a_whole_list_as_the_survey_has_the_variance_of_capture():
    everyone = cells({"11": 4870, "10": 2170, "01": 1290}, g="x")
    fitted = world(everyone, estimation=BY_G).measure()
    assert row(fitted)["estimate"] == approx(7040 * 6160 / 4870)
    assert row(fitted)["se"] == approx((7040 * 6160 * 2170 * 1290 / 4870**3) ** 0.5, rel=0.08)


def test_area_effects_recover_their_spread_and_their_intervals_hold_them():
    rng = np.random.default_rng(5)
    effects, size = rng.normal(0, 0.4, 400), np.full(400, 120.0)
    truth = special.expit(2 + effects)
    terms = sparse.csr_array(np.column_stack([np.ones(400), np.eye(400)]))
    matched = rng.binomial(120, truth).astype(float)
    fit = fit_logistic(terms, matched, size, 1.0, areas=400)
    assert fit.spread == approx(0.4, abs=0.05)
    assert np.std(fit.point - truth) < 0.9 * np.std(matched / size - truth)
    noise = rng.standard_normal((400, 300)) * np.sqrt(size * fit.point * (1 - fit.point))[:, None]
    drawn = matched[:, None] + noise
    alone, whole = (fit.redraw(drawn, size[:, None], each).std(axis=1) for each in (None, rng))
    assert np.mean(np.abs(fit.point - truth) < 1.96 * whole) == approx(0.95, abs=0.025)
    assert np.mean(np.abs(fit.point - truth) < 1.96 * alone) < 0.91


def test_clusters_missed_whole_do_not_pass_for_differences_between_districts():
    rng = np.random.default_rng(6)
    parts = [
        area(i, {"01" if rng.random() < 0.15 else "11": 30}, 1, district=str(i % 20))
        for i in range(300)
    ]
    everyone = pl.concat(parts).drop(f"a:{col.AREA}")
    domains = world(everyone, estimation=BY_DISTRICT).measure().domains
    own = 1 - domains["counted"] / 450
    assert domains["undercount_rate"].std() < own.std() / 2


def test_a_district_with_no_sample_gets_the_common_rate_a_wider_interval_and_a_warning():
    parts = [
        area(f"{d}{i}", {"11": 100 - missed, "01": missed}, 1, district=d)
        for d, missed in zip("pqrstu", (2, 5, 8, 12, 16, 20), strict=True)
        for i in range(4)
    ]
    coverage = measured([*parts, area("z", {"10": 360}, district="z")], estimation=BY_DISTRICT)
    *sampled, unsampled = coverage.domains.iter_rows(named=True)
    assert unsampled["undercount_rate"] == approx(0.09, abs=0.015)
    assert unsampled["se"] > 2 * max(each["se"] for each in sampled)
    assert warned(coverage, 'nobody with the district "z"')


def levels(table):
    return [
        area(i, own, 1, g=g)
        for i in range(3)
        for g, own in (("x", {"11": 50, "01": 5}), ("y", table))
    ]


@pytest.mark.parametrize(
    ("table", "cause"),
    [({"10": 30}, "nobody in the survey"), ({"10": 30, "01": 5}, r"\(separation\)")],
)
def test_a_level_that_has_no_estimate_is_named(table, cause):
    with pytest.raises(InputError, match=f'{cause}.*"y".*Merge it'):
        measured(levels(table), estimation=BY_G)


def test_a_level_that_is_all_matched_is_reported():
    coverage = measured(levels({"11": 30}), estimation=BY_G)
    assert row(coverage)["estimate"] == approx(165 + 90)
    assert warned(coverage, "separation") and warned(coverage, 'so for g "y". Merge')


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(logistic, "_MOST_STEPS", 2)
    assert warned(measured(levels({"11": 30, "01": 9}), estimation=BY_G), "did not converge")


def test_a_covariate_that_the_survey_lacks_is_refused():
    everyone = pl.concat(levels({"11": 30, "01": 9})).rename({"g": "a:g"})
    with pytest.raises(InputError, match=r'"g", which has no values in the list "b".*columns.g'):
        world(everyone, estimation=BY_G).measure()


def test_a_spline_is_not_carried_beyond_the_surveys_range():
    """The share missed falls with age in a survey of adults. Children take that of the youngest."""
    adults = [cells({"11": 40, "01": (70 - age) // 4}, age=str(age)) for age in range(20, 60)]
    children = [cells({"10": 20}, age=str(age)) for age in range(20)]
    settings = EstimationSettings(covariates=("age",), domains=(("age",),))
    coverage = world(pl.concat(children + adults), estimation=settings).measure()
    assert coverage.domains["undercount_rate"].head(21).to_numpy() == approx(12 / 52, abs=0.01)
    assert warned(coverage, "For 20% of the census, age lies beyond")


def test_a_number_that_nearly_everyone_shares_still_has_a_slope_over_its_whole_range():
    """All of the census's quantiles are 0, so the knots are the two ends."""
    rare = [cells({"11": 2, "01": 1 + (x > 10)}, x=str(x)) for x in range(1, 23)]
    settings = EstimationSettings(covariates=("x",), domains=(("x",),))
    everyone = pl.concat([cells({"11": 4000, "01": 200}, x="0"), *rare])
    rates = world(everyone, estimation=settings).measure().domains["undercount_rate"]
    assert np.diff(special.logit(rates.to_numpy()), 2) == approx(0, abs=1e-6)
    assert rates[1] > rates[0]
