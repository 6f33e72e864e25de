import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import captured, cells, row, with_pairs, world
from undercount.coverage.measure import measure
from undercount.errors import InputError
from undercount.records import HOUSEHOLD
from undercount.study.settings import EstimationSettings, StrataSettings

ST_LOUIS_DUAL = {"11": 487, "10": 217, "01": 129}
ST_LOUIS = {"111": 300, "110": 187, "101": 51, "100": 166, "011": 53, "010": 76, "001": 180}
BY_SEX = StrataSettings(by=("sex",))


def test_two_lists_give_chapmans_estimate_and_its_standard_error():
    headline = row(world(cells(ST_LOUIS_DUAL)).measure())
    assert headline["estimate"] == approx(705 * 617 / 488 - 1)
    assert headline["se"] == approx(10.25, rel=0.06)
    assert headline["undercount"] == approx(headline["estimate"] - 704)
    assert "unverified" in headline["note"]


def test_a_given_model_reproduces_ding_and_fienbergs_estimate():
    settings = EstimationSettings(model="a*b + b*c")
    headline = row(world(cells(ST_LOUIS), estimation=settings).measure())
    assert headline["estimate"] == approx(1598.88, abs=0.01)
    assert headline["se"] == approx(106.26, rel=0.1)


def test_choosing_the_model_widens_the_interval():
    # 1,000 people, of whom each list finds 30%. The two sources' shares are then far from equal.
    table = {"111": 27, "110": 63, "101": 63, "100": 147, "011": 63, "010": 147, "001": 147}
    given = world(cells(table), estimation=EstimationSettings(model="independence")).measure()
    chosen = world(cells(table), estimation=EstimationSettings(model="aic")).measure()
    assert row(chosen)["estimate"] == approx(row(given)["estimate"])
    assert row(chosen)["se"] > 1.1 * row(given)["se"]
    assert chosen.uncertainty.filter(source="model choice")["share"].item() > 0.15
    # The sources are varied one at a time, and the headline varies them all together.
    of_headline = (chosen.uncertainty["se"] / row(chosen)["se"]) ** 2
    assert chosen.uncertainty["share"].to_list() == approx(of_headline.to_list(), rel=0.02)
    capture = chosen.uncertainty.filter(source="capture")["se"].item()
    assert capture == approx(row(given, estimator="loglinear_delta")["se"], rel=0.1)
    share = chosen.uncertainty.filter(source="capture")["share"].item()
    assert share == approx((row(given)["se"] / row(chosen)["se"]) ** 2, rel=0.1)


def test_a_stratum_can_have_its_own_model_without_moving_the_others():
    people = pl.concat([cells(ST_LOUIS, sex="F"), cells(ST_LOUIS, sex="M")])
    own = EstimationSettings(stratum_models={"sex=M": "a*b + c"})
    before = world(people, strata=BY_SEX).measure()
    after = world(people, strata=BY_SEX, estimation=own).measure()
    assert row(after, "sex=M")["estimate"] == approx(1204.14, abs=0.01)
    assert row(after, "sex=F") == row(before, "sex=F")
    assert row(after)["estimate"] == approx(row(before, "sex=F")["estimate"] + 1204.14, abs=0.02)


def test_a_model_for_a_stratum_that_does_not_exist_is_refused():
    own = EstimationSettings(stratum_models={"sex=X": "a*b + c"})
    with pytest.raises(InputError, match="no stratum"):
        world(cells(ST_LOUIS, sex="F"), strata=BY_SEX, estimation=own).measure()


@pytest.mark.parametrize("table", [{"10": 50, "01": 40}, {"100": 50, "010": 40, "001": 30}])
def test_lists_with_nothing_in_common_have_no_estimate(table):
    coverage = world(cells(table, sex="F"), strata=BY_SEX).measure()
    assert set(coverage.estimates["status"]) == {"no_estimate"}
    assert coverage.estimates["estimate"].is_null().all()
    assert "Nobody is in more than one list" in row(coverage)["note"]


def test_identical_lists_do_not_claim_an_interval_below_those_seen():
    headline = row(world(cells({"11": 200})).measure())
    assert (headline["estimate"], headline["lower"]) == (approx(200), approx(200))
    assert headline["status"] == "boundary"


def test_expected_counts_use_the_probabilities_and_their_variance():
    made = world(cells({"11": 900, "10": 100, "01": 100}))
    doubtful = [(900 + i, 900 + i, np.log2(0.3 / 0.7), 0.3) for i in range(100)]
    coverage = made.measure(with_pairs(made.perfect(), 1, doubtful))
    assert row(coverage)["estimate"] == approx(1001 * 1001 / 931 - 1)
    # The matches are binomial, and each lowers the estimate by N / n11.
    expected = np.sqrt(100 * 0.3 * 0.7) * 1001**2 / 931**2
    assert coverage.uncertainty.filter(source="linkage")["se"].item() == approx(expected, rel=0.06)


def test_two_people_competing_for_one_entity_add_no_variance():
    made = world(cells({"11": 900, "10": 100, "01": 100}))
    rivals = [(900 + i, 900 + i // 2, 20.0, 0.5) for i in range(100)]
    coverage = made.measure(with_pairs(made.perfect(), 1, rivals))
    assert coverage.uncertainty.filter(source="linkage")["se"].item() < 0.1


def test_dependence_multiplies_the_unseen_by_the_odds_ratio():
    sensitivity = world(cells(ST_LOUIS_DUAL)).measure().sensitivity
    doubled = sensitivity.filter(assumption="dependence", value=2.0)["estimate"].item()
    assert doubled == approx(833 + 2 * 217 * 129 / 487, abs=0.3)
    missed = sensitivity.filter(assumption="missed_link_rate", value=0.05)["estimate"].item()
    assert missed == approx(705 * 617 / (487 / 0.95 + 1) - 1)


def test_the_variance_allows_for_households_missed_whole():
    """With households of four, all in or all out, every count is four times a household count."""
    rng = np.random.default_rng(1)
    held = rng.random((1500, 2)) < [0.8, 0.7]
    held = held[held.any(axis=1)]
    homes = np.repeat(np.arange(len(held)), 4).astype(str)
    people = captured(np.repeat(held, 4, axis=0)).with_columns(
        pl.Series(HOUSEHOLD, homes), sex=pl.Series(["F", "M"] * (2 * len(held)))
    )
    households = row(world(captured(held)).measure(), estimator="petersen")
    coverage = world(people, strata=BY_SEX).measure()
    assert row(coverage)["se"] == approx(4 * households["se"], rel=0.08)
    assert row(coverage, "sex=F")["se"] == approx(2 * households["se"], rel=0.08)


def test_the_same_seed_gives_the_same_figures():
    made = world(cells(ST_LOUIS))
    rematch = made.rematch(made.perfect(), 100)
    assert made.measure(None, rematch).estimates.equals(made.measure(None, rematch).estimates)


def test_a_dependence_too_slight_for_any_stratum_is_found_in_their_sum():
    """a and b have an odds ratio of 1.5, and c is independent of both, in a population of 200."""
    table = {"111": 30, "110": 30, "101": 20, "100": 20, "011": 25, "010": 25, "001": 25}
    people = pl.concat(cells(table, sex=str(i)) for i in range(40))
    made = world(people, strata=BY_SEX, estimation=EstimationSettings(model="aic"))
    coverage = measure(made.study, made.lists, made.perfect(), None, cross_check=False)
    assert row(coverage)["model"] == "a + b + c"
    (text,) = (each.text for each in coverage.findings if "Taken together" in each.text)
    shift = float(text.split("by about ")[1].split("%")[0]) / 100
    assert "a*b" in text
    assert row(coverage)["estimate"] * (1 + shift) == approx(40 * 200, rel=0.005)
