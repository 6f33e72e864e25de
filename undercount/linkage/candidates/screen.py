"""The second stage of a step: compare one chunk of candidates, and drop the hopeless ones."""

from dataclasses import dataclass

import numpy as np

from undercount.compiled import Array, kernel
from undercount.linkage.candidates.block import CHUNK, Candidates
from undercount.linkage.candidates.narrow import SHOWN
from undercount.linkage.candidates.wide import BELOW_EVEN
from undercount.linkage.compare.units import Agreement, agree
from undercount.linkage.model.matches import evidence, starting_matches

_MOST_KEPT = 32  # pairs of one person, which bounds the memory where the fields are weak
# A rival of a plain match matters if it is within this many bits of the person's best, and has
# these odds by itself.
_BELOW_BEST, _LEAST_RIVAL = 16, 0.1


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
    odds *= candidates.plain.hopeful_odds() * candidates.local[entity]
    rank, best = np.empty(len(person), np.int64), np.empty(len(person))
    _rank(person.astype(np.int64), odds, rank, best)
    partner = candidates.plain.partner
    taken = (partner[entity] >= 0) | (partner[candidates.entities + person] >= 0)
    floor = np.where(taken, np.maximum(best * 2.0**-_BELOW_BEST, _LEAST_RIVAL), 2.0**-BELOW_EVEN)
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
