"""Spellings that stand for each other, learnt from the other matches.

If JIM is JAMES in other matches, it is evidence here, and so is a move from one address to another
that housemates made too. A pair of values gets its share of the matches, less a discount, and the
discounts go back to its level: the absolute discounting of Ney, Essen and Kneser (1994).
"""

import numpy as np

from undercount.compiled import Array
from undercount.linkage.compare.levels import EXACT, LEVEL_COUNT, MISSING, NAME, SWAPPED, TEXT
from undercount.linkage.compare.units import Agreement, Units

_DISCOUNT = 0.9  # matches: near one, so that a pair of spellings seen once is hardly an alias
_STRENGTH = 5  # prior pseudo-counts of matches at each level that are no alias


def with_aliases(
    units: Units, left: Array, right: Array, agreement: Agreement, probability: Array, m: Array
) -> Agreement:
    """The agreement of pairs of units, with the rarity of recurring pairs of values raised."""
    rarity, u = agreement.rarity.copy(), units.values.u[:, EXACT]
    unswapped = (agreement.level[units.values.kinds == NAME] != SWAPPED).all(axis=0)
    for field in np.flatnonzero(units.values.kinds <= TEXT):
        level = agreement.level[field]
        pairs = np.flatnonzero((level != EXACT) & (level != MISSING) & unswapped)
        a, b = (units.codes[units.first[side[pairs]], field] for side in (left, right))
        pairs, a, b = (each[(a >= 0) & (b >= 0)] for each in (pairs, a, b))
        chance, level = probability[pairs], level[pairs]
        _, alias = np.unique(
            (np.minimum(a, b).astype(np.int64) << 32) | np.maximum(a, b), return_inverse=True
        )
        seen = np.bincount(alias, chance)[alias]
        # Neither unit may vouch for itself through another of its pairs.
        others = seen + chance
        for side in (left, right):
            _, same = np.unique((alias << 32) | side[pairs], return_inverse=True)
            others -= np.bincount(same, chance)[same]
        given_back = np.bincount(
            level, chance * np.minimum(_DISCOUNT / np.maximum(seen, 1e-9), 1), LEVEL_COUNT
        )
        kept = (given_back + _STRENGTH) / (np.bincount(level, chance, LEVEL_COUNT) + _STRENGTH)
        matches = probability @ (agreement.level[field] != MISSING) + 1
        share = np.maximum(others - _DISCOUNT, 0) / (2 * matches)
        rarity[field, pairs] *= kept[level]
        rarity[field, pairs] += share / (u[a] * u[b].astype(np.float64) * m[field, level])
    return Agreement(agreement.level, rarity)
