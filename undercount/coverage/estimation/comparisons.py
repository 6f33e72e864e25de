"""The estimates that stand beside the headline: naive, the papers' corrections, cross-checks."""

from dataclasses import replace

import numpy as np

from undercount.coverage.tables import AS_MATCH, AS_NO_MATCH, EXPECTED, StratumTables
from undercount.coverage.variance.averaged import Averaged, follow
from undercount.coverage.variance.replicates import carry, uses_chapman
from undercount.estimators.dual.chapman import chapman
from undercount.estimators.estimate import Estimate, scaled
from undercount.estimators.linkage_error.sequential import add_variance
from undercount.estimators.linkage_free.dependent import add_up_parts, linkage_free_dependent
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import Model
from undercount.estimators.rates import ErrorRates
from undercount.estimators.registry import ALTERNATIVES, estimate_all, estimate_alternatives
from undercount.estimators.table import Floats

LINKAGE_FREE = "linkage_free"

_READINGS = {
    EXPECTED: "From the linkage's probabilities, without the verdicts.",
    AS_MATCH: "A bound: every unresolved case taken as a match.",
    AS_NO_MATCH: "A bound: every unresolved case taken as no match.",
}
# The others count the people whom a survey missed, which a sample's table does not hold.
_FOR_A_SAMPLE = ("petersen", "ding_fienberg")
_IGNORES_CLUSTERS = "Its interval ignores the clusters."


def fit_table(tables: StratumTables, model: Model, counts: Floats, name: str) -> Estimate:
    """One model's estimate from one of the stratum's tables, taken as free of linkage error."""
    table = tables.table(counts)
    fit = chapman(table) if uses_chapman(tables) else loglinear(table, model)
    return scaled(replace(fit, estimator=name), float(carry(tables, counts, tables.counted)))


def comparisons(
    tables: StratumTables, model: Model, headline: Estimate, averaged: Averaged | None
) -> tuple[Estimate, ...]:
    rows = [
        _noted(_reading(tables, model, counts, name, averaged), _READINGS[name])
        for name, counts in tables.alternatives.items()
        if name != headline.estimator
    ]
    rates = [ErrorRates(missed, false) for missed, false in tables.error_rates.tolist()] or None
    only = _FOR_A_SAMPLE if tables.design != "whole" and len(tables.lists) == 2 else None
    factor = float(carry(tables, tables.naive, tables.counted))
    naive = tables.table(tables.naive)
    rows += [scaled(each, factor) for each in estimate_all(naive, model, rates, only)]
    if tables.agreements:
        rows.append(_linkage_free(tables, headline))
    if tables.design != "whole":
        rows = [_noted(row, _IGNORES_CLUSTERS) for row in rows]
    return tuple(rows)


def alternatives(
    tables: StratumTables,
    model: Model,
    headline: Estimate,
    variance: float,
    seed: int,
    strata: int,
    averaged: Averaged | None,
) -> tuple[Estimate, ...]:
    """The other methods on the headline's table, with its `variance` from beyond capture."""
    table = tables.table(tables.counts / tables.design_effect)
    factor = tables.design_effect * float(carry(tables, tables.counts, tables.counted))
    known = averaged.beside if averaged else {}
    found = estimate_alternatives(
        table, model, [seed, 4, tables.position], strata, set(ALTERNATIVES) - set(known)
    )
    rows = [scaled(each, factor) for each in found]
    rows += [each[tables.position] for each in known.values()]
    note = _IGNORES_CLUSTERS * (tables.design != "whole")
    return tuple(_noted(widened(each, headline, variance, tables.counted), note) for each in rows)


def widened(other: Estimate, headline: Estimate, variance: float, least: float) -> Estimate:
    """Add a variance of the headline's to another estimate's, as the same share of its size."""
    ratio = other.estimate / headline.estimate if other.estimate and headline.estimate else 1
    return add_variance(other, variance * ratio**2, least)


def is_far(other: Estimate, headline: Estimate) -> bool:
    """Whether two estimates differ by over 2%, and by more than their errors explain."""
    if other.estimate is None or headline.estimate is None:
        return False
    gap = abs(other.estimate - headline.estimate)
    return gap > max(0.02 * headline.estimate, 3 * float(np.hypot(other.se or 0, headline.se or 0)))


def flagged(other: Estimate, headline: Estimate) -> Estimate:
    return _noted(other, "It is far from the headline.") if is_far(other, headline) else other


def _reading(
    tables: StratumTables, model: Model, counts: Floats, name: str, averaged: Averaged | None
) -> Estimate:
    """The headline's estimator on another reading of the evidence."""
    if averaged is None:
        return fit_table(tables, model, counts, name)
    fit = replace(averaged.fits[tables.position], estimator=name, note="")
    size = (counts.sum() + follow(averaged, tables, counts)) * carry(tables, counts, tables.counted)
    if fit.estimate and np.isfinite(size):
        return scaled(fit, float(size) / fit.estimate)
    return fit_table(tables, model, counts, name)


def _linkage_free(tables: StratumTables, headline: Estimate) -> Estimate:
    """In a sample design, each part's estimate is carried to the whole first list by its ratio."""
    parts = {
        f"{tables.label}, part {number}": scaled(
            linkage_free_dependent(
                part.patterns, part.within, part.first, part.second, part.sparse
            ),
            part.share * tables.counted / part.first,
        )
        for number, part in enumerate(tables.agreements, 1)
    }
    return flagged(add_up_parts(parts), headline)


def _noted(fit: Estimate, note: str) -> Estimate:
    return fit if fit.estimate is None else replace(fit, note=f"{fit.note} {note}".strip())
