"""The Taylor moments against Monte Carlo runs of Biemer's and Griffin's matching."""

import numpy as np
import pytest
from pytest import approx

from undercount.estimators.linkage_error.matching_error import (
    biemer_moments,
    cell_moments,
    griffin_moments,
)
from undercount.estimators.loglinear.griffin import INTERACTIONS, triple_system
from undercount.estimators.rates import ErrorRates

RATES, RUNS = ErrorRates(0.05, 0.12), 400_000
TRUE = np.array([0, 83.0, 38, 93, 90, 25, 26, 150])
C, P, A = 1, 2, 4


@pytest.fixture(scope="module")
def tables():
    rng, found = np.random.default_rng(1), np.zeros((RUNS, 8))

    def linked(records, pattern, other):
        chance = 1 - RATES.missed_link_rate if pattern & other else RATES.false_link_rate
        return rng.binomial(records, chance, RUNS)

    for source, one, two, cells in (
        (P, C, A, (P, P | C, P | A, 7)),
        (A, C, P, (A, A | C)),
        (C, P, A, (C,)),
    ):
        for pattern in (pattern for pattern in range(8) if pattern & source):
            first = linked(int(TRUE[pattern]), pattern, one)
            for records, cell in ((first, source | one), (int(TRUE[pattern]) - first, source)):
                second = linked(records, pattern, two)
                found[:, cell | two] += second * (cell | two in cells)
                found[:, cell] += (records - second) * (cell in cells)
    return found


def test_the_cells_mean_and_covariance(tables):
    mean, covariance = cell_moments(TRUE, RATES)
    assert mean == approx(tables.mean(axis=0), abs=0.05)
    assert covariance == approx(np.cov(tables.T), abs=0.3)


@pytest.mark.parametrize("which", INTERACTIONS)
def test_griffins_moments(tables, which):
    sizes, moments = triple_system(tables, which), griffin_moments(TRUE, RATES, which)
    first_order = triple_system(cell_moments(TRUE, RATES)[0], which)
    assert abs(moments.expected - sizes.mean()) < 0.25 * abs(first_order - sizes.mean())
    assert np.sqrt(moments.variance) == approx(sizes.std(), rel=0.08)


def test_biemers_moments():
    rng = np.random.default_rng(1)
    sizes = 352 * 308 / (rng.binomial(243, 0.95, RUNS) + rng.binomial(65, 0.12, RUNS))
    moments = biemer_moments(np.array([0, 109.0, 65, 243]), RATES)
    assert moments.expected == approx(sizes.mean(), abs=0.04)
    assert moments.variance == approx(sizes.var(), rel=0.02)


@pytest.mark.parametrize("which", INTERACTIONS)
def test_perfect_matching_leaves_the_estimate_as_it_is(which):
    moments = griffin_moments(TRUE, ErrorRates(), which)
    assert [moments.expected, moments.variance] == approx([triple_system(TRUE, which), 0])
