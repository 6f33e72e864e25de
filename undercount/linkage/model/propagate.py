"""Each pair's probability when a person and an entity can each be matched only once.

This is belief propagation on the bipartite graph, as Williams and Lau (2014) give it. A person
tells an entity μ = w / (1 + Σ w·ν), and an entity tells a person ν = 1 / (1 + Σ μ), each sum
being over the sender's other pairs.
"""

import numpy as np

from undercount.compiled import Array, kernel

EVEN = 0.5 + 1e-9  # a link is likelier than this, so two pairs that tie at ½ are not both links
_NEGLIGIBLE = 1e-4  # odds too poor to move a rival's probability in its fourth decimal
_OVERWHELMING = 1e6  # odds, against all rivals, that leave a pair certain to six decimals
_ROUNDING = 1e-15
# Sweeps of the messages: to settle a household's look-alikes, and to tell links from the rest.
_SWEEPS, ROUGH_SWEEPS = 12, 4


def one_to_one(person: Array, entity: Array, odds: Array, sweeps: int = _SWEEPS) -> Array:
    """Probabilities from odds. Pairs too poor to sway others take a share of what those leave."""
    strong, probability = np.flatnonzero(odds > _NEGLIGIBLE), np.zeros(len(odds))
    # Most pairs have no rival, or none that could matter, and need no messages.
    ends, own = (person[strong], entity[strong]), odds[strong]
    against = (1 + _others(ends[0], own)) * (1 + _others(ends[1], own))
    plain = (against == 1) | (own > _OVERWHELMING * against)
    probability[strong[plain]] = (own / (own + against))[plain]
    taken = [np.bincount(end, plain)[end] > 0 for end in ends]
    rivals = strong[~taken[0] & ~taken[1]]
    probability[rivals] = Graph(person[rivals], entity[rivals]).probabilities(odds[rivals], sweeps)
    poor = odds.copy()
    poor[strong[plain]] = poor[rivals] = 0
    shares = [
        np.maximum(1 - np.bincount(side, probability), 0) / (1 + np.bincount(side, poor))
        for side in (person, entity)
    ]
    probability += poor * shares[0][person] * shares[1][entity]
    return probability


class Graph:
    """Pairs in order of person. It keeps its messages, so a later call starts where it left off."""

    def __init__(self, person: Array, entity: Array) -> None:
        self._by_person = np.arange(len(person), dtype=np.int32)
        places = np.sort((entity.astype(np.int64) << 32) | self._by_person)
        self._by_entity = places.astype(np.int32)
        self._person_starts, self._entity_starts = _starts(person), _starts(places >> 32)
        self._free = np.ones(len(person))

    def probabilities(self, weight: Array, sweeps: int) -> Array:
        """Probabilities that sum to at most 1 for every person and every entity."""
        offer, unclaimed = np.empty_like(weight), np.empty_like(weight)
        for _ in range(sweeps):
            claim = weight * self._free
            _exclude(self._by_person, self._person_starts, claim, unclaimed)
            np.multiply(weight, unclaimed, out=offer)
            _exclude(self._by_entity, self._entity_starts, offer, self._free)
        # Odds as the person and as the entity see them, which agree once the messages settle.
        odds: Array = np.minimum(claim * unclaimed, offer * self._free)
        odds /= 1 + odds
        return odds


def _others(end: Array, odds: Array) -> Array:
    """By pair, the odds of its person's or entity's other pairs, and no less for rounding."""
    total = np.bincount(end, odds)[end]
    others: Array = np.where(np.bincount(end)[end] > 1, total * (1 + _ROUNDING) - odds, 0)
    return others


def _starts(ordered: Array) -> Array:
    return np.flatnonzero(np.diff(ordered, prepend=-1, append=-2))


@kernel
def _exclude(order: Array, starts: Array, terms: Array, out: Array) -> None:
    """1 / (1 + the sum of the group's other terms), with no subtraction to lose small ones."""
    for group in range(len(starts) - 1):
        total = 1.0
        for i in range(starts[group], starts[group + 1]):
            out[order[i]] = total
            total += terms[order[i]]
        total = 0.0
        for i in range(starts[group + 1] - 1, starts[group] - 1, -1):
            out[order[i]] = 1 / (out[order[i]] + total)
            total += terms[order[i]]
