"""One stratum's replicate tables, and the population that each of them implies."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from undercount.coverage.sequence import list_margin
from undercount.coverage.tables import CAPTURE, ERRONEOUS, StratumTables
from undercount.estimators.dual.chapman import chapman_unseen
from undercount.estimators.loglinear.batch import fit_batch
from undercount.estimators.loglinear.model import Model
from undercount.estimators.table import Floats

_LARGEST_MEAN = 1e15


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


def replicate(
    tables: StratumTables, varied: Collection[str], seed: int, pull: Floats | float = 0
) -> Replicates:
    """Vary the table by these sources of uncertainty. The same arguments give the same draws.

    `pull` moves the point about which the fitted tables are drawn.
    """
    count = len(tables.counted_draws)
    seen = np.tile(tables.counts, (count, 1))
    for source, drawn in tables.draws.items():
        if source in varied:
            seen += drawn - tables.counts
    seen = np.maximum(seen, 0)
    counted = tables.counted_draws if ERRONEOUS in varied else np.full(count, tables.counted)
    centre = np.maximum(seen + pull, 0)
    if CAPTURE not in varied:
        return Replicates(seen, centre, counted, False)
    rng = np.random.default_rng([seed, 1, tables.position])
    return Replicates(seen, _clumped(centre, tables.design_effect, rng), counted, True)


def fit_unseen(tables: StratumTables, model: Model, counts: Floats) -> Floats:
    """The headline's estimator, for any number of tables. NaN where there is no estimate."""
    if uses_chapman(tables):
        return chapman_unseen(counts)[0]
    return fit_batch(model, counts).unseen


def uses_chapman(tables: StratumTables) -> bool:
    return len(tables.lists) == 2 and tables.design == "whole"


def carry(tables: StratumTables, counts: Floats, counted: Floats | float) -> Floats:
    """What takes an estimate from the table's people to those of the whole first list."""
    if tables.design == "whole":
        return np.ones(counts.shape[:-1])
    return np.asarray(counted / np.maximum(list_margin(counts, 0), 1e-12))


def populations(tables: StratumTables, drawn: Replicates, unseen: Floats, seed: int) -> Floats:
    """Each replicate's population, infinite where it has no estimate.

    The number really unseen scatters about its estimate, which is the m in the variance
    m + m² Var(intercept).
    """
    exists = unseen < _LARGEST_MEAN
    unseen = np.where(exists, unseen, 0)
    if drawn.random_capture:
        rng = np.random.default_rng([seed, 2, tables.position])
        unseen = _clumped(unseen, tables.design_effect, rng)
    size = (drawn.seen.sum(axis=-1) + unseen) * carry(tables, drawn.seen, drawn.counted)
    return np.where(exists, size, np.inf)


def _clumped(mean: Floats, design_effect: float, rng: np.random.Generator) -> Floats:
    """Poisson counts whose variance is `design_effect` times their mean."""
    return np.asarray(design_effect * rng.poisson(mean / design_effect), dtype=np.float64)
