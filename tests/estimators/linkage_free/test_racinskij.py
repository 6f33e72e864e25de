import numpy as np
import pytest
from pytest import approx

from undercount.errors import InputError
from undercount.estimators.linkage_free.mixture import pattern_probabilities
from undercount.estimators.linkage_free.racinskij import draw_patterns, estimate_sizes, linkage_free
from undercount.estimators.table import membership

M, U = np.array([0.7, 0.8, 0.9, 0.95]), np.array([0.01, 0.05, 0.1, 0.2])


def expected_patterns(size, first, second, m=M, u=U):
    matches = first * second / size
    others = first * second - matches
    return matches * pattern_probabilities(m) + others * pattern_probabilities(u)


def estimate(patterns, first, second):
    return linkage_free(patterns, first, second, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("size", "m", "u"),
    [(1000, M, U), (1000, np.ones(3), np.zeros(3)), (3e6, np.full(5, 0.9), np.full(5, 0.002))],
)
def test_the_expected_patterns_give_the_true_size(size, m, u):
    first, second = 0.7 * size, 0.5 * size
    result = estimate(expected_patterns(size, first, second, m, u), first, second)
    assert result.estimate == approx(size, rel=1e-5)
    assert first <= result.lower < size < result.upper


def test_with_perfect_fields_the_bootstrap_has_petersens_standard_error():
    patterns = expected_patterns(1000, 700, 500, np.ones(3), np.zeros(3))
    assert estimate(patterns, 700, 500).se == approx(np.sqrt(1000 * 0.3 * 0.5 / 0.35), rel=0.15)


def test_acceleration_ends_where_the_papers_plain_em_does():
    patterns, lists, _ = draw_patterns(150, (0.5, 0.5), M, U, 40, np.random.default_rng(1))
    bits = membership(4)
    share, m, u = np.full((40, 1), 1 / 150), np.tile(M, (40, 1)), np.tile(U, (40, 1))
    for _ in range(5000):
        match = share * np.where(bits, m[:, None], 1 - m[:, None]).prod(axis=2)
        other = (1 - share) * np.where(bits, u[:, None], 1 - u[:, None]).prod(axis=2)
        matches = patterns * match / (match + other)
        share = matches.sum(axis=1, keepdims=True) / patterns.sum(axis=1, keepdims=True)
        m, u = (x @ bits / x.sum(axis=1, keepdims=True) for x in (matches, patterns - matches))
    assert estimate_sizes(patterns, lists) == approx(1 / share[:, 0], rel=1e-3)


def test_fields_that_households_share_give_no_estimate():
    fields = np.array([0.9] * 4), np.array([0.001, 0.001, 0.001, 0.01])
    kin = 5000 * pattern_probabilities(np.array([0.95, 0.95, 0.95, 0.01]))
    patterns = expected_patterns(1000, 900, 900, *fields) + kin
    patterns[0] -= kin.sum()
    result = estimate(patterns, 900, 900)
    assert result.status == "no_estimate"
    assert "household" in result.note


def test_fields_that_fail_together_give_no_estimate():
    """In a tenth of the matches the last two fields are both blank, as a date's parts are."""
    u = np.array([0.002, 0.002, 0.002, 0.002])
    whole = expected_patterns(10_000, 7000, 5000, M, u)
    blank = expected_patterns(10_000, 7000, 5000, M * [1, 1, 0, 0], u)
    result = estimate(0.9 * whole + 0.1 * blank, 7000, 5000)
    assert result.status == "no_estimate"
    assert "do not agree independently" in result.note


def test_counts_drawn_from_the_papers_model_pass_its_test_of_fit():
    patterns, lists, _ = draw_patterns(1000, (0.7, 0.7), M, U, 20, np.random.default_rng(2))
    for counts, sizes in zip(patterns, lists, strict=True):
        assert linkage_free(counts, *sizes, np.random.default_rng(1), 10).estimate is not None


@pytest.mark.parametrize(
    ("patterns", "first", "cause"),
    [
        (np.array([9000, 400, 500, 100]), 100, "At least 3 fields"),
        (np.zeros(8), 0, "empty"),
        (np.append(10_000, np.zeros(7)), 100, "no class"),
        (10_000 * pattern_probabilities(U), 100, "fields"),
    ],
)
def test_patterns_that_show_no_matches_give_no_estimate(patterns, first, cause):
    result = estimate(patterns, first, 100)
    assert result.status == "no_estimate"
    assert cause in result.note


@pytest.mark.parametrize(
    ("patterns", "cause"),
    [(np.ones(8), "Count all pairs"), (np.ones(7), "2\\^fields"), (-np.ones(8), "zero or more")],
)
def test_bad_pattern_counts_are_refused(patterns, cause):
    with pytest.raises(InputError, match=cause):
        estimate(patterns, 10, 10)
