"""How much of each entity's neighbourhood the incoming list covers.

A survey finds nearly everyone in its sampled areas and nobody elsewhere. For an entity in such an
area, being absent from the survey is rare, so a near match is likelier to be that same person than
a relative. Its odds are multiplied by (1 − q̄)/(1 − q), where q is the share of its neighbours with
a plain match and q̄ that of all entities. The same holds where whole households are missed.
"""

import numpy as np

from undercount.compiled import Array

_STRENGTHS = (0.5, 2.0, 8.0)  # prior pseudo-counts of neighbours, of which the best fit is taken
_LEAST_GAIN = 20.0  # in log likelihood: far more than choosing among the fields gives by chance
_LEAST_MISSED = 0.1  # even a good survey misses about this share of its areas' people


def local_factors(places: Array, settled: Array) -> Array:
    """`places` has the entities' codes in the fields that neighbours share.

    The neighbourhood is the field that best predicts whether an entity is settled from the others.
    """
    overall = (settled.sum() + 0.5) / (len(settled) + 1)
    best = np.full(len(settled), overall)
    best_fit = _log_likelihood(best, settled) + _LEAST_GAIN
    for codes in places.T:
        known, place = codes >= 0, codes + 1
        others = (np.bincount(place)[place] - 1) * known
        found = (np.bincount(place, settled)[place] - settled) * known
        for strength in _STRENGTHS:
            share = (found + strength * overall) / (others + strength)
            if (fit := _log_likelihood(share, settled)) > best_fit:
                best, best_fit = share, fit
    # A few who are all settled do not show that nobody is ever missed.
    factors: Array = (1 - overall) / np.maximum(1 - best, min(_LEAST_MISSED, 1 - overall))
    return factors.astype(np.float32)


def _log_likelihood(share: Array, settled: Array) -> float:
    return float(np.log(np.where(settled, share, 1 - share)).sum())
