"""The correction for sequential linkage, with a variance that includes the linkage."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.estimators.estimate import Z_95, Estimate, no_estimate
from undercount.estimators.linkage_error.conditional import fit_conditional, summarise
from undercount.estimators.linkage_error.inversion import (
    CorrectionError,
    by_inversion,
    invert,
    settle,
)
from undercount.estimators.linkage_error.sequential_matrix import matrix_behind, steps
from undercount.estimators.loglinear.batch import fitted_counts
from undercount.estimators.loglinear.model import Model
from undercount.estimators.rates import ErrorRates
from undercount.estimators.table import CountTable, Floats


@dataclass(frozen=True)
class LinkageVariance:
    """What the published corrections leave out of the variance, by the delta method."""

    chance: float  # the number of errors differs from its expectation
    rates: Floats  # the estimate's change for one standard error of each rate that was sampled

    @property
    def total(self) -> float:
        return self.chance + float(self.rates @ self.rates)


def sequential(table: CountTable, model: Model, rates: Sequence[ErrorRates]) -> Estimate:
    """The conditional-likelihood estimate under `sequential_matrix`.

    For two lists the estimate is Ding and Fienberg's, with a wider interval.
    """
    result, linkage = sequential_parts(table, model, rates)
    return add_variance(result, linkage.total, table.largest)


def sequential_parts(
    table: CountTable, model: Model, rates: Sequence[ErrorRates]
) -> tuple[Estimate, LinkageVariance]:
    """The estimate with its capture variance alone, and the rest."""
    try:
        matrix = matrix_behind(table, rates)
        fit = fit_conditional(table, model, matrix)
    except CorrectionError as reason:
        none = LinkageVariance(0, np.zeros(2 * len(rates)))
        return no_estimate("sequential", model.text, str(reason)), none
    linkage = _linkage_variance(fit.true, rates, _influence(model, fit.true, matrix))
    return summarise("sequential", table, model, fit), linkage


def sequential_inverted(table: CountTable, model: Model, rates: Sequence[ErrorRates]) -> Estimate:
    """The same by inversion."""
    try:
        matrix = matrix_behind(table, rates)
    except CorrectionError as reason:
        return no_estimate("sequential_inverted", model.text, str(reason))
    result = by_inversion("sequential_inverted", table, model, matrix)
    if result.estimate is None:
        return result
    true = fitted_counts(model, corrected_table(table, rates).counts)
    true[0] = max(result.estimate - true.sum(), 0)
    influence = np.asarray(np.linalg.inv(matrix).T @ _influence(model, true, np.eye(len(true))))
    return add_variance(result, _linkage_variance(true, rates, influence).total, table.largest)


def corrected_table(table: CountTable, rates: Sequence[ErrorRates]) -> CountTable:
    """The table with the expected errors undone, or as it is if the rates do not fit it."""
    try:
        return settle(table, invert(table, matrix_behind(table, rates)))[0]
    except CorrectionError:
        return table


def add_variance(result: Estimate, variance: float, least: float) -> Estimate:
    """Widen an interval for an independent normal error, but not below `least`."""
    if result.estimate is None or result.se is None or result.lower is None:
        return result
    size, more = result.estimate, Z_95 * math.sqrt(max(variance, 0))
    return replace(
        result,
        se=math.hypot(result.se, more / Z_95),
        lower=max(size - math.hypot(size - result.lower, more), min(least, result.lower)),
        upper=None if result.upper is None else size + math.hypot(result.upper - size, more),
    )


def _influence(model: Model, true: Floats, matrix: Floats) -> Floats:
    """How much one more person in each observed cell moves the estimate."""
    slopes = (matrix @ (model.design * true[:, None]))[1:]
    root = np.sqrt(np.maximum(matrix @ true, 1e-9))[1:]
    scaled = np.linalg.lstsq((slopes / root[:, None]).T, true @ model.design, rcond=1e-9)[0]
    return np.append(0, scaled / root)


def _linkage_variance(
    true: Floats, rates: Sequence[ErrorRates], influence: Floats
) -> LinkageVariance:
    variance, shifts = 0.0, []
    for step, rate in reversed(list(zip(steps(true, rates), rates, strict=True))):
        for errors, chance, checked in (
            (step.missed, rate.missed_link_rate, rate.matches_checked),
            (step.false, rate.false_link_rate, rate.non_matches_checked),
        ):
            start, effects = errors.cells[:, 0], errors.effects(influence)
            people = np.maximum(step.before, 0)
            mean = np.bincount(start, errors.shares * effects, len(true))
            square = np.bincount(start, errors.shares * effects**2, len(true))
            variance += people @ (chance * square - (chance * mean) ** 2)
            shifts.append(-(people @ mean) * _rate_se(chance, checked))
        influence = influence @ step.matrix
    return LinkageVariance(float(variance), np.array(shifts))


def _rate_se(rate: float, checked: float | None) -> float:
    """Agresti and Coull's, so that a sample with no error in it does not claim certainty."""
    if not checked:
        return 0
    share = (rate * checked + 2) / (checked + 4)
    return math.sqrt(share * (1 - share) / (checked + 4))
