"""How much of each entity's neighbourhood the incoming list covers.

A survey finds nearly everyone in its sampled areas and nobody elsewhere. For an entity in such an
area, being absent from the survey is rare, so a near match is likelier to be that same person than
a relative. Its odds are multiplied by (1 − q̄)/(1 − q), where q is the share of its neighbours with
a plain match and q̄ that of all entities. The same holds where whole households are missed.
"""

from collections.abc import Iterable

import numpy as np

from undercount.compiled import Array

_STRENGTHS = (0.5, 2.0, 8.0)  # prior pseudo-counts of neighbours, of which the best fit is taken
_LEAST_GAIN = 20.0  # in log likelihood: far more than choosing among the fields gives by chance
_LEAST_MISSED = 0.1  # even a good survey misses about this share of its areas' people


def local_factors(places: Iterable[Array], settled: Array) -> Array:
    """`places` has the entities' codes in each field that neighbours share.

    The neighbourhood is the field that best predicts whether an entity is settled from the others.
    """
    found = np.count_nonzero(settled)
    overall = (found + 0.5) / (len(settled) + 1)
    best_fit = found * np.log(overall) + (len(settled) - found) * np.log(1 - overall) + _LEAST_GAIN
    factors = np.ones(len(settled), np.float32)
    for codes in places:
        # Place 0 is for those who lack the field.
        place = np.maximum(codes - codes.min(initial=codes.max(initial=0), where=codes >= 0) + 1, 0)
        place[codes < 0] = 0
        everyone = np.bincount(place, minlength=1)
        plain = np.bincount(place[settled], minlength=len(everyone))
        for strength in _STRENGTHS:
            # By place, the share among the others, for an unsettled entity and for a settled one.
            others = np.maximum(everyone - 1, 0)
            shares = np.clip([plain, plain - 1], 0, others) + strength * overall
            shares /= others + strength
            shares[:, 0] = overall
            fit = (everyone - plain) @ np.log(1 - shares[0]) + plain @ np.log(shares[1])
            if fit > best_fit:
                # A few who are all settled do not show that nobody is ever missed.
                missed = np.maximum(1 - shares, min(_LEAST_MISSED, 1 - overall))
                by_place = ((1 - overall) / missed).astype(np.float32)
                best_fit, factors = fit, np.where(settled, by_place[1, place], by_place[0, place])
    return factors
