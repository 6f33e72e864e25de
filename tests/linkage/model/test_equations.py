"""The model's formulas, against values worked out by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from undercount.linkage.compare.levels import CATEGORY, EXACT, MISSING, NAME, OTHER, starting_m
from undercount.linkage.compare.units import Agreement
from undercount.linkage.decide.doubt import model_doubt
from undercount.linkage.model.classes import (
    Classes,
    field_evidence,
    lean,
    non_match_likelihood,
    tally,
)
from undercount.linkage.model.kin import Within, _roles, fit_kin
from undercount.linkage.model.matches import (
    MatchClasses,
    as_clean_as,
    evidence,
    match_likelihoods,
    starting_matches,
    update_matches,
)
from undercount.linkage.model.prior import (
    Sparseness,
    cell_odds,
    common_odds,
    find_sparseness,
    tally_cells,
)

KIN = Classes(("household",), np.array([0.01]), np.array([[0.0, 0.9]]))
NO_KIN = replace(KIN, prior=np.zeros(1))
KINDS, BOTH = np.array([NAME, CATEGORY]), np.ones(2, bool)


def agreement(levels, rarities):
    """From a row for each pair."""
    return Agreement(np.array(levels, np.uint8).T.copy(), np.array(rarities, np.float32).T.copy())


def test_a_fields_evidence_is_m_over_u_and_a_missing_one_gives_none():
    pairs = agreement([[EXACT, MISSING], [OTHER, OTHER]], [[100, 1], [1, 2]])
    ratio = field_evidence(pairs, starting_m(KINDS))
    np.testing.assert_allclose(ratio, [[84, 0.03], [1, 0.08]], rtol=1e-6)


def test_kin_share_each_field_by_its_own_chance():
    ratio = np.array([[84], [11]], np.float32)
    assert non_match_likelihood(ratio, KIN) == pytest.approx([0.99 + 0.01 * (0.9 * 11 + 0.1)])
    level = np.array([[MISSING], [EXACT]], np.uint8)
    counts = tally(level, ratio, KIN, np.array([[0.5]]))
    np.testing.assert_allclose(counts.present, [[0, 0.5]])
    np.testing.assert_allclose(counts.sharing, [[0, 0.5 * 9.9 / 10]])
    assert counts.levels.sum() == counts.levels[1, EXACT] == pytest.approx(0.495)


def test_pseudo_counts_weigh_as_that_many_trials():
    assert lean(np.array(3), np.array(10), np.array(0.5), 2) == pytest.approx(4 / 12)


def test_evidence_mixes_the_grades_and_the_movers_against_the_kin():
    matches = starting_matches(KINDS, np.array([True, False]))
    grades, factors = np.array([0.6, 0.33, 0.07]), np.array([0.4, 2, 8])
    name, place = 100 / (1 + factors * 0.16 / 0.84), 10 / (1 + factors * 0.04 / 0.96)
    as_match = grades @ (name * (0.9 * place + 0.1 * (0.1 * place + 0.9)))
    as_other = 0.99 + 0.01 * (0.9 * (grades @ place) + 0.1)
    found = evidence(agreement([[EXACT, EXACT]], [[100, 10]]), matches, KIN)
    assert found == pytest.approx([as_match / as_other], rel=1e-5)


def test_em_recovers_the_errors_and_the_movers_of_known_matches():
    rng, size = np.random.default_rng(1), 20_000
    kinds, personal = np.full(5, CATEGORY), np.arange(5) == 0
    odds = rng.choice([0.4, 2, 8], size, p=[0.6, 0.33, 0.07])[:, None] * 0.02
    wrong = rng.random((size, 5)) < odds / (1 + odds)
    wrong[:, 1:] |= (rng.random((size, 1)) < 0.3) & (rng.random((size, 4)) < 0.9)
    pairs = agreement(np.where(wrong, OTHER, EXACT), np.where(wrong, 1, 1e4))
    matches = start = starting_matches(kinds, personal)
    for _ in range(30):
        ratios, each = match_likelihoods(pairs, matches)
        each /= each.sum(axis=(0, 1))
        matches = update_matches(
            pairs.level, ratios, each, matches, start, kinds, np.zeros(5, bool), 1
        )
    assert matches.m[0, OTHER] == pytest.approx(wrong[:, 0].mean(), rel=0.01)
    assert matches.classes.prior == pytest.approx([0.7, 0.3], abs=0.02)
    assert matches.classes.shared[1] == pytest.approx([1, *[0.1] * 4], abs=0.04)
    assert matches.grades.sum() == pytest.approx(1)


def test_with_no_matches_the_fit_stays_where_it_starts():
    start, pairs = starting_matches(KINDS, BOTH), agreement([[EXACT, EXACT]], [[1, 1]])
    ratios, each = match_likelihoods(pairs, start)
    found = update_matches(pairs.level, ratios, 0 * each, start, start, KINDS, ~BOTH, 1)
    np.testing.assert_allclose(found.m, start.m)


def test_a_field_with_half_the_slips_is_expected_to_have_half_the_gross_errors():
    start = starting_matches(KINDS, BOTH)
    odds = start.error_odds.copy()
    odds[0, 1:4] /= 2
    odds[0, 5] *= 10  # which the data must have shown, so only the start's part of it is halved
    fitted, lower = as_clean_as(replace(start, error_odds=odds), start)
    assert lower.error_odds[:, OTHER] / start.error_odds[:, OTHER] == pytest.approx([0.5, 1])
    found = fitted.error_odds[0] / start.error_odds[0]
    assert found == pytest.approx([1, 0.5, 0.5, 0.5, 0.5, 9.5, 0.5, 0.5])


def test_the_prior_odds_are_matches_over_unmatched_pairs_for_each_kind_of_record():
    assert common_odds(10, 8, 5) == pytest.approx(5 / (6 * 4))
    assert common_odds(10, 8, 9) == pytest.approx(9 / (2 * 1))
    # Of 90,000 full people 60,000 match, and of 20,000 sparse ones 2,000.
    kinds = Sparseness(np.zeros(100_000, np.int16), np.repeat(np.int16([0, 1]), [90_000, 20_000]))
    cell = kinds.cell(np.array([0, 90_000]), np.array([0, 0]))
    odds = cell_odds(kinds.sizes(), tally_cells(cell, np.array([60_000.0, 2000])))[cell]
    assert odds[0] / odds[1] == pytest.approx((60_000 / 30_000) / (2000 / 18_000), rel=0.005)
    assert odds[0] == pytest.approx(60_000 / (38_000 * 30_000), rel=0.005)


def test_the_doubt_of_even_pairs_is_their_swing_with_its_feedback():
    size, start = 300, starting_matches(KINDS, BOTH)
    exact = MatchClasses(start.grades, start.error_odds * (np.arange(8) == EXACT), start.classes)
    pairs = agreement([[EXACT, EXACT]] * size, [[1, 1]] * size)
    sides, even = (np.arange(size), np.arange(size)), np.full(size, 0.5)
    sd, bits = model_doubt(sides, np.ones(size), even, pairs, exact, NO_KIN, ~BOTH, (1149, 2149))
    # Only the prior moves anything: doubled and halved, it gives each pair 2/3 and 1/3.
    swing = size / 6
    feedback = swing / np.log(2) * (1 / 151 + 1 / 1000 + 1 / 2000)
    assert (sd, bits) == pytest.approx((swing / (1 - feedback), 1 / (1 - feedback)))


def test_an_entity_lacks_only_the_fields_that_all_its_records_lack():
    values = SimpleNamespace(fields=("name", "sex"), parts=lambda: [slice(0, 1), slice(1, 2)])
    codes = np.array([[0, -1], [-1, 0], [1, 1], [2, -1], [3, 1]])
    units = SimpleNamespace(values=values, codes=codes, first=np.array([0, 2, 3, 4, 5]))
    found = find_sparseness(units, entities=3)
    assert (found.entity.tolist(), found.person.tolist()) == ([0, 0, 1], [0])


def test_em_recovers_the_share_of_pairs_that_are_kin():
    """One pair in 20 are kin, who share both fields. Strangers share each once in ten."""
    start = Classes(("household",), np.array([0.01]), np.ones((1, 2)))
    pairs, alike = agreement([[EXACT, EXACT]], [[10, 10]]), np.array([1e6 * (0.05 + 0.95 / 100)])
    within = Within(pairs, alike, 1e6, start, BOTH[None], BOTH, ~BOTH, ~BOTH)
    faultless = np.tile(np.arange(8) == EXACT, (2, 1)).astype(float)
    assert fit_kin(within, faultless).prior == pytest.approx([0.05], rel=1e-4)


def test_with_no_related_pair_to_judge_by_only_the_given_name_is_personal():
    values = SimpleNamespace(kinds=np.array([NAME, NAME]), bits=np.array([8.0, 10.0]))
    units = SimpleNamespace(values=values, restated=[], filled=lambda: np.ones(2))
    strangers = agreement([[OTHER, OTHER]], [[1, 1]])
    given, _, personal = _roles(units, strangers, np.full((2, 1), 0.1), np.ones(1), 1000)
    assert given.tolist() == personal.tolist() == [True, False]
