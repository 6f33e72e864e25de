"""One stratum's replicate tables, and the population that each of them implies."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from undercount.coverage.tables import CAPTURE, ERRONEOUS, StratumTables
from undercount.estimators.dual.chapman import chapman_unseen
from undercount.estimators.loglinear.batch import fit_batch
from undercount.estimators.loglinear.margins import decomposable_unseen
from undercount.estimators.loglinear.model import Model
from undercount.estimators.patterns import MAX_COMPLETE, list_size
from undercount.estimators.selection.bootstrap import clumped, really_unseen
from undercount.estimators.table import Floats, Ints


@dataclass(frozen=True)
class Replicates:
    """[replicate, ...]. The lists could have been otherwise, so `fitted` is not `seen`."""

    seen: Floats  # the table that perfect linkage of these lists may give
    fitted: Floats  # the table from which the unseen are estimated
    counted: Floats
    random_capture: bool


def sources(tables: StratumTables) -> list[str]:
    """In a sample design, resampling the clusters takes in the chance of capture."""
    return [CAPTURE] * (tables.design == "whole") + list(tables.draws)


def vary(
    tables: StratumTables, varied: Collection[str], rows: Ints | slice = slice(None)
) -> Floats:
    """The table in these replicates, varied by these sources of uncertainty but for capture."""
    seen = np.tile(tables.counts, (len(tables.counted_draws[rows]), 1))
    for source, drawn in tables.draws.items():
        if source in varied:
            seen += drawn[rows] - tables.counts
    return np.maximum(seen, 0)


def replicate(tables: StratumTables, varied: Collection[str], seed: int) -> Replicates:
    """Vary the table by these sources of uncertainty. The same arguments give the same draws."""
    seen = vary(tables, varied)
    counted = tables.counted_draws if ERRONEOUS in varied else np.full(len(seen), tables.counted)
    if CAPTURE not in varied:
        return Replicates(seen, seen, counted, False)
    rng = np.random.default_rng([seed, 1, tables.position])
    return Replicates(seen, clumped(seen, tables.design_effect, rng), counted, True)


def fit_unseen(tables: StratumTables, model: Model, counts: Floats) -> Floats:
    """One model's estimator, for any number of tables. NaN where there is no estimate."""
    if uses_chapman(tables):
        return chapman_unseen(counts)[0]
    if len(tables.lists) <= MAX_COMPLETE:
        return fit_batch(model, counts).unseen
    flat = counts.reshape(-1, counts.shape[-1])
    return decomposable_unseen(model, flat, tables.patterns)[0].reshape(counts.shape[:-1])


def uses_chapman(tables: StratumTables) -> bool:
    return len(tables.lists) == 2 and tables.design == "whole"


def carry(tables: StratumTables, counts: Floats, counted: Floats | float) -> Floats:
    """What takes an estimate from the table's people to those of the whole first list."""
    if tables.design == "whole":
        return np.ones(counts.shape[:-1])
    listed = list_size(counts, tables.table(tables.counts).patterns, 0)
    return np.asarray(counted / np.maximum(listed, 1e-12))


def populations(tables: StratumTables, drawn: Replicates, unseen: Floats, seed: int) -> Floats:
    """Each replicate's population, infinite where it has no estimate."""
    rng = np.random.default_rng([seed, 2, tables.position]) if drawn.random_capture else None
    unseen = really_unseen(unseen, tables.design_effect, rng)
    size = (drawn.seen.sum(axis=-1) + unseen) * carry(tables, drawn.seen, drawn.counted)
    return np.where(np.isfinite(unseen), size, np.inf)
