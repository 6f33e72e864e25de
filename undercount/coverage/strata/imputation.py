"""Hot-deck imputation of missing values, from people seen in the same lists."""

import numpy as np
import polars as pl

from undercount.coverage.columns import UNKNOWN
from undercount.coverage.strata.crossing import cross
from undercount.estimators.table import Bools, Ints
from undercount.frames import BATCH
from undercount.rematch.people import narrow


def completed(
    codes: Ints, known: Bools, pattern: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """As `cross`, with the gaps of those not wholly `known` filled. No known code changes."""
    index = narrow(np.zeros(len(known), dtype=np.int32))
    profiles, index[known] = cross([column[known] for column in codes.T])
    if known.all() or not known.any():
        return profiles, index
    drawn, own = hot_deck(index, known, codes, pattern, rng)[~known], codes[~known]
    filled = np.where(own == UNKNOWN, profiles[drawn], own)
    every, place = cross(list(np.vstack([profiles, filled]).T))
    index = narrow(place)[index]
    index[~known] = place[len(profiles) :]
    return every, index


def hot_deck(
    index: Ints, known: Bools, codes: Ints, pattern: Ints, rng: np.random.Generator
) -> Ints:
    """`index`, with the entities that are not `known` placed like those that they most resemble.

    Donors agree on as many of the known `codes` [entity, column] as any do, and then on the capture
    pattern. The draw is systematic, so each value gets its share to within one.
    """
    index = index.copy()
    names = [f"code{i}" for i in range(codes.shape[1])]

    def entities(rows: Ints) -> pl.DataFrame:
        columns = dict(zip(names, codes[rows].T, strict=True))
        return pl.DataFrame(
            {**columns, "pattern": pattern[rows], "value": index[rows], "entity": rows}
        )

    kind = (*names, "pattern", "value")
    parts = (at + np.flatnonzero(known[at : at + BATCH]) for at in range(0, len(known), BATCH))
    donors = pl.concat(entities(rows).group_by(kind).len() for rows in parts).group_by(kind).sum()
    takers = entities(np.flatnonzero(~known)).partition_by(*names, "pattern", as_dict=True)
    for key, group in takers.items():
        *own, seen_in = key
        agreed = (2 * (pl.col(name) == code) for name, code in zip(names, own, strict=True))
        likeness = pl.sum_horizontal(*agreed, pl.col("pattern") == seen_in)
        pool = donors.filter(likeness == likeness.max())
        shares = np.cumsum(np.bincount(pool["value"].to_numpy(), pool["len"].to_numpy()))
        points = (rng.permutation(group.height) + rng.random()) / group.height * shares[-1]
        index[group["entity"].to_numpy()] = np.searchsorted(shares, points, side="right")
    return index
