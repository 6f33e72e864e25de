"""Log-linear fits of many tables or many models at once, for searches and bootstraps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.estimators.loglinear import newton
from undercount.estimators.loglinear.decomposable import (
    decompose,
    fit_complete,
    solve_saturated,
    solve_unseen,
)
from undercount.estimators.loglinear.existence import find_faces
from undercount.estimators.loglinear.model import Model
from undercount.estimators.table import NEGLIGIBLE, Bools, Floats, Ints

# A count below this is fitted as zero, which changes no figure that is reported.
EMPTY = 1e-6
_NUMBERS_AT_ONCE = 1 << 18
_MANY_TABLES = 24


@dataclass(frozen=True)
class Fits:
    """An array for each figure. `unseen` and `variance` are NaN where no estimate exists."""

    unseen: Floats
    deviance: Floats
    variance: Floats  # of the estimate of N: m + m² Var(intercept), where m is the unseen count
    boundary: Bools  # some cell is fitted as zero


@dataclass(frozen=True)
class _Tables:
    """Tables with their patterns of empty cells, of which there are usually few."""

    counts: Floats
    patterns: Bools
    filled: Ints  # each table's pattern of cells above zero
    firm: Ints  # and of cells that an estimate may rest on


def fit_batch(model: Model, counts: Floats) -> Fits:
    """Fit one model to every table of `counts[..., 2^k]`."""
    fits = fit_models([model], counts)
    return Fits(fits.unseen[0], fits.deviance[0], fits.variance[0], fits.boundary[0])


def fit_models(models: Sequence[Model], counts: Floats) -> Fits:
    """Fit every model to every table of `counts[..., 2^k]`. The results are [models, ...]."""
    flat = np.asarray(counts, dtype=np.float64).reshape(-1, counts.shape[-1])
    figures = np.empty((4, len(models), len(flat)))
    sizes = np.array([model.parameters for model in models], dtype=np.int64)
    at_once = _at_once(flat.shape[1], int(sizes.max(initial=1)))
    for start in range(0, len(flat), at_once):
        rows = slice(start, start + at_once)
        tables = _classify(flat[rows])
        if len(tables.counts) >= _MANY_TABLES or len(models) == 1:
            for index, model in enumerate(models):
                figures[:, index, rows] = _fit_one_model(model, tables)
            continue
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size)
            parts = -(-len(alike) * len(tables.counts) // at_once)
            for part in np.array_split(alike, min(parts, len(alike))):
                figures[:, part, rows] = _fit_stack([models[index] for index in part], tables)
    unseen, deviance, spread, boundary = figures.reshape(4, len(models), *counts.shape[:-1])
    return Fits(unseen, deviance, unseen + unseen**2 * spread, boundary > 0)


def fitted_counts(model: Model, counts: Floats) -> Floats:
    """The fitted counts of one table's observed cells, with zero in cell 0."""
    return fit_one(model, counts)[1]


def fit_one(model: Model, counts: Floats) -> tuple[Floats, Floats]:
    """One table's coefficients, and its `fitted_counts`."""
    design, observed = model.design[None, 1:], _classify(counts[None]).counts[:, 1:]
    face = find_faces(design, observed > 0)
    coefficients, fitted = newton.maximise(design, observed, face.cells, face.idle)
    return coefficients[0], np.append(0.0, fitted)


def _at_once(cells: int, parameters: int) -> int:
    """How many tables to fit together: enough to pay for Python, few enough to stay in cache."""
    return max(_NUMBERS_AT_ONCE // (cells * parameters), 256)


def _classify(counts: Floats) -> _Tables:
    counts = np.where(counts < EMPTY, 0.0, counts)
    counts[:, 0] = 0
    both = np.concatenate([counts > 0, counts >= NEGLIGIBLE])
    packed = np.packbits(both, axis=1)
    width = packed.shape[1]
    keys = packed.view(f"u{width}" if width <= 8 else f"V{width}")[:, 0]
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return _Tables(counts, both[first, 1:], index[: len(counts)], index[len(counts) :])


def _fit_one_model(model: Model, tables: _Tables) -> Floats:
    design, counts = model.design[None, 1:], tables.counts
    faces = find_faces(design, tables.patterns)
    positive, boundary = faces.positive[tables.filled], faces.boundary[tables.filled]
    figures = np.full((4, len(counts)), np.nan)
    unseen, deviance, spread, _ = figures
    if junctions := decompose(model):
        complete, patterns = counts[positive], np.arange(counts.shape[1])
        complete[:, 0], spread[positive] = solve_unseen(junctions, complete, patterns)
        unseen[positive] = complete[:, 0]
        deviance[positive] = newton.deviance(complete, fit_complete(junctions, complete))
    elif model.parameters == counts.shape[1] - 1 and not model.by_count:
        unseen[~boundary], spread[~boundary] = solve_saturated(counts[~boundary])
        deviance[~boundary] = 0
    if (rest := np.flatnonzero(np.isnan(unseen))).size:
        face = tables.filled[rest]
        figures[:3, rest] = _fit(
            design, counts[rest, 1:], faces.cells[face], faces.idle[face], positive[rest]
        )
    unseen[~(faces.exists[tables.filled] & faces.exists[tables.firm])] = np.nan
    figures[3] = boundary
    return figures


def _fit_stack(models: Sequence[Model], tables: _Tables) -> Floats:
    """Fit models that have the same number of parameters. The result is [4, models, tables]."""
    design = np.stack([model.design[1:] for model in models]).repeat(len(tables.counts), axis=0)
    counts = np.tile(tables.counts[:, 1:], (len(models), 1))
    faces = find_faces(design, counts > 0)
    unseen, deviance, spread = _fit(design, counts, faces.cells, faces.idle, faces.positive)
    unseen[~faces.exists] = np.nan
    if (tables.filled != tables.firm).any():
        unseen[~find_faces(design, counts >= NEGLIGIBLE).exists] = np.nan
    figures = np.stack([unseen, deviance, spread, faces.boundary])
    return figures.reshape(4, len(models), -1)


def _fit(design: Floats, counts: Floats, cells: Bools, idle: Floats, positive: Bools) -> Floats:
    coefficients, fitted = newton.maximise(design, counts, cells, idle)
    unseen = np.exp(coefficients[:, 0] * positive) * positive
    spread = newton.intercept_variance(design, fitted, idle)
    return np.stack([unseen, newton.deviance(counts, fitted), spread])
