"""The difference estimator and its draws, against the formulas of a stratified sample."""

import numpy as np
from pytest import approx
from scipy import sparse, stats

from undercount.coverage.extrapolation.cases import CaseFrame, CheckedCases
from undercount.coverage.extrapolation.difference import Difference
from undercount.coverage.extrapolation.shrinkage import stratum_rates
from undercount.coverage.extrapolation.slips import fit_slips
from undercount.coverage.tables import LINKAGE, REMATCH, SLIPS

DRAWS = 4000


def column(values):
    return sparse.csr_array(np.asarray(values, dtype=float)[:, None])


def fitted(score, checked, yes, *, band=0, stratum=0, weight=1.0, looks=2):
    """One column, which counts the matches. Every look at a case gives the same answer."""
    score, checked, yes = np.asarray(score, float), np.asarray(checked), np.asarray(yes, bool)
    band, stratum, weight = (np.broadcast_to(each, len(score)) for each in (band, stratum, weight))
    linked, match = score >= 0.5, np.ones((stratum.max() + 1, 1))
    cases = CaseFrame(
        column(score), score, linked, ~linked, np.ones(len(score)), band, stratum, weight, match
    )
    against, looks = yes != linked[checked], np.full(len(yes), looks)
    residual, reversal = column(yes - score[checked]), column(1 - 2 * yes)
    checks = CheckedCases(checked, yes, residual, against, reversal, looks, looks * against)
    difference, placing = Difference(cases, checks, DRAWS, [1]), (stratum, len(match), weight)
    drawn = {name: each[..., 0] for name, each in difference.departures(*placing).items()}
    return difference.rows.totals(*placing)[:, 0], drawn


def test_the_unchecked_take_the_weighted_mean_residual_of_their_band():
    score, weight = [0.2, 0.4, 0.3, 0.3, 0.9, 0.8, 0.7], [1.0, 3, 2, 5, 1, 1, 4]
    total, _ = fitted(score, [0, 1, 4], [1, 0, 1], band=[0, 0, 0, 0, 1, 1, 1], weight=weight)
    low = 1 + (0.3 + (0.8 - 3 * 0.4) / 4) * 7
    high = 1 + (0.8 + 0.1) + 4 * (0.7 + 0.1)
    assert total == approx([low + high])


def test_a_bands_unchecked_matches_are_drawn_as_a_beta_binomial():
    _, drawn = fitted([0.3] * 220, range(20), np.arange(20) < 5)
    yes, no = 5 + 0.3 / 2 + 0.25, 15 + 0.7 / 2 + 0.02
    both = drawn[REMATCH] + drawn[LINKAGE]
    assert drawn[REMATCH].std() == approx(200 * stats.beta(yes, no).std(), rel=0.04)
    assert both.std() == approx(stats.betabinom(200, yes, no).std(), rel=0.04)
    assert both.mean() == approx(200 * (yes / (yes + no) - 5 / 20), abs=1)


def test_unequal_weights_count_as_kishs_effective_sample():
    weight = np.tile([1.0, 1, 9, 9], 1000)
    _, drawn = fitted([0.4] * 4000, range(100), np.arange(100) % 2, weight=weight)
    checked, unchecked = (part.sum() ** 2 / (part**2).sum() for part in np.split(weight, [100]))
    sd = weight[100:].sum() * 0.5
    assert drawn[REMATCH].std() == approx(sd / np.sqrt(checked + 2), rel=0.04)
    assert drawn[LINKAGE].std() == approx(sd / np.sqrt(unchecked), rel=0.04)


def test_sure_links_with_no_error_found_have_their_pseudo_error_among_fifty_more():
    _, drawn = fitted([1.0] * 100_010, range(10), [1] * 10)
    assert drawn[REMATCH].mean() == approx(-100_000 * 0.02 / 60.5, rel=0.35)


def test_a_band_with_no_verdict_keeps_the_models_count_and_its_binomial_doubt():
    total, drawn = fitted([0.9, *[0.2] * 100], [0], [1], band=[1, *[0] * 100])
    assert total == approx([21])
    assert drawn[LINKAGE].std() == approx(4, rel=0.04)
    assert drawn[LINKAGE].mean() == approx(0, abs=0.25)


def test_half_of_the_draws_take_one_look_at_sure_links_for_slips():
    total, drawn = fitted([1.0] * 10_000, range(200), np.arange(200) >= 4, looks=1)
    assert total == approx([9800])
    assert (drawn[SLIPS] == 0).mean() == approx(0.5, abs=0.03)
    assert drawn[SLIPS][drawn[SLIPS] > 0].mean() == approx(200, rel=0.08)


def test_strata_that_plainly_differ_have_their_own_counts_and_their_own_variance():
    stratum, place = np.arange(4000) % 2, np.arange(400)
    yes = place // 2 % 10 < np.where(place % 2, 1, 5)
    total, drawn = fitted([0.3] * 4000, place, yes, stratum=stratum)
    assert total == approx([1000, 200], abs=8)
    assert total.sum() == approx(1200)
    rate = np.array([0.5, 0.1])
    assert drawn[LINKAGE].std(axis=0) == approx(np.sqrt(1800 * rate * (1 - rate)), rel=0.2)
    # The sample was not drawn by stratum, so it is somewhat less sure than two samples of 200.
    ratio = drawn[REMATCH].std(axis=0) / (1800 * np.sqrt(rate * (1 - rate) / 200))
    assert ((ratio > 1) & (ratio < 1.4)).all()


def test_a_stratum_with_few_verdicts_stays_near_the_others():
    checked, matches = np.array([[100.0] * 5 + [2]]), np.array([[20.0] * 5 + [2]])
    overall, unchecked = np.array([102 / 502]), np.full((1, 6), 100.0)
    rates, variances = stratum_rates(checked, matches, unchecked, overall, linked=np.array([False]))
    assert rates[0, :5] == approx(0.2, abs=0.003)
    assert 0.3 < rates[0, 5] < 0.55
    assert variances[5] > 5 * variances[0]


def test_matches_and_non_matches_move_a_stratums_rate_alike():
    checked, matches, overall = np.array([[30.0, 30, 4]]), np.array([[9.0, 15, 4]]), 28 / 64
    rates = [
        stratum_rates(checked, found, checked, np.array([rate]), linked=np.array([False]))[0]
        for found, rate in ((matches, overall), (checked - matches, 1 - overall))
    ]
    assert rates[0] == approx(1 - rates[1])


def test_two_looks_tell_the_slip_rate_from_the_rate_of_false_links():
    overlooks, false, links = 0.0285, 0.1, 20_000
    dissents = stats.binom(2, overlooks).pmf([0, 1, 2]) * (1 - false) + [0, 0, false]
    counts = np.array([[0, 0, *links * dissents]])
    model = fit_slips(np.array([True]), counts, np.ones(1), np.ones(1))
    assert model.overlooked(0.5) == approx(overlooks, rel=0.05)
    # By Bayes's rule, the chance that a link is false if one look denies it.
    one_dissent = model.draw(200, np.random.default_rng(1))[:, 0, 1].mean()
    assert one_dissent == approx(false / (false + (1 - false) * overlooks), abs=0.04)
