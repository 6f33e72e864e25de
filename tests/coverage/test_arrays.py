import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from undercount.coverage.sequence import assemble, list_margin
from undercount.coverage.tabulation.agreements import agreement_patterns


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_tables_keep_every_lists_size_and_stay_non_negative(seed, steps):
    rng = np.random.default_rng(seed)
    first = rng.uniform(0, 100, 3)
    joins = [rng.uniform(-10, 100, (3, 2 << step)) for step in range(steps)]
    for join in joins:
        join[:, 0] += np.maximum(-join.sum(axis=1), 0)
    tables = assemble(first, joins)
    assert tables.min() >= 0
    for position, size in enumerate([first, *(join.sum(axis=1) for join in joins)]):
        assert list_margin(tables, position) == approx(size)


@given(st.integers(0, 10**6))
def test_agreement_patterns_equal_a_count_over_all_pairs(seed):
    rng = np.random.default_rng(seed)
    codes = list(rng.integers(-1, 3, (4, 60)))
    group, first = rng.integers(0, 2, 60), rng.random(60) < 0.5
    expected = np.zeros((2, 16))
    for i in np.flatnonzero(first):
        for j in np.flatnonzero(~first & (group == group[i])):
            expected[group[i], sum((c[i] == c[j] >= 0) << f for f, c in enumerate(codes))] += 1
    assert (agreement_patterns(codes, group, 2, first) == expected).all()
