import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from scipy.optimize import minimize

from tests.estimators.tables import NAMES, observed, populations
from undercount.estimators.linkage_error.conditional import by_likelihood, fit_conditional
from undercount.estimators.linkage_error.di_consiglio_tuoto import m1, m2
from undercount.estimators.linkage_error.ding_fienberg import dual_matrix
from undercount.estimators.linkage_error.ding_fienberg_models import model_1, model_2, model_3
from undercount.estimators.linkage_error.inversion import by_inversion, invert
from undercount.estimators.linkage_error.sequential import (
    corrected_table,
    sequential,
    sequential_inverted,
)
from undercount.estimators.linkage_error.sequential_matrix import sequential_matrix
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import independence, parse_model
from undercount.estimators.rates import ErrorRates, TwoWayRates
from undercount.estimators.registry import CORRECTIONS, estimate_all
from undercount.estimators.table import membership
from undercount.simulation.published.st_louis import TABLE

ALPHA, BETA = 2667 / 2676, 7 / 434
STEP = TwoWayRates(1 - ALPHA, BETA)


def matrices(true, rates):
    """Every transition matrix for this number of lists."""
    lists, found = len(rates) + 1, [1 - rate.missed_link_rate for rate in rates]
    yield from (model_1(lists, found[0]), model_2(lists, found[0]), model_3(found))
    yield sequential_matrix(true, rates)
    if lists == 2:
        yield dual_matrix(1 - found[0], 0, rates[0].false_link_rate)
        yield dual_matrix(1 - found[0], rates[0].false_link_rate, rates[0].false_link_rate)
    if lists == 3:
        yield m1(1 - found[0], 1 - found[1])
        yield m2(*(TwoWayRates(rate.missed_link_rate, rate.false_link_rate) for rate in rates))


@pytest.mark.parametrize(
    ("text", "naive", "corrected"),
    [
        ("C + P + A", 1091.48, 1083.58),
        ("C*P + A", 1204.14, 1194.73),
        ("P*A + C", 1108.34, 1100.03),
        ("C*A + P", 1068.87, 1061.09),
        ("C*P + C*A", 1271.11, 1256.77),
        ("C*P + P*A", 1598.88, 1585.03),
        ("C*A + P*A", 1080.47, 1072.19),
        ("C*P + C*A + P*A", 2360.82, 2309.55),
    ],
)
def test_ding_and_fienbergs_table_5(text, naive, corrected):
    rates = [ErrorRates(1 - ALPHA)] * 2
    found = estimate_all(TABLE, parse_model(text, "CPA"), rates, ["loglinear", "ding_fienberg_2"])
    assert [result.estimate for result in found] == approx([naive, corrected], abs=0.02)


@pytest.mark.parametrize(
    ("method", "text", "matrix", "size"),
    [
        (by_likelihood, "C*P + P*A", model_1(3, ALPHA**2), 1580.61),
        (by_likelihood, "C*P + P*A", model_3([ALPHA**2, ALPHA]), 1592.48),
        (by_likelihood, "quasi_symmetry", model_2(3, ALPHA**2), 1885.43),
        (by_likelihood, "partial_quasi_symmetry", model_2(3, ALPHA**2), 2532.91),
        (by_likelihood, "C*P + P*A", m1(1 - ALPHA, 1 - ALPHA), 1590.16),
        (by_inversion, "C*P + P*A", m1(1 - ALPHA, 1 - ALPHA), 1590.68),
        (by_likelihood, "C*P + P*A", m2(STEP, STEP), 1668.30),
        (by_inversion, "C*P + P*A", m2(STEP, STEP), 1667.60),
    ],
)
def test_the_other_corrections_of_st_louis(method, text, matrix, size):
    assert method("", TABLE, parse_model(text, "CPA"), matrix).estimate == approx(size, abs=0.006)


def test_m2_reaches_the_printed_1680_in_another_list_order():
    table = TABLE.margin([2, 0, 1])
    result = by_likelihood("", table, parse_model("C*P + P*A", table.lists), m2(STEP, STEP))
    assert result.estimate == approx(1680.75, abs=0.006)


def test_the_registry_derives_the_papers_matching_rates_from_the_steps():
    model, rates = parse_model("C*P + P*A", "CPA"), [ErrorRates(1 - ALPHA)] * 2
    found = estimate_all(TABLE, model, rates, ["ding_fienberg_1", "ding_fienberg_3", "m1"])
    assert [x.estimate for x in found] == approx([1580.61, 1592.48, 1590.16], abs=0.006)


def test_model_2_for_k_lists_is_the_papers_general_form():
    matrix = model_2(5, 0.9)
    assert matrix[0b00111, [0b00111, 0b01111, 0b10111, 0b11111]] == approx([0.9, 0.025, 0.025, 0])
    alone = matrix[0b00001, [0b00001, 0b00011, 0b00111, 0b01111, 0b11111]]
    assert alone == approx([1, 0.1, 0.1 / 3, 0.1 / 4, 0.1 / 5])


def test_model_1_spreads_a_person_in_four_lists_over_the_14_ways_to_split():
    assert model_1(4, 0.86)[[0b0001, 0b0011, 0b0111], 0b1111] == approx([0.05, 0.02, 0.01])


@given(populations())
def test_every_matrix_keeps_the_list_sizes(population):
    _, true, rates = population
    bits = membership(len(rates) + 1)
    for matrix in matrices(true, rates):
        np.testing.assert_allclose(bits.T @ matrix, bits.T, atol=1e-12)


@given(populations())
def test_zero_error_rates_give_the_naive_estimate(population):
    model, true, rates = population
    table = observed(np.random.default_rng(1).poisson(true))
    naive = loglinear(table, model)
    # Link's estimate is a posterior median, so it is near the naive one and not equal to it.
    names = set(CORRECTIONS) - {"link_bayes"}
    results = estimate_all(table, model, [ErrorRates()] * len(rates), names)
    assert len(results) >= 3
    for result in results:
        assert [result.estimate, result.se] == approx([naive.estimate, naive.se], rel=1e-6)


@given(populations())
def test_correcting_the_expected_table_recovers_the_true_one(population):
    model, true, rates = population
    for matrix in matrices(true, rates):
        table = observed(matrix @ true)
        assert invert(table, matrix)[1:] == approx(true[1:])
        assert fit_conditional(table, model, matrix).true == approx(true, rel=1e-6)
        assert by_inversion("", table, model, matrix).estimate == approx(true.sum())
    table = observed(sequential_matrix(true, rates) @ true)
    assert corrected_table(table, rates).counts[1:] == approx(true[1:])
    for estimator in (sequential, sequential_inverted):
        assert estimator(table, model, rates).estimate == approx(true.sum())


def test_eight_lists_can_be_corrected():
    model, rates = parse_model("A*B + C*H", NAMES), [ErrorRates(0.03, 0.02)] * 7
    true = 1e4 * np.exp(model.design @ np.linspace(-0.5, 0.3, model.parameters))
    table = observed(sequential_matrix(true, rates) @ true)
    assert sequential(table, model, rates).estimate == approx(true.sum())
    for matrix in matrices(true, rates):
        np.testing.assert_allclose(membership(8).T @ matrix, membership(8).T, atol=1e-12)


def test_a_correction_that_makes_a_cell_negative_says_so():
    table = observed([0, 400, 300, 90, 200, 0, 60, 40])
    results = estimate_all(table, rates=[ErrorRates(0.03)] * 2, only=CORRECTIONS)
    assert len(results) == 12
    for result in results:
        assert "count in A and C only negative" in result.note
        assert table.largest < result.estimate < table.seen * 3


def test_an_overlap_that_errors_alone_explain_gives_no_estimate():
    table = observed([0, 400, 300, 90, 200, 1, 60, 40])
    model = parse_model("A*B + B*C", table.lists)
    assert loglinear(table, model).status == "ok"
    for estimator in (sequential, sequential_inverted):
        result = estimator(table, model, [ErrorRates(0.03, 0.02)] * 2)
        assert result.status == "no_estimate"
        assert "negative" in result.note


def test_the_likelihood_of_a_sparse_table_is_maximised_as_a_general_optimiser_does():
    table, model = observed([0, 60, 45, 9, 30, 0, 4, 0]), independence("ABC")
    matrix, counts = model_2(3, 0.9), table.counts[1:]

    def conditional(coefficients):
        mean = (matrix @ np.exp(model.design[:, 1:] @ coefficients))[1:]
        return -counts @ np.log(mean / mean.sum())

    best = np.exp(model.design[:, 1:] @ minimize(conditional, np.zeros(3), tol=1e-9).x)
    size = best.sum() * table.seen / (matrix @ best)[1:].sum()
    assert by_likelihood("", table, model, matrix).estimate == approx(size, rel=1e-5)


def test_no_correction_goes_below_the_largest_list():
    table = observed([0, 0, 0, 1, 0, 5, 0, 304])
    for result in estimate_all(table, rates=[ErrorRates(0.02), ErrorRates()], only=CORRECTIONS):
        assert result.estimate is None or result.lower >= 310 - 1e-6
