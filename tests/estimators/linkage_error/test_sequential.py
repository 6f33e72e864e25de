"""The sequential matrix and its variance, against a simulation of people and their records."""

import numpy as np
import pytest
from pytest import approx

from tests.estimators.tables import expected, observed
from undercount.estimators.linkage_error.by_stratum import correct_strata
from undercount.estimators.linkage_error.conditional import by_likelihood
from undercount.estimators.linkage_error.di_consiglio_tuoto import m1, m2
from undercount.estimators.linkage_error.ding_fienberg import ding_fienberg
from undercount.estimators.linkage_error.sequential import sequential, sequential_inverted
from undercount.estimators.linkage_error.sequential_matrix import sequential_matrix
from undercount.estimators.loglinear.model import independence
from undercount.estimators.rates import ErrorRates, to_two_way


def link_in_turn(true, rates, rng):
    """The observed table after each list is linked to the entities so far."""
    people = np.repeat(np.arange(len(true)), true)
    lists = len(rates) + 1
    entity = np.full((len(people), lists), -1)  # of each person's record in each list
    entities = int((people & 1).sum())
    entity[people & 1 > 0, 0] = np.arange(entities)
    for step, rate in enumerate(rates, start=1):
        incoming = rng.permutation(np.flatnonzero(people >> step & 1))
        earlier = entity[incoming, :step]
        # A person's record looks for one of the entities that hold the person, any one alike.
        repeat = np.tril(earlier[:, :, None] == earlier[:, None, :], -1).any(axis=2)
        pick = (rng.random(earlier.shape) * ((earlier >= 0) & ~repeat)).argmax(axis=1)
        target = earlier[np.arange(len(incoming)), pick]
        new = np.flatnonzero(target < 0)
        hosts = rng.permutation(
            np.flatnonzero(np.bincount(target + 1, None, entities + 1)[1:] == 0)
        )
        link = np.full(len(incoming), -1)
        first = np.unique(target, return_index=True)[1]  # an entity takes one record of a list
        link[first] = np.where(rng.random(len(first)) < rate.missed_link_rate, -1, target[first])
        false = new[rng.random(len(new)) < rate.false_link_rate]
        link[false] = hosts[: len(false)]
        alone = link < 0
        link[alone] = entities + np.arange(alone.sum())
        entities += int(alone.sum())
        entity[incoming, step] = link
    person, column = np.nonzero(entity >= 0)
    patterns = np.bincount(entity[person, column], 1 << column).astype(int)
    return np.bincount(patterns, minlength=len(true))


def follow_the_rules(true, rates, rng):
    """The process exactly as the matrix's module states it, an entity at a time."""
    entities = np.repeat(np.arange(len(true)), true)
    for step, rate in enumerate(rates, start=1):
        bit = 1 << step
        known, incoming = entities & bit - 1 > 0, entities & bit > 0
        chance = rng.random(len(entities))
        missed = np.flatnonzero(known & incoming & (chance < rate.missed_link_rate))
        false = np.flatnonzero(~known & incoming & (chance < rate.false_link_rate))
        hosts = rng.choice(np.flatnonzero(known & ~incoming), len(false), replace=False)
        halves = entities[missed] & rng.integers(len(true), size=len(missed)) & -2 * bit | bit
        entities[missed] ^= halves
        guest, host = entities[false], entities[hosts]
        entities[hosts], entities[false] = guest | host, guest & host
        entities = np.append(entities, halves)
    return np.bincount(entities, minlength=len(true))


@pytest.mark.parametrize("lists", [2, 3, 5, 8])
def test_the_matrix_gives_the_mean_table_of_the_process(lists):
    true = expected(600_000, np.linspace(0.6, 0.35, lists), 2).round().astype(int)
    rates = [ErrorRates(0.2 / step, 0.03 * step) for step in range(1, lists)]
    simulated = follow_the_rules(true, rates, np.random.default_rng(1))[1:]
    mean = (sequential_matrix(true.astype(float), rates) @ true)[1:]
    assert np.mean((true[1:] - mean) ** 2 / mean) > 100
    # The true table is fixed, so a cell varies less than a Poisson count would.
    assert np.mean((simulated - mean) ** 2 / mean) < 1


@pytest.mark.parametrize("capture", [(0.8, 0.6), (0.65, 0.53, 0.57), (0.6, 0.3, 0.5, 0.4, 0.7)])
def test_it_accounts_for_95_percent_of_the_errors_when_records_compete_freely(capture):
    """From four lists on, records can contend for an entity in ways that the rules simplify."""
    true = expected(600_000, capture, 2).round().astype(int)
    rates = ([ErrorRates(0.06, 0.04), ErrorRates(0.03, 0.06)] * 2)[: len(capture) - 1]
    simulated = link_in_turn(true, rates, np.random.default_rng(1))[1:]
    mean = (sequential_matrix(true.astype(float), rates) @ true)[1:]
    assert np.abs(simulated - mean).sum() < 0.05 * np.abs(simulated - true[1:]).sum()


def test_without_false_links_three_lists_have_the_published_m1():
    matrix = sequential_matrix(expected(1000, [0.5] * 3), [ErrorRates(0.1), ErrorRates(0.2)])
    assert matrix == approx(m1(0.1, 0.2))


def test_two_lists_have_ding_and_fienbergs_estimate():
    table, rates = observed([0, 300, 200, 500]), ErrorRates(0.05, 0.1)
    size = (0.95 - 0.1) * 800 * 700 / (500 - 0.1 * 700)
    assert sequential(table, independence("AB"), [rates]).estimate == approx(size)
    assert ding_fienberg(table, rates).estimate == approx(size)


def test_it_removes_the_bias_of_false_links_that_m2_leaves():
    true = expected(400_000, (0.65, 0.53, 0.57)).round().astype(int)
    rates, model = [ErrorRates(), ErrorRates(0, 0.3)], independence("ABC")
    table = observed(link_in_turn(true, rates, np.random.default_rng(1)))
    published = m2(*(to_two_way(table, step, rates[step - 1]) for step in (1, 2)))
    assert sequential(table, model, rates).estimate == approx(400_000, rel=0.002)
    assert by_likelihood("", table, model, published).estimate < 0.995 * 400_000


@pytest.mark.parametrize("estimator", [sequential, sequential_inverted])
@pytest.mark.parametrize("capture", [(0.9, 0.8), (0.8, 0.7, 0.6)])
def test_the_standard_error_is_the_spread_over_captures_and_linkages(estimator, capture):
    rng, chances = np.random.default_rng(1), expected(1, capture)
    rates = [ErrorRates(0.08, 0.05)] * (len(capture) - 1)
    model, results = independence("ABC"[: len(capture)]), []
    for true in rng.multinomial(2000, chances, 250):
        results.append(estimator(observed(link_in_turn(true, rates, rng)), model, rates))
    spread = np.std([result.estimate for result in results])
    assert np.mean([result.se for result in results]) == approx(spread, rel=0.13)
    assert 0.91 < np.mean([result.lower <= 2000 <= result.upper for result in results]) < 0.99


def test_a_sampled_rate_adds_its_own_error():
    table, model = observed([0, 3e5, 2e5, 5e5]), independence("AB")
    known = sequential(table, model, [ErrorRates(0.1)])
    sampled = sequential(table, model, [ErrorRates(0.1, matches_checked=10_000)])
    # N is proportional to α, whose standard error is √(0.9 × 0.1 / 10,000).
    added = known.estimate / 0.9 * 0.003
    assert sampled.se == approx(np.hypot(known.se, added), rel=0.005)


def test_strata_that_share_sampled_rates_err_together():
    """k like strata have k² times one's variance from the rates, so k(k − 1) times it is shared."""
    table = observed(expected(1000, [0.7, 0.6]))
    model, rates = independence(table.lists), [ErrorRates(0.05, 0.02, 200, 100)]
    one, two, three = (
        correct_strata(dict.fromkeys(labels, table), dict.fromkeys(labels, model), rates).shared
        for labels in ("x", "xy", "xyz")
    )
    assert one == approx(0, abs=1e-9)
    assert three == approx(3 * two) and two > 100
