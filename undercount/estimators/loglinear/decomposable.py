"""Fits that need no matrix (Bishop, Fienberg and Holland 1975, chapters 3 and 6).

In a decomposable model a complete table's fitted cell is the product of its cliques' margins over
the product of its separators' margins. The unseen count is the one that this formula returns
unchanged when it is put into the table.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from undercount.estimators.loglinear.model import Model
from undercount.estimators.patterns import times_listed
from undercount.estimators.table import Floats, Ints


@dataclass(frozen=True)
class Junctions:
    """A model's cliques in a perfect order, and what each after the first shares with earlier."""

    cliques: tuple[int, ...]
    separators: tuple[int, ...]


@lru_cache(maxsize=1024)
def decompose(model: Model) -> Junctions | None:
    """The model's junctions, or None if it is not decomposable."""
    if model.tied or model.by_count:
        return None
    left = list(model.generators)
    cliques, separators = [left.pop(0)], []
    covered = cliques[0]
    while left:
        # Maximum cardinality search finds a perfect order whenever there is one.
        clique = max(left, key=lambda term: (term & covered).bit_count())
        left.remove(clique)
        shared = clique & covered
        if not any(shared & earlier == shared for earlier in cliques):
            return None
        cliques.append(clique)
        separators.append(shared)
        covered |= clique
    return Junctions(tuple(cliques), tuple(separators))


def fit_complete(junctions: Junctions, counts: Floats) -> Floats:
    """The fitted counts of tables whose cell 0 is filled in."""
    fitted = _margin(counts, junctions.cliques[0])
    for clique, separator in zip(junctions.cliques[1:], junctions.separators, strict=True):
        fitted *= _margin(counts, clique) / np.maximum(_margin(counts, separator), 1e-300)
    return fitted


def solve_unseen(junctions: Junctions, counts: Floats, patterns: Ints) -> tuple[Floats, Floats]:
    """The unseen count m and the variance of log m, for tables in which m is above zero.

    m solves Π (T + m) = m Π (S + m), where T and S are the people seen whom all the lists of a
    clique or a separator missed. With v = Σ 1/(T + m) − Σ 1/(S + m), the variance is v / (1 − mv).
    It is NaN where the search did not converge.
    """
    terms = np.array(junctions.cliques + junctions.separators)
    missed = (terms[:, None] & patterns == 0).astype(np.float64) @ counts.T
    signs = np.repeat([1.0, -1.0], [len(junctions.cliques), len(junctions.separators)])
    if len(junctions.cliques) == 2:
        first, second, neither = missed
        overlap = np.maximum(neither - first - second, np.finfo(float).eps * neither)
        unseen = first * second / overlap
    else:
        unseen = np.exp(signs @ np.log(missed))
        for _ in range(100):
            gap = signs @ np.log(missed + unseen) - np.log(unseen)
            slope = 1 - unseen * (signs @ (1 / (missed + unseen)))
            step = np.clip(gap / np.maximum(slope, 1e-300), -2, 2)
            unseen *= np.exp(step)
            if np.abs(step).max(initial=0) < 1e-6:
                break
        unseen[~(np.abs(step) < 1e-6)] = np.nan
    spread = signs @ (1 / (missed + unseen))
    # A sliver of an overlap leaves nothing of the denominator, and has no estimate anyway.
    return unseen, spread / np.maximum(1 - unseen * spread, np.finfo(float).eps)


def solve_saturated(counts: Floats) -> tuple[Floats, Floats]:
    """The same for the saturated model, in tables with no empty cell (Fienberg 1972).

    m is the product of the cells in an odd number of lists over the product of the others.
    """
    signs = np.where(times_listed(np.arange(1, counts.shape[1])) % 2, 1.0, -1.0)
    return np.exp(np.log(counts[:, 1:]) @ signs), (1 / counts[:, 1:]).sum(axis=1)


def _margin(counts: Floats, term: int) -> Floats:
    """For each cell, the total of the cells that agree with it on the term's lists."""
    keys, index = np.unique(np.arange(counts.shape[1]) & term, return_inverse=True)
    return np.take(counts @ np.eye(len(keys))[index], index, axis=1)
