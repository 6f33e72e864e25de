import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from tests.estimators.tables import observed
from undercount.estimators.dual.chapman import chapman, chapman_unseen
from undercount.estimators.dual.petersen import petersen
from undercount.estimators.linkage_error.ding_fienberg import (
    ding_fienberg,
    dual_matrix,
    modified_ding_fienberg,
)
from undercount.estimators.linkage_error.link_bayes import link_bayes
from undercount.estimators.rates import ErrorRates, TwoWayRates, to_two_way
from undercount.simulation.published.chapter import (
    ROAD_DEATHS,
    SALAMANDERS,
    TRUE_ROAD_DEATHS,
    two_lists,
)
from undercount.simulation.published.st_louis import TABLE

MISSED, FALSE = 9 / 2676, 7 / 434


def test_petersen_on_the_published_examples():
    assert [petersen(TABLE).estimate, petersen(TABLE).se] == approx([890.48, 10.25], abs=0.005)
    assert petersen(ROAD_DEATHS).estimate == approx(6285.76, abs=0.005)
    assert petersen(TRUE_ROAD_DEATHS).estimate == approx(5571.72, abs=0.005)


def test_chapman_and_its_variance_are_unbiased_when_the_lists_must_overlap():
    size, first, second = 40, 25, 20
    both = np.arange(first + second - size, second + 1)
    ways = np.array([math.comb(first, n) * math.comb(size - first, second - n) for n in both])
    tables = np.column_stack([0 * both, first - both, second - both, both]).astype(float)
    unseen, variance = chapman_unseen(tables)
    sizes, chances = tables.sum(axis=1) + unseen, ways / ways.sum()
    assert chances @ sizes == approx(size)
    assert chances @ variance == approx(chances @ (sizes - size) ** 2)
    assert chapman(TABLE).estimate == approx(705 * 617 / 488 - 1)


@pytest.mark.parametrize("both", [0, 1e-7, 0.3])
@pytest.mark.parametrize(
    "estimator", [petersen, chapman, lambda table: link_bayes(table, ErrorRates(0.1))]
)
def test_no_overlap_gives_no_estimate(estimator, both):
    result = estimator(two_lists(100, 80, both))
    assert (result.status, result.estimate, result.upper) == ("no_estimate", None, None)
    assert "Nobody is in more than one list" in result.note


@pytest.mark.parametrize("interval", ["profile", "delta"])
@pytest.mark.parametrize("estimator", [petersen, chapman])
@pytest.mark.parametrize("counts", [(100, 80, 1), (100, 80, 80), (80, 80, 80), (9.5, 4.25, 0.75)])
def test_an_interval_has_width_and_never_goes_below_the_seen(counts, estimator, interval):
    table = two_lists(*counts)
    result = estimator(table, interval)
    assert table.seen <= result.lower <= result.estimate < (result.upper or math.inf)


def test_ding_fienberg_and_its_modification_on_st_louis():
    one_way = ErrorRates(MISSED, FALSE)
    assert ding_fienberg(TABLE, one_way).estimate == approx(891.31, abs=0.005)
    for rates, size in (
        (TwoWayRates(MISSED, FALSE * 129 / 346), 891.30),
        (TwoWayRates(MISSED, FALSE), 898.02),
        (to_two_way(TABLE, 1, one_way), 891.31),
    ):
        assert modified_ding_fienberg(TABLE, rates).estimate == approx(size, abs=0.005)


def test_one_kind_of_rate_cannot_be_passed_for_the_other():
    with pytest.raises(AttributeError):
        ding_fienberg(TABLE, TwoWayRates(MISSED, FALSE))
    with pytest.raises(AttributeError):
        modified_ding_fienberg(TABLE, ErrorRates(MISSED, FALSE))


def test_the_dual_matrix_is_the_chapters_table_3_11_with_its_sign_mended():
    alpha, beta, order = 0.9, 0.02, [3, 1, 2]
    printed = [[alpha, beta, beta], [1 - alpha, 1 - beta, -beta], [1 - alpha, -beta, 1 - beta]]
    assert dual_matrix(1 - alpha, beta, beta)[np.ix_(order, order)] == approx(np.array(printed))


@pytest.mark.parametrize(
    ("table", "rates", "cause"),
    [
        (SALAMANDERS, ErrorRates(0.5), "first only negative"),
        (two_lists(1000, 1000, 20), ErrorRates(0, 0.1), "every list negative"),
        (SALAMANDERS, ErrorRates(0.5, 0.5), "says nothing"),
    ],
)
def test_rates_that_cannot_have_made_the_table_give_no_estimate(table, rates, cause):
    result = ding_fienberg(table, rates)
    assert result.status == "no_estimate"
    assert cause in result.note


@pytest.mark.parametrize(
    ("a", "posterior"),
    [
        (1, (570, 538, 617)),
        (10, (575, 539, 619)),
        (19, (579, 539, 621)),
        (100, (596, 558, 628)),
        (math.inf, (606, 585, 636)),
    ],
)
def test_links_posterior_for_the_salamanders(a, posterior):
    result = link_bayes(SALAMANDERS, ErrorRates(2 / (a + 2)))
    assert (result.estimate, result.lower, result.upper) == posterior


def test_links_posterior_with_a_rematch_is_the_sum_written_out():
    first, second, links, found, lost = 30, 24, 14, 18, 2

    def mass(size):
        total = Fraction(0)
        for true in range(max(links, first + second - size), second + 1):
            ways = math.comb(first, true) * math.comb(size - first, second - true)
            trials = true + found + lost
            evidence = Fraction(
                math.comb(true, links), (trials + 1) * math.comb(trials, links + found)
            )
            total += Fraction(ways, math.comb(size, second)) * evidence
        return float(total / (size + 1) ** 2)

    sizes = np.arange(first, 400)
    weights = [mass(size) for size in sizes.tolist()]
    exact = np.quantile(sizes, [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf")
    result = link_bayes(two_lists(first, second, links), ErrorRates(0.1, 0, found + lost))
    assert [result.estimate, result.lower, result.upper] == exact.tolist()


def test_links_posterior_for_millions_is_the_normal_limit():
    table = observed([0, 2e6, 1e6, 3e6])
    result, plain = link_bayes(table, ErrorRates()), petersen(table)
    assert [result.lower, result.upper] == approx([plain.lower, plain.upper], abs=0.02 * plain.se)
    sampled = link_bayes(table, ErrorRates(0.02, 0, 10_000))
    assert sampled.estimate == approx(0.98 * plain.estimate, rel=2e-4)
    assert sampled.se == approx(plain.estimate * math.sqrt(0.02 * 0.98 / 10_000), rel=0.03)
