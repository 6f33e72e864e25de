"""Latent classes of pairs.

A field's evidence is r = m(level)/u. A class shares field f with chance s_f, and otherwise has
values that are unrelated, so its likelihood ratio against strangers is Π (s_f·r_f + 1 − s_f).
"""

from dataclasses import dataclass

import numpy as np

from undercount.compiled import Array, kernel
from undercount.linkage.compare.levels import LEVEL_COUNT, MISSING
from undercount.linkage.compare.units import Agreement

_BLOCK = 512  # pairs that stay in the processor's cache


@dataclass(frozen=True)
class Classes:
    names: tuple[str, ...]
    prior: Array  # by class
    shared: Array  # by class and field


@dataclass(frozen=True)
class Tally:
    """Expected counts of pairs, from which the next parameters come."""

    pairs: Array  # by class
    present: Array  # by class and field: pairs that have the field on both sides
    sharing: Array  # by class and field: those of them that share it
    levels: Array  # by field and level: pairs that share the field


def field_evidence(agreement: Agreement, m: Array) -> Array:
    """r by field and pair. A missing value is no evidence."""
    ratio = np.empty_like(agreement.rarity)
    table = np.hstack([m, np.ones((len(m), 1))]).astype(np.float32)
    _field_evidence(agreement.level, agreement.rarity, table, ratio)
    return ratio


def likelihoods(ratio: Array, classes: Classes) -> Array:
    """By class and pair, the class's prior times its likelihood ratio."""
    out = np.empty((len(classes.prior), ratio.shape[1]))
    _likelihoods(ratio, classes.prior, classes.shared, out)
    return out


def non_match_likelihood(ratio: Array, kin: Classes) -> Array:
    """1 − Σπ + Σπ·L: how much likelier a pair is among all non-matches than among strangers."""
    total: Array = likelihoods(ratio, kin).sum(axis=0)
    total += 1 - kin.prior.sum()
    return total


def tally(level: Array, ratio: Array, classes: Classes, membership: Array) -> Tally:
    """The E step, given each pair's expected membership of each class."""
    present, sharing = np.zeros((2, *classes.shared.shape))
    levels = np.zeros((len(ratio), LEVEL_COUNT + 1))
    _tally(level, ratio, classes.shared, membership, present, sharing, levels)
    return Tally(membership.sum(axis=1), present, sharing, levels[:, :LEVEL_COUNT])


def lean(successes: Array, trials: Array, prior: Array, strength: float) -> Array:
    """A rate that is drawn towards a prior value as if by `strength` more trials."""
    return (successes + strength * prior) / (trials + strength)


@kernel
def _field_evidence(level: Array, rarity: Array, m: Array, ratio: Array) -> None:
    for field in range(len(level)):
        for pair in range(level.shape[1]):
            ratio[field, pair] = m[field, level[field, pair]] * rarity[field, pair]


@kernel
def _likelihoods(ratio: Array, prior: Array, shared: Array, out: Array) -> None:
    for start in range(0, ratio.shape[1], _BLOCK):
        for c in range(len(prior)):
            product = out[c, start : start + _BLOCK]
            product[:] = prior[c]
            for field in range(len(ratio)):
                s, r = shared[c, field], ratio[field, start : start + _BLOCK]
                for pair in range(len(r)):
                    product[pair] *= s * r[pair] + (1 - s)


@kernel
def _tally(
    level: Array,
    ratio: Array,
    shared: Array,
    membership: Array,
    present: Array,
    sharing: Array,
    levels: Array,
) -> None:
    for c in range(len(shared)):
        for field in range(len(ratio)):
            s, seen, total = shared[c, field], 0.0, 0.0
            for pair in range(ratio.shape[1]):
                weight = membership[c, pair] * (level[field, pair] != MISSING)
                share = weight * s * ratio[field, pair] / (s * ratio[field, pair] + (1 - s))
                seen += weight
                total += share
                levels[field, level[field, pair]] += share
            present[c, field], sharing[c, field] = seen, total
