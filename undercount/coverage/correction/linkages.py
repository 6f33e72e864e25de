"""Draws of whole one-to-one linkages from the posterior, for a step that nobody has checked."""

import numpy as np
import polars as pl

from undercount.compiled import compiled
from undercount.estimators.table import Floats, Ints

_SETTLED = 1e-5
_WARM_UP = 20


def draw_linkages(
    pairs: pl.DataFrame,
    group: Ints,
    groups: int,
    weight: Floats,
    replicates: int,
    rng: np.random.Generator,
) -> Floats:
    """How each drawn linkage's weighted links depart from their mean [replicate, group].

    A Gibbs sampler lets each doubtful person in turn choose among the entities that nobody else
    holds, or none, in proportion to the pairs' weights.
    """
    probability = pl.col("probability")
    open_pairs = pairs.filter(probability > _SETTLED, probability < 1 - _SETTLED)
    sure = pairs.filter(probability >= 1 - _SETTLED)
    for side in ("person", "entity"):
        open_pairs = open_pairs.join(sure, on=side, how="anti")
    open_pairs = open_pairs.sort("person", "entity")
    person, entity = (open_pairs[side].to_numpy().astype(np.int64) for side in ("person", "entity"))
    counts = np.zeros((replicates, groups))
    _sweep(
        np.append(np.flatnonzero(np.diff(person, prepend=-1)), len(person)),
        np.unique(entity, return_inverse=True)[1],
        np.exp2(np.minimum(open_pairs["weight"].to_numpy().astype(np.float64), 500)),
        group[person].astype(np.int64),
        weight[person],
        counts,
        rng,
    )
    return np.asarray(counts - counts.mean(axis=0))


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
    for sweep in range(-_WARM_UP, len(counts)):
        for person in range(len(chosen)):
            if chosen[person] >= 0:
                taken[entity[chosen[person]]] = False
            total = 1.0
            for pair in range(starts[person], starts[person + 1]):
                total += 0.0 if taken[entity[pair]] else odds[pair]
            point = rng.random() * total
            chosen[person] = -1
            for pair in range(starts[person], starts[person + 1]):
                point -= 0.0 if taken[entity[pair]] else odds[pair]
                if point < 0:
                    chosen[person] = pair
                    taken[entity[pair]] = True
                    if sweep >= 0:
                        counts[sweep, group[pair]] += weight[pair]
                    break
