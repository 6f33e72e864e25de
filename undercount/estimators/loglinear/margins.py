"""Log-linear fits for lists too many to give every pattern a cell.

A decomposable model needs only its cliques' margins. With no interactions, a pattern x in k lists
has the mean c_k Π w_j^x_j, and sums over all patterns are coefficients of Π (1 + w_j t).
"""

from dataclasses import dataclass

import numpy as np

from undercount.estimators.loglinear.decomposable import decompose, solve_unseen
from undercount.estimators.loglinear.model import Model, independence
from undercount.estimators.patterns import in_lists
from undercount.estimators.table import NEGLIGIBLE, CountTable, Floats, Ints

_MOST_STEPS = 100
_LAST_STEP = 1e-6  # in a parameter, whose column is at most 1
_SINGULAR = 1e12  # a condition number beyond which the data do not determine the parameters


@dataclass(frozen=True)
class MarginFit:
    unseen: float
    variance: float  # of the estimate of N
    coefficients: Floats  # of the model's `by_count` columns
    frequencies: Floats  # the fitted people in 0, 1, 2... lists, with none in 0
    together: Floats  # the fitted people [list, list] in both


def decomposable_unseen(model: Model, counts: Floats, patterns: Ints) -> tuple[Floats, Floats]:
    """The unobserved cell and the variance of N for `counts[tables, cell]`, or NaN for none."""
    junctions = decompose(model)
    assert junctions is not None
    seen = counts.sum(axis=1)
    missed = counts @ (patterns[:, None] & np.array(junctions.cliques) == 0)
    # If some clique's lists hold everyone seen, they leave nobody out.
    positive = missed.min(axis=1) > 0
    unseen, spread = np.zeros((2, len(counts)))
    with np.errstate(all="ignore"):
        unseen[positive], spread[positive] = solve_unseen(junctions, counts[positive], patterns)
    # An overlap of r people gives less than seen² / 2r, so a larger figure rests on none.
    unseen[~(unseen < seen**2 / (2 * NEGLIGIBLE))] = np.nan
    return unseen, unseen + unseen**2 * spread


def fit_margins(table: CountTable, model: Model) -> MarginFit | None:
    """A model of main effects and `by_count` columns, or None if it has no positive estimate.

    The columns are fitted only as far as the most lists that anyone is in. Further out, 2^k would
    decide the fit through cells in which nobody is.
    """
    count, people = len(table.lists), table.frequencies
    plain = decomposable_unseen(independence(table.lists), table.counts[None], table.patterns)[0][0]
    if not plain > 0:
        return None
    most = int(np.flatnonzero(people >= NEGLIGIBLE).max(initial=1)) if model.by_count else count
    by_count = np.array([np.ones(count + 1), *model.by_count])[:, : most + 1]
    scale = np.maximum(by_count.max(axis=1), 1e-300)
    by_count /= scale[:, None]
    sizes = table.counts @ in_lists(table.patterns, count)
    used = np.flatnonzero(sizes)
    observed = np.append(by_count @ people[: most + 1], sizes[used])
    beta = np.zeros(len(observed))
    beta[0] = np.log(plain)
    beta[len(scale) :] = np.log(sizes[used] / (table.seen + plain - sizes[used]))

    def evaluate(beta: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and the fitted people [list or any, list or any, k]."""
        with np.errstate(over="ignore", invalid="ignore"):
            level = np.exp(beta[: len(scale)] @ by_count) * (np.arange(most + 1) > 0)
            fitted = _sums(np.exp(beta[len(scale) :]), most) * level
            return float(beta @ observed - fitted[-1, -1].sum()), fitted

    likelihood, fitted = evaluate(beta)
    for _ in range(_MOST_STEPS):
        mixed = fitted[:-1, -1] @ by_count.T
        information = np.block(
            [[by_count * fitted[-1, -1] @ by_count.T, mixed.T], [mixed, fitted[:-1, :-1].sum(-1)]]
        )
        root = np.sqrt(np.maximum(np.diag(information), 1e-300))
        if not np.linalg.cond(information / np.outer(root, root)) < _SINGULAR:
            return None
        step = np.linalg.solve(information, observed - information[0])
        if np.abs(step).max() < _LAST_STEP:
            unseen = float(np.exp(beta[0]))
            together = np.zeros((count, count))
            together[np.ix_(used, used)] = fitted[:-1, :-1].sum(axis=-1)
            return MarginFit(
                unseen,
                unseen + unseen**2 * float(np.linalg.inv(information)[0, 0]),
                beta[1 : len(scale)] / scale[1:],
                np.pad(fitted[-1, -1], (0, count - most)),
                together,
            )
        while not (trial := evaluate(beta + step))[0] >= likelihood - 1e-12 * abs(likelihood):
            step /= 2
        beta, (likelihood, fitted) = beta + step, trial
    return None


def _sums(odds: Floats, most: int) -> Floats:
    """[i, j, k]: Σ Π w^x over the patterns in k lists, i and j among them. The last i is any."""
    index = np.arange(len(odds) + 1)
    sums = np.zeros((len(index), len(index), most + 1))
    sums[..., 0] = 1
    for position, each in enumerate(odds):
        held = sums[..., :-1] * each
        sums[position], sums[:, position] = 0, 0
        sums[..., 1:] += held
    return sums
