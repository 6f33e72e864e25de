"""The strata's tables: the best, the naive, and all that intervals and sensitivity need."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.coverage.correction.correct import Correction
from undercount.coverage.survey.clusters import OUTSIDE
from undercount.coverage.survey.designs import Layout
from undercount.coverage.survey.overcount import Erroneous
from undercount.coverage.survey.replicate_weights import ReplicateWeights
from undercount.coverage.tables import ERRONEOUS, SAMPLE_DESIGN
from undercount.coverage.totals import row_totals
from undercount.estimators.patterns import list_size
from undercount.estimators.table import Floats, Ints


@dataclass(frozen=True)
class Variants:
    """Tables [..., stratum, cell], named as in StratumTables."""

    counts: Floats
    naive: Floats
    alternatives: dict[str, Floats]
    draws: dict[str, Floats]
    scenarios: Floats
    nudged: Floats
    response: Floats  # by stratum


def make_variants(
    layout: Layout,
    correction: Correction,
    erroneous: Erroneous,
    weights: ReplicateWeights | None,
) -> Variants:
    """For lists that are estimated from their table: whole, or cut to the sampled areas."""
    patterns, strata = correction.patterns, len(erroneous.shares)
    group, weight = zip(*((each.group, each.weight) for each in layout.placings), strict=True)
    running = correction.counts(group, layout.groups, weight)
    best = running.best

    def tables(counts: Floats, wrong: Floats = erroneous.shares) -> Floats:
        scale = 1 if layout.scale is None else layout.scale[:, None]
        return _without(patterns.assemble(counts) * scale, patterns.keys, wrong)

    counts, second = tables(best), patterns.of(layout.positions[1])
    draws = {source: tables(best + each) for source, each in running.departures.items()}
    if weights is not None:
        resampled = best + _resampled(layout, correction, weights)
        # A replicate that drew none of a stratum's clusters says nothing about it.
        drew = (
            np.abs(resampled[..., second].reshape(len(resampled), strata, -1).sum(axis=-1)) > 1e-6
        )
        draws[SAMPLE_DESIGN] = np.where(drew[..., None], tables(resampled), counts)
    if erroneous.draws is not None:
        draws[ERRONEOUS] = tables(best, wrong=erroneous.draws)
    matched = best[:, second] @ (patterns.keys[second] & 1)
    in_first, of_first = (each.reshape(strata, -1).sum(axis=1) for each in (matched, best[:, 1]))
    return Variants(
        counts=counts,
        naive=tables(running.naive),
        alternatives={name: tables(each) for name, each in running.alternatives.items()},
        draws=draws,
        scenarios=tables(running.scenarios),
        nudged=tables(running.nudged),
        response=np.minimum(in_first / np.maximum(of_first, 1), 1),
    )


def _without(tables: Floats, patterns: Ints, erroneous_share: Floats) -> Floats:
    """Erroneous enumerations match nobody, so they come out of the first list's own cell."""
    removed = list_size(tables, patterns, 0) * erroneous_share
    cleaned = np.broadcast_to(tables, (*removed.shape, tables.shape[-1])).copy()
    cleaned[..., 1] = np.maximum(cleaned[..., 1] - removed, 0)
    return cleaned


def _resampled(layout: Layout, correction: Correction, weights: ReplicateWeights) -> Floats:
    """How the expected counts change as clusters are resampled [replicate, group, key]."""
    (units, replicates), keys = weights.changes.shape, correction.patterns.keys
    changes = np.zeros((replicates, layout.groups, len(keys)))
    for position, place in zip(layout.positions, layout.placings, strict=True):
        own, values = np.array([1]), sparse.csr_array(np.ones((len(place.group), 1)))
        if position:
            own, values = correction.steps[position].keys, correction.steps[position].cases.expected
        weight = np.where(place.cluster == OUTSIDE, 0, place.weight)
        cell = weights.unit[place.cluster] * layout.groups + place.group
        by_unit = row_totals(values, cell, units * layout.groups, weight).reshape(units, -1)
        change = (weights.changes.T @ by_unit.tocsr()).reshape(replicates, layout.groups, -1)
        changes[..., np.searchsorted(keys, own)] += change
    return changes
