"""Poisson maximum likelihood for many tables or models at once, by Newton's method."""

import numpy as np

from undercount.estimators.table import Bools, Floats

_MAX_STEPS = 100
_LONGEST_STEP = 2.0  # in the logarithm of a fitted count
# Convergence is quadratic, so after a step this short the error is about its square.
_LAST_STEP = 1e-4


def maximise(design: Floats, counts: Floats, cells: Bools, idle: Floats) -> tuple[Floats, Floats]:
    """The coefficients and fitted counts, which are NaN for a fit that did not converge.

    `design` is [1 or tables, cells, parameters] and `counts` is [tables, cells]. `cells` and `idle`
    are each table's face, on which the maximum is finite.
    """
    start = np.maximum(counts, 0.5) * cells
    logs = np.log(np.maximum(counts, 0.5))
    coefficients = _solve(design, start, idle, _totals(design, start * logs))
    todo = np.arange(len(counts))
    for _ in range(_MAX_STEPS):
        part = design if len(design) == 1 else design[todo]
        fitted = _fitted(part, coefficients[todo], cells[todo])
        step = _solve(part, fitted, idle[todo], _totals(part, counts[todo] - fitted))
        change = _predict(part, step) * cells[todo]
        # Only a rise overshoots: where a cell is too high, Newton's step lowers it too little.
        rise = np.maximum(change.max(axis=1), _LONGEST_STEP)
        coefficients[todo] += step * (_LONGEST_STEP / rise)[:, None]
        todo = todo[~(np.abs(change).max(axis=1) < _LAST_STEP)]
        if not todo.size:
            break
    coefficients[todo] = np.nan
    return coefficients, _fitted(design, coefficients, cells)


def intercept_variance(design: Floats, fitted: Floats, idle: Floats) -> Floats:
    first = np.zeros(idle.shape[:2])
    first[:, 0] = 1
    return _solve(design, fitted, idle, first)[:, 0]


def deviance(counts: Floats, fitted: Floats) -> Floats:
    """G² = 2 Σ y log(y / μ) − (y − μ), over the last axis."""
    ratio = np.divide(counts, fitted, out=np.ones_like(fitted), where=(counts > 0) & (fitted != 0))
    return np.asarray(np.maximum(2 * (counts * np.log(ratio) - counts + fitted).sum(axis=-1), 0))


def _fitted(design: Floats, coefficients: Floats, cells: Bools) -> Floats:
    return np.asarray(np.exp(np.minimum(_predict(design, coefficients), 200)) * cells)


def _predict(design: Floats, coefficients: Floats) -> Floats:
    if len(design) == 1:
        return np.asarray(coefficients @ design[0].T)
    return np.asarray(np.matvec(design, coefficients))


def _totals(design: Floats, values: Floats) -> Floats:
    return np.asarray(values @ design[0] if len(design) == 1 else np.vecmat(values, design))


def _solve(design: Floats, weights: Floats, idle: Floats, right: Floats) -> Floats:
    """Solve (X'WX) b = right in the parameters that are not idle."""
    _, cells, size = design.shape
    if len(design) == 1 and len(weights) > size and size <= 64:
        pairs = (design[0, :, :, None] * design[0, :, None, :]).reshape(cells, -1)
        information = (weights @ pairs).reshape(-1, size, size)
    else:
        information = design.mT @ (design * weights[:, :, None])
    information += idle * (1 + information[:, :1, :1])
    # One singular matrix would fail the whole batch.
    information.reshape(len(weights), -1)[:, :: size + 1] *= 1 + 1e-14
    return np.asarray(np.linalg.solve(information, right[:, :, None])[:, :, 0])
