from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from undercount.coverage.tabulation.agreements import (
    agreement_patterns,
    field_codes,
    field_parts,
    sparse_shares,
)
from undercount.estimators.estimate import Estimate
from undercount.estimators.linkage_free.dependent import (
    _non_matches,
    add_up_parts,
    linkage_free_dependent,
)
from undercount.estimators.linkage_free.mixture import pattern_probabilities
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study


def estimate(lists, fields):
    n1, n2 = (one.frame.height for one in lists)
    codes = field_codes(pl.concat(one.frame.select(field_parts(fields)) for one in lists))
    people = codes, np.zeros(n1 + n2, dtype=np.int64), 1, np.arange(n1 + n2) < n1
    between, *within = agreement_patterns(*people)[:, 0]
    return linkage_free_dependent(between, np.array(within), n1, n2, sparse_shares(*people)[0])


def generated(habits=(), **keys):
    lists = [{"name": name, "capture": 0.8, **dict(habits)} for name in "ab"]
    made = generate(Scenario(size=3000, lists=lists, **keys), 1)
    return estimate(made.lists, made.study.fields)


@given(st.integers(0, 10**6), st.sampled_from([1, 15, 100]))
def test_agreement_patterns_equal_a_count_over_all_pairs(seed, batch):
    rng = np.random.default_rng(seed)
    codes = list(rng.integers(-1, 3, (4, 40)))
    group, first = rng.choice([1, 2, 4], 40), rng.random(40) < 0.5  # of six, so some are empty
    expected = np.zeros((3, 6, 16))
    for i in range(40):
        for j in np.flatnonzero(group[:i] == group[i]):
            kind = 0 if first[i] != first[j] else 1 if first[i] else 2
            pattern = sum(int(c[i] == c[j] >= 0) << f for f, c in enumerate(codes))
            expected[kind, group[i], pattern] += 1
    with patch("undercount.coverage.tabulation.agreements.BATCH", batch):
        assert (agreement_patterns(codes, group, 6, first) == expected).all()


def test_housemates_and_errors_that_spoil_two_fields_leave_the_size_right():
    """Of 10,000 people, 8,000 and 5,000 are listed, and a tenth of the 4,000 in both have moved."""
    m = np.array([0.9, 0.9, 0.9, 0.95, 0.95])
    matches = 3600 * pattern_probabilities(m) + 400 * pattern_probabilities(m * [1, 1, 1, 0, 0])
    strangers = pattern_probabilities(np.full(5, 0.001))
    others = 0.9998 * strangers + 0.0002 * pattern_probabilities(np.array([0, 0, 0.8, 1, 1]))
    within = np.outer([8000 * 7999 / 2, 5000 * 4999 / 2], others)
    result = linkage_free_dependent(matches + (8000 * 5000 - 4000) * others, within, 8000, 5000)
    assert result.estimate == approx(10_000, rel=0.005)


def test_the_limits_allow_a_third_and_three_times_the_matches_that_strangers_swamp():
    """Those are the matches that agree on one field or none: 3.1% of 400,000."""
    matches = 4e5 * pattern_probabilities(np.full(5, 0.7))
    others = pattern_probabilities(np.full(5, 1e-5))
    within = np.outer([8e5**2 / 2, 5e5**2 / 2], others)
    result = linkage_free_dependent(matches + 4e11 * others, within, 800_000, 500_000)
    swamped = 0.3**5 + 5 * 0.7 * 0.3**4
    limits = np.log([result.lower / 1e6, result.upper / 1e6])
    assert limits == approx([-2 * swamped, 2 / 3 * swamped], rel=0.1)


def test_fields_that_never_err_give_petersens_standard_error():
    others = pattern_probabilities(np.full(5, 0.001))
    within = np.outer([8000**2 / 2, 5000**2 / 2], others)
    matches = 4000 * pattern_probabilities(np.ones(5))
    result = linkage_free_dependent(matches + 4e7 * others, within, 8000, 5000)
    assert result.se == approx((8000 * 5000 * 4000 * 1000 / 4000**3) ** 0.5, rel=0.05)


def test_the_foretold_non_matches_err_by_the_variance_that_is_allowed_for():
    rate, rng = 4e-6, np.random.default_rng(1)
    pairs = np.array([[2000**2 / 2], [1000**2 / 2]])
    within = rng.poisson(rate * pairs, (2, 20_000))
    # Each column is a replicate of one rare pattern, and the last holds all the other pairs.
    rest = pairs - within.sum(axis=1, keepdims=True)
    expected, variance, _ = _non_matches(np.hstack([within, rest]), 2000, 1000)
    errors = rng.poisson(rate * 2e6, 20_000) - expected[:-1]
    assert errors.var() == approx(variance[:-1].mean(), rel=0.05)


@pytest.mark.parametrize(
    "habits", [{}, {"placeholders": 0.08}, {"heaping": 0.3}, {"whole_households": 1}]
)
def test_the_interval_holds_the_size_of_a_population_of_families(habits):
    result = generated(habits)
    assert result.lower < 3000 < result.upper
    assert result.estimate == approx(3000, rel=0.07)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fields": ["forename", "surname", "sex"]}, "Fewer than 4 fields"),
        (
            {"groups": [{"name": "g", "share": 0.2, "lacks": {"b": ["born", "address"]}}]},
            "lacks most of the fields",
        ),
        ({"habits": {"noise": 5}}, "too weak"),
    ],
)
def test_fields_that_cannot_show_the_matches_give_no_figure(keys, cause):
    result = generated(**keys)
    assert result.estimate is None
    assert cause in result.note


def test_lists_with_nobody_in_common_give_no_figure():
    plans = [{"name": name, "capture": 0.8} for name in "ab"]
    one, other = (generate(Scenario(size=1000, lists=plans), seed) for seed in (1, 2))
    assert estimate([one.lists[0], other.lists[0]], one.study.fields).estimate is None


def test_the_strata_share_the_models_error_so_their_margins_add():
    part = Estimate("linkage_free", "", 100, 5, 90, 110)
    total = add_up_parts({"a": part, "b": part})
    assert (total.estimate, total.se, total.lower, total.upper) == (200, 10, 180, 220)


@pytest.mark.parametrize(("name", "size"), [("essnet", 25_943.8), ("three_lists", 10_387)])
def test_the_interval_holds_the_truth_on_the_reference_lists(shared_data, name, size):
    study = load_study(shared_data / name / "study.toml")
    fields = {field: kind for field, kind in study.fields.items() if field != "sex"}
    result = estimate(read_lists(study)[:2], fields)
    assert result.lower < size < result.upper
