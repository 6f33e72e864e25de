"""The strata's tables: the best, the naive, and all that intervals and sensitivity need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.coverage.correction.sensitivity import under_assumed_rates
from undercount.coverage.correction.steps import Evidence, MatchCounts, count_matches, joins_of
from undercount.coverage.sequence import list_margin
from undercount.coverage.survey.designs import OUTSIDE, Layout
from undercount.coverage.survey.erroneous import Erroneous
from undercount.coverage.tables import ERRONEOUS, LINKAGE, REMATCH, SAMPLE_DESIGN
from undercount.coverage.totals import row_totals, totals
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
    joins: list[Floats]  # each step's matches, from which `counts` is made


def make_variants(
    layout: Layout,
    evidence: Sequence[Evidence],
    erroneous: Erroneous,
    replicates: int,
    rng: np.random.Generator,
) -> Variants:
    """`evidence` is for the lists in the layout's table, after the first."""
    matches = [count_matches(each, layout, replicates, rng) for each in evidence]
    best = joins_of(matches, [each.best for each in matches])
    naive = joins_of(matches, [each.naive for each in matches])
    listed = totals(layout.placings[0].group, layout.groups, layout.placings[0].weight)

    def tables(
        joins: Sequence[Floats], first: Floats = listed, wrong: Floats = erroneous.shares
    ) -> Floats:
        return _without(layout.tables(first, joins), wrong)

    counts = tables(best)
    draws = {
        source: tables(joins_of(matches, [m.best + m.departures.get(source, 0) for m in matches]))
        for source in (LINKAGE, REMATCH)
        if any(source in each.departures for each in matches)
    }
    if layout.clusters is not None:
        first, *changes = _resampled(layout, evidence, *layout.clusters.resample(replicates, rng))
        joins = [
            join + change for join, change in zip(best, joins_of(matches, changes), strict=True)
        ]
        # A replicate that drew none of a stratum's clusters says nothing about it.
        drew = np.abs(joins[0].reshape(replicates, len(erroneous.shares), -1).sum(axis=-1)) > 1e-6
        resampled = tables(joins, listed + first[..., 0])
        draws[SAMPLE_DESIGN] = np.where(drew[..., None], resampled, counts)
    if erroneous.draws is not None:
        draws[ERRONEOUS] = tables(best, wrong=erroneous.draws)
    readings = dict.fromkeys(name for each in matches for name in each.alternatives)
    in_first, of_first = (
        each.reshape(len(erroneous.shares), -1).sum(axis=1) for each in (best[0][:, 1::2], listed)
    )
    return Variants(
        counts=counts,
        naive=tables(naive),
        alternatives={
            name: tables(joins_of(matches, [m.alternatives.get(name, m.best) for m in matches]))
            for name in readings
        },
        draws=draws,
        scenarios=tables(joins_of(matches, [under_assumed_rates(each) for each in matches])),
        nudged=np.stack([tables(_nudge(matches, i, len(e.own))) for i, e in enumerate(evidence)]),
        response=np.minimum(in_first / np.maximum(of_first, 1), 1),
        joins=best,
    )


def _without(tables: Floats, erroneous_share: Floats) -> Floats:
    """Erroneous enumerations match nobody, so they come out of the first list's own cell."""
    removed = list_margin(tables, 0) * erroneous_share
    cleaned = np.broadcast_to(tables, (*removed.shape, tables.shape[-1])).copy()
    cleaned[..., 1] = np.maximum(cleaned[..., 1] - removed, 0)
    return cleaned


def _nudge(matches: list[MatchCounts], place: int, people: int) -> list[Floats]:
    """One step with one match fewer: fewer, since there may be no room for more."""
    counts, step = [each.best for each in matches], matches[place]
    counts[place] = step.best - step.people()[:, None] / people * step.match
    return joins_of(matches, counts)


def _resampled(
    layout: Layout, evidence: Sequence[Evidence], unit: Ints, multipliers: Floats
) -> list[Floats]:
    """How each list's expected counts change as clusters are resampled [replicate, group, ...]."""
    replicates, units = multipliers.shape
    ones = sparse.csr_array(np.ones((len(layout.placings[0].group), 1)))
    changes = []
    for place, values in zip(
        layout.placings, [ones, *(e.subjects(layout).expected for e in evidence)], strict=True
    ):
        weight = np.where(place.cluster == OUTSIDE, 0, place.weight)
        cell = unit[place.cluster] * layout.groups + place.group
        by_unit = row_totals(values, cell, units * layout.groups, weight).reshape(units, -1)
        changes.append(((multipliers - 1) @ by_unit.tocsr()).reshape(replicates, layout.groups, -1))
    return changes
