"""Tables with a known truth, and strategies that draw them."""

import numpy as np
from hypothesis import strategies as st

from undercount.estimators.rates import ErrorRates
from undercount.estimators.selection.candidates import every_model
from undercount.estimators.table import CountTable, membership
from undercount.study.tables.counts import read_counts

NAMES = tuple("ABCDEFGH")


def expected(size, capture, odds=1.0):
    """Expected counts, unseen included, when only the first two lists are dependent."""
    bits, capture = membership(len(capture)), np.array(capture)
    chances = np.where(bits, capture, 1 - capture).prod(axis=1) * odds ** (bits[:, 0] * bits[:, 1])
    return size * chances / chances.sum()


def observed(counts):
    return CountTable(NAMES[: len(counts).bit_length() - 1], np.append(0, counts[1:]))


@st.composite
def populations(draw):
    """A model, a complete table that it fits exactly, and error rates for each step."""
    k = draw(st.integers(2, 5))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    models = every_model(NAMES[:k], min(k - 1, 2))
    model = models[rng.integers(len(models))]
    true = 2000 * np.exp(model.design @ rng.uniform(-0.4, 0.4, model.parameters))
    return model, true, [ErrorRates(*rng.uniform(0, 0.08, 2)) for _ in range(k - 1)]


def tallied(held):
    """The table of booleans [person, list]."""
    names = [f"L{at}" for at in range(held.shape[1])]
    return CountTable.tally(names, held @ (1 << np.arange(len(names))), np.ones(len(held)))


def shared_table(shared_data, name):
    return read_counts(shared_data / "tables" / f"{name}.csv").tables["total"]
