import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from undercount.coverage.sequence import assemble, list_margin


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
