"""Log-linear models with a column in k, the number of lists that hold a person.

People who are easy to list gather in the patterns of many lists, and the column takes that up.
The forms are those of the R package Rcapture. Each has a multiple of k taken off, which the main
effects absorb, so that it is zero for k of 0 and 1 and never negative.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.batch import fit_one
from undercount.estimators.loglinear.fit import loglinear, tested
from undercount.estimators.loglinear.margins import fit_margins
from undercount.estimators.loglinear.model import Model, independence
from undercount.estimators.patterns import times_listed
from undercount.estimators.table import CountTable, Floats

_GAMMA_SHAPE = 3.5  # Rcapture's default
_NO_GAIN = 1e-6  # people, for each person seen

FORMS: dict[str, Callable[[int], float]] = {
    "poisson": lambda k: 2.0**k - 1 - k,
    "darroch": lambda k: k * (k - 1) / 2,
    "gamma": lambda k: k * math.log1p(1 / _GAMMA_SHAPE) - math.log1p(k / _GAMMA_SHAPE),
}


def heterogeneity(table: CountTable, model: Model, form: str) -> Estimate:
    """The model with one more column: 2^k, k²/2 or −ln(3.5 + k)."""
    model = with_columns(table, model, [FORMS[form]])
    return replace(_estimate(table, model), estimator=f"heterogeneity_{form}")


def chao_lower_bound(table: CountTable, model: Model) -> Estimate:
    """The least population that any spread of catchability allows (Chao 1987).

    The columns are max(k − j + 1, 0) for j from 3 up, and no coefficient may be negative. Each
    round adds the column that most raises the likelihood, and drops any that this made negative.
    """

    def with_knots(knots: list[int]) -> Model:
        return with_columns(table, model, [_hinge(knot) for knot in knots])

    every = list(range(3, len(table.lists) + 1))
    columns = np.array(with_knots(every).by_count)
    knots: list[int] = []
    for _ in range(3 * len(every) + 1):
        coefficients, fitted = _fit(table, with_knots(knots))
        if knots and not coefficients.min() >= 0:
            knots.pop(int(coefficients.argmin()))
            continue
        gain = columns @ (table.frequencies - fitted)
        if not gain.max() > _NO_GAIN * table.seen:
            break
        spread = np.sqrt(columns**2 @ np.maximum(table.frequencies, fitted) + 1)
        knots = sorted({*knots, every[int((gain / spread).argmax())]})
    result = replace(_estimate(table, with_knots(knots)), estimator="chao_lower_bound")
    return result if result.estimate is None else result.noting("It estimates a lower bound.")


def _hinge(knot: int) -> Callable[[int], float]:
    return lambda k: max(k - knot + 1, 0)


def with_columns(table: CountTable, model: Model, forms: list[Callable[[int], float]]) -> Model:
    """Quasi-symmetry's own column gives way, and with many lists so do the interactions."""
    base = Model(model.lists, model.terms) if table.complete else independence(table.lists)
    columns = tuple(tuple(max(form(k), 0) for k in range(len(table.lists) + 1)) for form in forms)
    return replace(base, by_count=columns)


def _estimate(table: CountTable, model: Model) -> Estimate:
    return tested(loglinear(table, model, "delta"), [table], [model])


def _fit(table: CountTable, model: Model) -> tuple[Floats, Floats]:
    """The coefficients of the columns in k, and the fitted people by k. NaN if the fit fails."""
    if table.complete:
        coefficients, fitted = fit_one(model, table.counts)
        by_count = np.bincount(times_listed(table.patterns), fitted).astype(np.float64)
        return coefficients[len(model.terms) :], by_count
    if fit := fit_margins(table, model):
        return fit.coefficients, fit.frequencies
    return np.full(len(model.by_count), np.nan), np.full(len(table.lists) + 1, np.nan)
