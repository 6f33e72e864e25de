"""The prior odds of a pair, which depend on the fields that its two records lack.

Sparse records are often another kind of person, who is seldom in the other list, and is sparse
there too if so. For an entity of kind c and a person of kind d, with n_cd matches between those
kinds, the odds are n_cd / (unmatched entities of kind c × unmatched people of kind d).
"""

from dataclasses import dataclass

import numpy as np

from undercount.compiled import Array
from undercount.linkage.compare.units import Units
from undercount.linkage.compare.values import IMPLIED
from undercount.linkage.model.classes import lean

_MOST_KINDS = 16  # of each side; the rarest patterns of missing fields share the last
# Prior pseudo-counts: records that match as often as their list's do, and matches that pair the
# kinds at random. They keep a kind with few records near the common prior.
_USUAL_RECORDS, _USUAL_MATCHES = 10, 2
_LEAST_MATCHES = 1e-3  # so that the odds are never 0, and every weight is finite


@dataclass(frozen=True)
class Sparseness:
    """Each entity's and each person's kind, by the fields that it lacks."""

    entity: Array
    person: Array

    def cell(self, person: Array, entity: Array) -> Array:
        """By pair, its place in a flat table of the entities' kinds by the people's."""
        cell: Array = self.entity[entity] * np.int16(_MOST_KINDS) + self.person[person]
        return cell

    def sizes(self) -> tuple[Array, Array]:
        entities, people = (
            np.bincount(s, minlength=_MOST_KINDS) for s in (self.entity, self.person)
        )
        return entities, people


def find_sparseness(units: Units, entities: int) -> Sparseness:
    values = units.values
    pattern = np.zeros(len(units.codes), np.uint64)
    for bit, parts in enumerate(values.parts()):
        if values.fields[parts.start] not in IMPLIED:
            held = (units.codes[:, parts] >= 0).any(axis=1)
            pattern |= held.astype(np.uint64) << np.uint64(bit % 64)
    if len(pattern) >= len(units.first):
        pattern = np.bitwise_or.reduceat(pattern, units.first[:-1])
    return Sparseness(_kinds(pattern[:entities]), _kinds(pattern[entities:]))


def _kinds(pattern: Array) -> Array:
    distinct, counts = np.unique(pattern, return_counts=True)
    rank = np.empty(len(counts), np.int16)
    rank[np.argsort(-counts, kind="stable")] = np.minimum(np.arange(len(counts)), _MOST_KINDS - 1)
    return rank[np.searchsorted(distinct, pattern)]


def tally_cells(cell: Array, matches: Array) -> Array:
    return np.bincount(cell, matches, _MOST_KINDS**2)


def common_odds(entities: int, people: int, matches: float) -> float:
    """n11 / ((n1 − n11 + 1)(n2 − n11 + 1)): the odds of a pair of which neither is taken."""
    left = (max(size - matches, 0) + 1 for size in (entities, people))
    return max(matches, _LEAST_MATCHES) / next(left) / next(left)


def starting_odds(entities: int, people: int, matches: float) -> Array:
    return np.full(_MOST_KINDS**2, common_odds(entities, people, matches))


def cell_odds(sizes: tuple[Array, Array], matches: Array) -> Array:
    """The prior odds in each cell, from the expected matches in each."""
    table = np.maximum(matches, 0).reshape(_MOST_KINDS, _MOST_KINDS)
    total, margins = float(table.sum()), (table.sum(axis=1), table.sum(axis=0))
    factors = []
    for size, matched in zip(sizes, margins, strict=True):
        usual = (min(total, size.sum()) + 0.5) / (size.sum() + 1)
        rate = lean(np.minimum(matched, size), size, np.array(usual), _USUAL_RECORDS)
        factors.append(rate / (1 - rate) * (1 - usual) / usual)
    at_random = np.outer(*margins) / max(total, 1e-9)
    affinity = (table + _USUAL_MATCHES) / (at_random + _USUAL_MATCHES)
    common = common_odds(int(sizes[0].sum()), int(sizes[1].sum()), total)
    odds: Array = (common * np.outer(*factors) * affinity).ravel()
    return odds
