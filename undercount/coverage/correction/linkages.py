"""Draws of whole one-to-one linkages from the posterior, for a step that nobody has checked."""

from copy import deepcopy

import numpy as np
import polars as pl

from undercount.compiled import compiled
from undercount.estimators.table import Bools, Floats, Ints

_SETTLED = 1e-5
_WARM_UP = 20
_ROUNDING = 1e-9


class Linkages:
    """The same drawn linkages, for any grouping of a step's people.

    A Gibbs sampler lets each doubtful person in turn choose among the entities that nobody else
    holds, or none, in proportion to the pairs' weights.
    """

    def __init__(
        self, pairs: pl.DataFrame, linked: Bools, replicates: int, seed: list[int]
    ) -> None:
        probability = pl.col("probability")
        pairs = pairs.select("person", "entity", "weight", "probability")
        open_pairs = pairs.filter(probability > _SETTLED, probability < 1 - _SETTLED)
        sure = pairs.filter(probability >= 1 - _SETTLED)
        for side in ("person", "entity"):
            open_pairs = open_pairs.join(sure, on=side, how="anti")
        self._pairs = open_pairs.sort("person", "entity")
        self._linked, self._replicates, self._seed = linked, replicates, seed
        self._drawn: dict[bytes, tuple[Floats, np.random.Generator]] = {}

    def departures(
        self, group: Ints, groups: int, weight: Floats
    ) -> tuple[Floats, np.random.Generator]:
        """How each linkage's weighted links depart from their mean [replicate, group].

        The generator is as the draws left it. Linked and unlinked people are counted apart, as the
        error rates count them, so that whole lists need only one run of the sampler.
        """
        person = self._pairs["person"].to_numpy().astype(np.int64)
        own = 2 * group[person].astype(np.int64) + self._linked[person]
        _, first, cell = np.unique(own, return_index=True, return_inverse=True)
        cell, weight = np.argsort(np.argsort(first))[cell], weight[person]
        key = cell.tobytes() + weight.tobytes()
        if key not in self._drawn:
            self._drawn[key] = self._draw(person, cell, len(first), weight)
        by_cell, rng = self._drawn[key]
        counts = np.zeros((self._replicates, groups))
        np.add.at(counts.T, own[np.sort(first)] // 2, by_cell.T)
        return counts - counts.mean(axis=0), deepcopy(rng)

    def _draw(
        self, person: Ints, cell: Ints, cells: int, weight: Floats
    ) -> tuple[Floats, np.random.Generator]:
        counts, rng = np.zeros((self._replicates, cells)), np.random.default_rng(self._seed)
        _sweep(
            np.append(np.flatnonzero(np.diff(person, prepend=-1)), len(person)),
            np.unique(self._pairs["entity"].to_numpy(), return_inverse=True)[1],
            np.exp2(np.minimum(self._pairs["weight"].to_numpy().astype(np.float64), 500)),
            cell,
            weight,
            counts,
            rng,
        )
        return counts, rng


@compiled
def _sweep(
    starts: Ints,
    entity: Ints,
    odds: Floats,
    group: Ints,
    weight: Floats,
    counts: Floats,
    rng: np.random.Generator,
) -> None:
    taken = np.zeros(len(entity), dtype=np.bool_)
    chosen = np.full(len(starts) - 1, -1)
    # The chance of a link if every entity is free. A lot above it needs no look at the entities.
    most = np.zeros(len(chosen))
    for person in range(len(chosen)):
        most[person] = 1 - 1 / (1 + odds[starts[person] : starts[person + 1]].sum()) + _ROUNDING
    for sweep in range(-_WARM_UP, len(counts)):
        for person in range(len(chosen)):
            if chosen[person] >= 0:
                taken[entity[chosen[person]]] = False
            chosen[person], lot = -1, rng.random()
            if lot > most[person]:
                continue
            total = 1.0
            for pair in range(starts[person], starts[person + 1]):
                total += 0.0 if taken[entity[pair]] else odds[pair]
            point = lot * total
            for pair in range(starts[person], starts[person + 1]):
                point -= 0.0 if taken[entity[pair]] else odds[pair]
                if point < 0:
                    chosen[person] = pair
                    taken[entity[pair]] = True
                    if sweep >= 0:
                        counts[sweep, group[pair]] += weight[pair]
                    break
