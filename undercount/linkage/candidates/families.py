"""Match whole households, where the fields are too weak to settle their members one by one.

A man of 40 has a dozen look-alikes in his village, but few of them live with a woman of 35 and two
girls. For households H and G, the odds of being one household are the evidence of the fields that
housemates share, counted once, times a term for each member k of H:

    1 − q + (q / |G|) Σ L(k, e),  summed over the members e of G

where L is the evidence of the personal fields, and q the chance that a housemate is in both lists.
"""

import numpy as np

from undercount.compiled import Array, spans
from undercount.cores import in_threads
from undercount.linkage.compare.levels import EXACT, OTHER, starting_m
from undercount.linkage.compare.units import Units, agree
from undercount.linkage.model.classes import field_evidence

_IN_BOTH = 0.7  # q. At 0.5 the errors on a made-up panel change by 1%
# A person's likeliest household is named if it has this chance on the housemates' evidence alone.
# The fit then learns how often it is wrong.
_LIKELY = 0.25
# Fields this weak are mostly ages, which are often a year or two out. So near misses are taken to
# be as common as in the most careless grade of match.
_NEAR_MISSES = 8
_SPAN = 100_000  # pairs in one piece of work


def likely_households(
    units: Units,
    pairs: tuple[Array, Array],
    own: Array,
    homes: Array,
    personal: Array,
    threads: int | None,
) -> Array:
    """For each person, the entities' household that their housemates point to, or −1.

    `pairs` are candidates, as people and entities. `own` and `homes` are the two sides' households.
    """
    person, entity = (side[(own[pairs[0]] >= 0) & (homes[pairs[1]] >= 0)] for side in pairs)
    said = np.full(len(own), -1)
    if not len(person):
        return said

    m = starting_m(units.values.kinds)
    m[:, EXACT + 1 : OTHER] *= _NEAR_MISSES
    m /= m.sum(axis=1, keepdims=True)

    def evidence_of(span: slice) -> Array:
        agreement = agree(units, entity[span], person[span] + len(homes))
        ratio = field_evidence(agreement, m).astype(np.float64)
        # Places lie within each other, so together they say no more than the narrowest.
        places = ratio[~personal]
        together = np.minimum(places.prod(axis=0), places.max(axis=0, initial=1))
        return np.array([ratio[personal].prod(axis=0), together])

    alone, shared = np.hstack(list(in_threads(evidence_of, spans(len(person), _SPAN), threads)))
    sizes = np.bincount(homes[homes >= 0])

    # Each person's term for each household, relative to that of being absent from it.
    visits, visit = np.unique((person.astype(np.int64) << 32) | homes[entity], return_inverse=True)
    member, home = visits >> 32, visits & 0xFFFFFFFF
    term = np.log1p(_IN_BOTH / (1 - _IN_BOTH) * np.bincount(visit, alone) / sizes[home])
    links, link = np.unique((own[member].astype(np.int64) << 32) | home, return_inverse=True)
    place = np.zeros(len(links))
    np.maximum.at(place, link[visit], shared)
    housemates = np.bincount(own[own >= 0])[own[member]] - 1
    log_odds = np.bincount(link, term)[link] - term + housemates * np.log(1 - _IN_BOTH)
    odds = np.exp(np.minimum(log_odds, 200)) * place[link] / np.count_nonzero(sizes)
    chance = odds / (1 + np.bincount(member, odds)[member])
    best = np.zeros(len(own))
    np.maximum.at(best, member, chance)
    likely = (chance > _LIKELY) & (chance == best[member]) & (housemates > 0)
    said[member[likely]] = home[likely]
    return said
