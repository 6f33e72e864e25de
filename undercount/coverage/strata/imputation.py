"""Hot-deck imputation of missing values, from people seen in the same lists."""

import numpy as np
import polars as pl

from undercount.coverage.columns import UNKNOWN
from undercount.estimators.table import Bools, Ints
from undercount.frames import BATCH


def hot_deck(
    index: Ints, known: Bools, codes: Ints, pattern: Ints, rng: np.random.Generator
) -> Ints:
    """`index`, with the entities that are not `known` placed like those that they most resemble.

    Donors agree on the capture pattern and on the known `codes` [entity, column] if there are such,
    then on the pattern alone. The draw is systematic, so each value gets its share to within one.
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
        alike = [
            pl.col(name) == value
            for name, value in zip([*names, "pattern"], key, strict=True)
            if value != UNKNOWN
        ]
        pools = (donors.filter(*rule) for rule in (alike, alike[-1:], [pl.lit(True)]))
        pool = next(pool for pool in pools if pool.height)
        shares = np.cumsum(np.bincount(pool["value"].to_numpy(), pool["len"].to_numpy()))
        points = (rng.permutation(group.height) + rng.random()) / group.height * shares[-1]
        index[group["entity"].to_numpy()] = np.searchsorted(shares, points, side="right")
    return index
