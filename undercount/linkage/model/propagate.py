"""Each pair's probability when a person and an entity can each be matched only once.

This is belief propagation on the bipartite graph, as Williams and Lau (2014) give it. A person
tells an entity μ = w / (1 + Σ w·ν), and an entity tells a person ν = 1 / (1 + Σ μ), each sum
being over the sender's other pairs.
"""

import numpy as np

from undercount.compiled import Array, inlined, kernel, prefetch

EVEN = 0.5 + 1e-9  # a link is likelier than this, so two pairs that tie at ½ are not both links
_NEGLIGIBLE = 1e-4  # odds too poor to move a rival's probability in its fourth decimal
_OVERWHELMING = 1e6  # odds, against all rivals, that leave a pair certain to six decimals
_ROUNDING = 1e-15
# Sweeps of the messages: to settle a household's look-alikes, and to tell links from the rest.
_SWEEPS, ROUGH_SWEEPS = 12, 4


def one_to_one(person: Array, entity: Array, odds: Array, sweeps: int = _SWEEPS) -> Array:
    """Probabilities from odds. Pairs too poor to sway others take a share of what those leave."""
    ends = person.astype(np.int32, copy=False), entity.astype(np.int32, copy=False)
    by_person, by_entity = (np.zeros((end.max(initial=-1) + 1, 2)) for end in ends)
    probability, poor, contested = np.zeros(len(odds)), np.empty(len(odds)), np.empty_like(ends[0])
    count = _decide_plain(*ends, odds, by_person, by_entity, probability, poor, contested)
    rivals = contested[:count]
    probability[rivals] = Graph(person[rivals], entity[rivals]).probabilities(odds[rivals], sweeps)
    _share_out(*ends, poor, by_person, by_entity, probability)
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


@kernel
def _decide_plain(
    person: Array,
    entity: Array,
    odds: Array,
    by_person: Array,
    by_entity: Array,
    probability: Array,
    poor: Array,
    rivals: Array,
) -> int:
    """Most pairs have no rival, or none that could matter, and need no messages.

    Lists and counts the `rivals`, which do need them. `poor` gets the odds of all other pairs.
    `by_person` and `by_entity` start as zeros, and hold the sum and the count of strong pairs.
    """
    for pair, own in enumerate(odds):
        _fetch_ahead(by_entity, entity, pair)
        if own > _NEGLIGIBLE:
            by_person[person[pair], 0] += own
            by_person[person[pair], 1] += 1
            by_entity[entity[pair], 0] += own
            by_entity[entity[pair], 1] += 1
    for pair, own in enumerate(odds):
        _fetch_ahead(by_entity, entity, pair)
        poor[pair] = own
        if own > _NEGLIGIBLE:
            against = _against(by_person, person[pair], own)
            against *= _against(by_entity, entity[pair], own)
            if against == 1 or own > _OVERWHELMING * against:
                probability[pair], poor[pair] = own / (own + against), 0
    for pair in range(len(odds)):
        if probability[pair]:  # a count of 0 now marks the taken
            by_person[person[pair], 1] = by_entity[entity[pair], 1] = 0
    count = 0
    for pair, own in enumerate(odds):
        if own > _NEGLIGIBLE and by_person[person[pair], 1] and by_entity[entity[pair], 1]:
            rivals[count], poor[pair] = pair, 0
            count += 1
    return count


@inlined
def _fetch_ahead(sums: Array, end: Array, pair: int) -> None:
    prefetch(sums, 2 * np.int64(end[min(pair + 32, len(end) - 1)]))


@inlined
def _against(sums: Array, end: int, own: float) -> float:
    """1 + the odds of a person's or an entity's other pairs, and no less for rounding."""
    return 1 + (sums[end, 0] * (1 + _ROUNDING) - own) if sums[end, 1] > 1 else 1.0


@kernel
def _share_out(
    person: Array,
    entity: Array,
    poor: Array,
    by_person: Array,
    by_entity: Array,
    probability: Array,
) -> None:
    """Give the poor pairs what the others leave of each person and each entity."""
    by_person[:], by_entity[:] = 0, 0
    for pair, own in enumerate(poor):
        _fetch_ahead(by_entity, entity, pair)
        by_person[person[pair], 0] += probability[pair]
        by_person[person[pair], 1] += own
        by_entity[entity[pair], 0] += probability[pair]
        by_entity[entity[pair], 1] += own
    for pair, own in enumerate(poor):
        _fetch_ahead(by_entity, entity, pair)
        probability[pair] += own * _left(by_person, person[pair]) * _left(by_entity, entity[pair])


@inlined
def _left(sums: Array, end: int) -> float:
    return float(max(1 - sums[end, 0], 0) / (1 + sums[end, 1]))
