"""How many of a list's pairs are duplicates, and how many only kin."""

import numpy as np

from undercount.compiled import Array
from undercount.linkage.compare.levels import MISSING, OTHER, starting_m
from undercount.linkage.model.classes import Classes, field_evidence, lean, likelihoods, tally
from undercount.linkage.model.kin import Within, update_kin
from undercount.linkage.model.matches import staying_and_moving

_ITERATIONS = 30
# Where the fit starts: duplicates for each record, at one address and after a move, which is about
# the 1% or 2% that censuses find; and the chance that one who moved keeps a household's field.
_DUPLICATES, _MOVED, _KEPT_ON_MOVING = 0.01, 0.003, 0.3
_STRENGTH = 2  # pairs that the starting chance counts for
_UNSEEN = 0.3  # duplicates that are presumed among the pairs that the sample leaves out
_LEAST_FILLED = 0.05  # bounds the allowance for duplicates that lack a given name or a birth


def fit_duplicates(
    within: Within, kinds: Array, filled: Array, size: int
) -> tuple[Classes, Classes]:
    """EM for the kin classes and the duplicates, whose rate is free to fall to nothing.

    The rate comes only from pairs that have a given name and a birth and differ on neither, and m
    is not fitted. Otherwise, in a clean list, the duplicates' class would come to describe twins.
    """
    m = starting_m(kinds)
    level, telling = within.agreement.level, within.given | within.birth
    plain = (level[telling] != OTHER).all(axis=0)
    plain_share = np.prod(1 - filled[telling] * m[telling, OTHER])
    for role in (within.given, within.birth):
        if role.any():
            plain &= (level[role] != MISSING).any(axis=0)
            plain_share *= max(1 - np.prod(1 - filled[role]), _LEAST_FILLED)

    start = staying_and_moving(kinds, within.personal, _KEPT_ON_MOVING)
    # A sample of a long list can miss duplicates that are rare, and must not rule them out.
    unseen = np.array([_UNSEEN, 0.0]) * (1 - within.pairs / (size * (size - 1)))
    kin = within.start
    same = Classes(("duplicates", "moved"), np.array([_DUPLICATES, _MOVED]) / size, start)
    ratio = field_evidence(within.agreement, m)
    for _ in range(_ITERATIONS):
        as_kin, as_same = likelihoods(ratio, kin), likelihoods(ratio, same)
        scale = within.weight / (as_kin.sum(axis=0) + as_same.sum(axis=0) + 1 - kin.prior.sum())
        kin = update_kin(within, ratio, kin, as_kin * scale)
        counts = tally(level, ratio, same, as_same * (scale * plain))
        shared = np.where(start == 1, 1, lean(counts.sharing, counts.present, start, _STRENGTH))
        same = Classes(same.names, (counts.pairs + unseen) / plain_share / within.pairs, shared)
    return kin, same
