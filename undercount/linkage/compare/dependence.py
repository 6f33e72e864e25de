"""Fields on which strangers agree together, such as forename and sex, or year of birth and age.

Where two people agree on a field, another field that follows from it is no further surprise. So
given the first, u of the second becomes κ·m + (1 − κ)·u, where κ is how often it follows.
"""

import numpy as np

from undercount.compiled import Array
from undercount.linkage.compare.levels import TEXT
from undercount.linkage.compare.values import Values

_MOST_RECORDS = 20_000
_LEAST_COUNT = 10  # of a value: fewer who agree on it may well be kin, not strangers
_LEAST_FOLLOWING = 0.25


def find_dependence(values: Values, codes: Array) -> tuple[Array, Array]:
    """From one list's records: for each field, the field that it follows or −1, and κ."""
    bits = values.bits
    leader, following = np.full(len(bits), -1), np.zeros(len(bits))
    sample = codes[np.random.default_rng(0).permutation(len(codes))[:_MOST_RECORDS]]
    for lead in np.flatnonzero(values.kinds != TEXT):
        rows = sample[np.argsort(sample[:, lead], kind="stable")]
        _, counts = np.unique(rows[:, lead], return_counts=True)
        rows = rows[(rows[:, lead] >= 0) & np.repeat(counts >= _LEAST_COUNT, counts)]
        alike = np.flatnonzero(rows[1:, lead] == rows[:-1, lead])
        one, two = rows[alike], rows[alike + 1]
        pairs = ((one >= 0) & (two >= 0)).sum(axis=0)
        agreeing = ((one >= 0) & (one == two)).sum(axis=0) / (pairs + 10)
        excess = (agreeing - 2.0**-bits) / np.maximum(1 - 2.0**-bits, 1e-9)
        # The weaker field follows the stronger, so that no two follow each other.
        weaker = (bits < bits[lead]) | ((bits == bits[lead]) & (np.arange(len(bits)) > lead))
        better = (
            weaker & (values.kinds != TEXT) & (excess > np.maximum(following, _LEAST_FOLLOWING))
        )
        leader[better], following[better] = lead, excess[better]
    return leader, following
