"""The estimates that stand beside the headline: naive, the papers' corrections, cross-checks."""

from dataclasses import replace

import numpy as np

from undercount.coverage.tables import AS_MATCH, AS_NO_MATCH, EXPECTED, StratumTables
from undercount.coverage.variance.replicates import carry, uses_chapman
from undercount.estimators.dual.chapman import chapman
from undercount.estimators.estimate import Estimate
from undercount.estimators.linkage_free.racinskij import linkage_free
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import Model
from undercount.estimators.rates import ErrorRates
from undercount.estimators.registry import estimate_all
from undercount.estimators.table import CountTable, Floats
from undercount.estimators.total import add_up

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
    """The headline's estimator on one of the stratum's tables, taken as free of linkage error."""
    table = CountTable(tables.lists, counts)
    fit = chapman(table) if uses_chapman(tables) else loglinear(table, model)
    return _scaled(replace(fit, estimator=name), float(carry(tables, counts, tables.counted)))


def comparisons(
    tables: StratumTables, model: Model, headline: Estimate, seed: int
) -> tuple[Estimate, ...]:
    rows = [
        _noted(fit_table(tables, model, counts, name), _READINGS[name])
        for name, counts in tables.alternatives.items()
        if name != headline.estimator
    ]
    rates = [ErrorRates(missed, false) for missed, false in tables.error_rates.tolist()] or None
    only = _FOR_A_SAMPLE if tables.design != "whole" and len(tables.lists) == 2 else None
    factor = float(carry(tables, tables.naive, tables.counted))
    naive = CountTable(tables.lists, tables.naive)
    rows += [_scaled(each, factor) for each in estimate_all(naive, model, rates, only)]
    if tables.agreements:
        rows.append(
            _linkage_free(tables, headline, np.random.default_rng([seed, 3, tables.position]))
        )
    if tables.design != "whole":
        rows = [_noted(row, _IGNORES_CLUSTERS) for row in rows]
    return tuple(rows)


def is_far(other: Estimate, headline: Estimate) -> bool:
    """Whether two estimates differ by over 2%, and by more than their errors explain."""
    if other.estimate is None or headline.estimate is None:
        return False
    gap = abs(other.estimate - headline.estimate)
    return gap > max(0.02 * headline.estimate, 3 * float(np.hypot(other.se or 0, headline.se or 0)))


def flagged(other: Estimate, headline: Estimate) -> Estimate:
    return _noted(other, "It is far from the headline.") if is_far(other, headline) else other


def _linkage_free(tables: StratumTables, headline: Estimate, rng: np.random.Generator) -> Estimate:
    """In a sample design, each part's estimate is carried to the whole first list by its ratio."""
    parts = {
        f"{tables.label}, part {number}": _scaled(
            linkage_free(part.patterns, part.first, part.second, rng),
            part.share * tables.counted / part.first,
        )
        for number, part in enumerate(tables.agreements, 1)
    }
    return flagged(replace(add_up(parts), estimator=LINKAGE_FREE), headline)


def _scaled(fit: Estimate, factor: float) -> Estimate:
    figures = (fit.estimate, fit.se, fit.lower, fit.upper)
    estimate, se, lower, upper = (None if each is None else each * factor for each in figures)
    return replace(fit, estimate=estimate, se=se, lower=lower, upper=upper)


def _noted(fit: Estimate, note: str) -> Estimate:
    return fit if fit.estimate is None else replace(fit, note=f"{fit.note} {note}".strip())
