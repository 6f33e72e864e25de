"""The second stage of a step: compare one chunk of candidates, and drop the hopeless ones."""

from dataclasses import dataclass

import numpy as np

from undercount.compiled import Array, kernel
from undercount.linkage.candidates.block import CHUNK, SHOWN, Candidates, hopeful_odds
from undercount.linkage.compare.units import Agreement, agree
from undercount.linkage.model.matches import evidence, starting_matches

_MOST_KEPT = 32
# In bits: how far below even odds, and how far below the person's best, a pair may still matter.
_BELOW_EVEN, _BELOW_BEST = 12, 16


@dataclass(frozen=True)
class Comparisons:
    pair: Array  # positions among the candidates, in order
    agreement: Agreement
    matters: Array  # by pair; false for one kept only to be shown


def compare(candidates: Candidates, chunk: int) -> Comparisons:
    """Chunks are independent of each other, and can run in any order on any machine."""
    bounds = np.array([chunk * CHUNK, (chunk + 1) * CHUNK], candidates.person.dtype)
    start, stop = np.searchsorted(candidates.person, bounds)
    person, entity = candidates.person[start:stop], candidates.entity[start:stop]
    agreement = agree(candidates.units, entity, person + candidates.entities)
    kinds, personal = candidates.units.values.kinds, candidates.within.personal
    odds = evidence(agreement, starting_matches(kinds, personal), candidates.kin)
    odds *= hopeful_odds(candidates.settled, candidates.entities) * candidates.local[entity]
    rank, best = np.empty(len(person), np.int64), np.empty(len(person))
    _rank(person.astype(np.int64), odds, rank, best)
    taken = candidates.settled[entity] | candidates.settled[candidates.entities + person]
    floor = np.where(taken, np.maximum(best * 2.0**-_BELOW_BEST, 0.1), 2.0**-_BELOW_EVEN)
    matters = (odds >= floor) & (rank < _MOST_KEPT)
    kept = np.flatnonzero(matters | (rank < SHOWN))
    return Comparisons(start + kept, agreement.take(kept), matters[kept])


@kernel
def _rank(person: Array, evidence: Array, rank: Array, best: Array) -> None:
    """Each pair's place among its person's, and the evidence of that person's best."""
    start = 0
    while start < len(person):
        stop, top = start, 0.0
        while stop < len(person) and person[stop] == person[start]:
            top = max(top, evidence[stop])
            stop += 1
        for i in range(start, stop):
            place = 0
            for j in range(start, stop):
                place += (evidence[j] > evidence[i]) | ((evidence[j] == evidence[i]) & (j < i))
            rank[i], best[i] = place, top
        start = stop
