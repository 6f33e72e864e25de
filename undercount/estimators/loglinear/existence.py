"""Whether a log-linear estimate exists, decided from which cells are empty.

With empty cells the likelihood may rise for ever along a direction d of the parameters, one with
x·d = 0 in the filled cells and x·d ≤ 0 in the empty ones. Cells with x·d < 0 are fitted as zero,
and the rest are the face (Fienberg and Rinaldo 2012). The estimate exists unless some such
direction raises the unseen cell. Chan, Silverman and Vincent (2021) pose this as a linear
programme. Its dual is solved here, by non-negative least squares, which is much quicker.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from undercount.estimators.table import Bools, Floats

_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Faces:
    """For each table, where its fit lies."""

    cells: Bools  # the cells that are fitted above zero
    idle: Floats  # the projection on the parameters that those cells do not determine
    exists: Bools  # the unseen cell has a finite limit
    positive: Bools  # and that limit is above zero

    @property
    def boundary(self) -> Bools:
        return np.asarray(~self.cells.all(axis=1))


def find_faces(design: Floats, filled: Bools) -> Faces:
    """The faces of `filled[tables, cells]` under `design[1 or tables, cells, parameters]`.

    The design's first column is the intercept, and no entry is negative.
    """
    tables, parameters = len(filled), design.shape[-1]
    design = np.broadcast_to(design, (tables, *design.shape[1:]))
    # A term that nobody has runs to minus infinity, and takes all its cells with it.
    absent = (filled[:, None, :] @ design)[:, 0] == 0
    cells = (design @ absent[:, :, None])[:, :, 0] == 0
    idle = absent[:, :, None] * np.eye(parameters)
    exists, positive = ~absent[:, 0], ~absent[:, 0]

    gram = design.mT @ (design * filled[:, :, None]) + idle
    # Mostly the filled cells determine every other parameter, and there is nothing to solve.
    for table in np.flatnonzero(_nearly_singular(gram)):
        cells[table], idle[table], exists[table], positive[table] = _solve(
            design[table].tobytes(), filled[table].tobytes(), cells[table].tobytes()
        )
    return Faces(cells, idle, exists, positive)


def _nearly_singular(gram: Floats) -> Bools:
    factor = np.linalg.cholesky(gram + 1e-10 * np.eye(gram.shape[-1]))
    return np.asarray(np.diagonal(factor, axis1=1, axis2=2).min(axis=1) < 1e-2)


@lru_cache(maxsize=4096)
def _solve(matrix: bytes, pattern: bytes, candidates: bytes) -> tuple[Bools, Floats, bool, bool]:
    filled, cells = np.frombuffer(pattern, dtype=bool), np.frombuffer(candidates, dtype=bool).copy()
    design = np.frombuffer(matrix).reshape(len(filled), -1)
    free = _null_space(design[filled])
    moves = design @ free
    moving = np.abs(moves).max(axis=1, initial=0) > _TOLERANCE
    while (doubtful := np.flatnonzero(cells & moving)).size:
        # These cells all stay only if positive weights make their moves cancel. What is left over
        # otherwise is a direction that lowers some of them and raises none.
        rows = moves[doubtful]
        lowered = rows @ _shortfall(rows, -rows.sum(axis=0)) < -_TOLERANCE
        if not lowered.any():
            break
        cells[doubtful[lowered]] = False

    free = _null_space(design[cells]) if doubtful.size else free
    if np.abs(free[0]).max(initial=0) < _TOLERANCE:
        return cells, free @ free.T, True, True
    # The unseen cell vanishes if it is a positive combination of the cells that do.
    distance = np.linalg.norm(_shortfall(design[~cells] @ free, free[0]))
    return cells, free @ free.T, bool(distance < _TOLERANCE), False


def _shortfall(rows: Floats, target: Floats) -> Floats:
    """The target, less the nearest combination of the rows with no negative weight."""
    from scipy.optimize import nnls

    # Without a slight penalty, enormous weights would turn rounding error into a solution.
    penalised = np.vstack([rows.T, 1e-6 * np.eye(len(rows))])
    weights, _ = nnls(penalised, np.append(target, np.zeros(len(rows))), maxiter=50 * len(rows))
    return np.asarray(target - weights @ rows)


def _null_space(rows: Floats) -> Floats:
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return np.asarray(vectors[:, values < _TOLERANCE])
