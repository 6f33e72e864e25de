"""Correcting for linkage error by conditional likelihood (Ding and Fienberg 1996, section 4).

The model holds in the true table l, and the observed table has the mean M·l, where M is a
transition matrix as in `inversion`. With a free intercept, the likelihood given the number seen
has the same maximum as the Poisson likelihood, which is the one maximised here.
"""

from dataclasses import dataclass, replace

import numpy as np

from undercount.estimators.estimate import Estimate, Status, from_unseen, no_estimate
from undercount.estimators.linkage_error.inversion import CorrectionError, invert, settle
from undercount.estimators.loglinear import newton
from undercount.estimators.loglinear.batch import fit_batch
from undercount.estimators.loglinear.fit import Goodness, check_lists, compare, why_none
from undercount.estimators.loglinear.model import Model
from undercount.estimators.loglinear.profile import profile_interval
from undercount.estimators.table import CountTable, Floats

# An empty cell is given each of these counts in turn. That keeps its mean above zero, which a
# matrix with negative entries would not, and keeps every parameter finite.
_FLOORS = (1e-1, 1e-3, 1e-5, 1e-7)
_VANISHED = 1e-4
_MAX_STEPS = 200


@dataclass(frozen=True)
class ConditionalFit:
    true: Floats  # the fitted true table, with the unseen in cell 0
    goodness: Goodness  # of M·l to the observed table
    note: str


def by_likelihood(name: str, table: CountTable, model: Model, matrix: Floats) -> Estimate:
    """N is the sum of the fitted true cells.

    As in the paper, the standard error treats the fitted true table as if it had been observed.
    """
    try:
        return summarise(name, table, model, fit_conditional(table, model, matrix))
    except CorrectionError as reason:
        return no_estimate(name, model.text, str(reason))


def fit_conditional(table: CountTable, model: Model, matrix: Floats) -> ConditionalFit:
    check_lists(table, model)
    inverted, note = settle(table, invert(table, matrix))
    if np.isnan(fit_batch(model, inverted.counts).unseen):
        raise CorrectionError(f"{note} {why_none(inverted)}".strip())

    design, counts = model.design[1:], table.counts[1:]
    coefficients = _start(design, inverted.counts[1:], matrix[1:, 1:])
    for floor in _FLOORS if counts.min() < _FLOORS[0] else _FLOORS[-1:]:
        coefficients = _maximise(design, np.maximum(counts, floor), matrix[1:, 1:], coefficients)
    true = np.exp(np.minimum(model.design @ coefficients, 200))
    if np.isnan(fit_batch(model, np.where(true > _VANISHED, 1.0, 0)).unseen):
        raise CorrectionError(f"{note} Linkage errors alone explain an overlap.".strip())
    return ConditionalFit(true, compare(table, matrix @ true, model.parameters), note)


def summarise(name: str, table: CountTable, model: Model, fit: ConditionalFit) -> Estimate:
    unseen, seen = float(fit.true[0]), float(fit.true[1:].sum())
    idle = np.zeros((1, model.parameters, model.parameters))
    spread = newton.intercept_variance(model.design[None, 1:], fit.true[None, 1:], idle)[0]
    result = from_unseen(name, model.text, seen, unseen, unseen + unseen**2 * spread, fit.note)
    if unseen < 1:
        true = CountTable(model.lists, np.append(0, fit.true[1:]))
        _, upper = profile_interval(true, model, unseen, result.se or 0)
        result = replace(result, lower=seen, upper=upper)
    # Where errors were expected and none came, the fitted lists are a little short of the real.
    size, lower, upper = (
        None if figure is None else max(figure, table.largest)
        for figure in (result.estimate, result.lower, result.upper)
    )
    boundary = fit.true.min() < _VANISHED or seen + unseen < table.largest
    status: Status = "boundary" if boundary else "ok"
    return replace(result, estimate=size, lower=lower, upper=upper, status=status)


def _start(design: Floats, counts: Floats, matrix: Floats) -> Floats:
    """A rough fit to the inverted table, flattened until every observed mean is positive."""
    counts = np.maximum(counts, 0.5)
    weights = np.sqrt(counts)
    coefficients = np.linalg.lstsq(design * weights[:, None], weights * np.log(counts))[0]
    for _ in range(50):
        true = np.exp(design @ coefficients)
        if (matrix @ true).min() > 0:
            coefficients[0] += np.log(counts.sum() / true.sum())
            return np.asarray(coefficients, dtype=np.float64)
        coefficients *= 0.8
    raise CorrectionError("These error rates make an expected count negative.")


def _maximise(design: Floats, counts: Floats, matrix: Floats, coefficients: Floats) -> Floats:
    """Newton's method with step halving. The likelihood need not be concave."""
    for _ in range(_MAX_STEPS):
        true = np.exp(design @ coefficients)
        mean = matrix @ true
        slopes = matrix @ (design * true[:, None])
        pull = true * (matrix.T @ (counts / mean - 1))
        score = design.T @ pull
        curvature = slopes.T @ (slopes * (counts / mean**2)[:, None])
        curvature -= design.T @ (design * pull[:, None])
        scale = np.sqrt(true @ design**2)
        values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
        step = vectors @ (vectors.T @ (score / scale) / np.maximum(np.abs(values), 1e-13)) / scale
        gain = score @ step
        step /= max(np.abs(design @ step).max() / 2, 1)
        for _ in range(60):
            change = matrix @ (true * np.expm1(design @ step))
            if (change > -mean).all() and counts @ np.log1p(change / mean) >= change.sum() - 1e-11:
                coefficients = coefficients + step
                break
            step /= 2
        if gain < 1e-8:
            return coefficients
    raise CorrectionError("The fit did not converge.")
