import numpy as np
import pytest
from pytest import approx
from scipy.special import betaln, gammaln

from tests.estimators.tables import expected, observed, shared_table
from undercount.estimators.heterogeneity.gibbs import run_chain
from undercount.estimators.heterogeneity.latent_classes import latent_classes, r_hat
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import independence


@pytest.fixture
def short_chains():
    """The chains keep their length here."""


def test_two_classes_are_recovered_where_independence_is_far_too_low():
    table = observed(expected(1000, [0.7, 0.6, 0.7, 0.6, 0.7]) + expected(2000, [0.2] * 5))
    found = latent_classes(table, np.random.default_rng(1))
    assert found.estimate == approx(3000, rel=0.03)
    assert loglinear(table, independence(table.lists)).upper < found.lower < 3000 < found.upper
    assert "4 chains, with an R-hat of 1." in found.note


def test_the_figures_are_those_of_lcmcr_and_the_seed_fixes_them(shared_data):
    table = shared_table(shared_data, "conditioned/uk_NG")
    found, again = (latent_classes(table, np.random.default_rng(1)) for _ in range(2))
    assert found == again
    assert [found.estimate, found.lower, found.upper] == approx([325, 215, 568], rel=0.04)


def test_r_hat_shows_chains_that_differ_and_one_that_drifts():
    chains = np.random.default_rng(1).normal(size=(4, 2000))
    assert r_hat(chains) == approx(1, abs=0.005)
    assert r_hat(chains + np.array([[1], [1], [-1], [-1]])) == approx((1 + 8 / 7) ** 0.5, rel=0.03)
    assert r_hat(chains + np.linspace(0, 3, 2000)) > 1.1


def test_one_class_is_independence(monkeypatch):
    monkeypatch.setattr(f"{latent_classes.__module__}._CLASSES", 1)
    table = observed(expected(60, [0.4, 0.5, 0.4]))
    sizes = np.arange(60 * 0.82, 400)
    listed = np.array([24, 30, 24])[:, None]
    # The posterior of N under the prior 1/N, with uniform chances of capture.
    log_mass = gammaln(sizes) - gammaln(sizes - table.seen + 1)
    log_mass += betaln(listed + 1, sizes - listed + 1).sum(axis=0)
    mass = np.exp(log_mass - log_mass.max())
    exact = np.quantile(sizes, [0.025, 0.5, 0.975], weights=mass, method="inverted_cdf")
    found = latent_classes(table, np.random.default_rng(1))
    assert [found.lower, found.estimate, found.upper] == approx(exact, abs=1.1)


def test_the_last_class_takes_all_that_is_left_of_the_stick():
    starts, members, counts = np.array([0, 1, 2, 4]), np.array([0, 1, 0, 1]), np.full(3, 5.0)
    share, chance, rng = np.full(2, 0.5), np.full((2, 2), 0.5), np.random.default_rng(1)
    for _ in range(20):
        run_chain(starts, members, counts, 1.0, share, chance, np.empty(1), np.zeros((2, 2)), rng)
        assert share.sum() == approx(1)
