"""Fellegi and Sunter's mixture of matches and non-matches, fitted by EM (Jaro 1989).

Many tables of agreement patterns are fitted at once. Plain EM takes thousands of steps when the
fields are weak, so it is accelerated by SQUAREM (Varadhan and Roland 2008).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from undercount.estimators.table import Floats, membership

_MAX_CYCLES = 2000
_TOLERANCE = 1e-8
_EDGE = 1e-15
_NUMBERS_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Mixture:
    """A row for each table. The share is NaN where EM did not converge."""

    share: Floats  # p: the share of all pairs that are matches
    m: Floats  # [tables, fields]: the chance that a field agrees in a match
    u: Floats  # and in a non-match


def fit_mixture(patterns: Floats, start: Floats) -> Mixture:
    """Fit `patterns[tables, 2^fields]`, from a guess at each table's share of matches."""
    fields = patterns.shape[1].bit_length() - 1
    agreement = patterns @ membership(fields) / patterns.sum(axis=1, keepdims=True)
    guess = np.column_stack([start, np.maximum(0.9, (1 + agreement) / 2), agreement])
    guess = guess.clip(_EDGE, 1 - 1e-9)
    at_once = max(_NUMBERS_AT_ONCE >> fields, 1)
    fitted = np.concatenate(
        [
            _converge(patterns[row : row + at_once], guess[row : row + at_once])
            for row in range(0, len(patterns), at_once)
        ]
    )
    return Mixture(fitted[:, 0], fitted[:, 1 : 1 + fields], fitted[:, 1 + fields :])


def pattern_probabilities(agreement: Floats) -> Floats:
    """The chance of each pattern when fields agree independently, each with its own chance."""
    each = np.where(membership(len(agreement)), agreement, 1 - agreement)
    return np.asarray(each.prod(axis=1))


def _converge(patterns: Floats, guess: Floats) -> Floats:
    result = np.full(guess.shape, np.nan)
    todo, reach = np.arange(len(guess)), np.full(len(guess), 4.0)
    for _ in range(_MAX_CYCLES):
        first, _ = _step(patterns, guess)
        second, level = _step(patterns, first, likelihood=True)
        # The share is tiny, so its changes are measured relative to it.
        scale = np.ones_like(second)
        scale[:, 0] = second[:, 0]
        move, bend = first - guess, second - 2 * first + guess
        speed = np.linalg.norm(move / scale, axis=1)
        length = np.clip(speed / (np.linalg.norm(bend / scale, axis=1) + 1e-300), 1, reach)
        leap = guess + 2 * length[:, None] * move + length[:, None] ** 2 * bend
        # EM is slow to leave an edge, so a leap goes only part of the way to one.
        leap = leap.clip(second / 4, 1 - (1 - second) / 4)
        third, height = _step(patterns, leap, likelihood=True)
        better = height >= level - 1e-14 * np.abs(level)
        guess = np.where(better[:, None], third, second)
        reach = np.where(better, np.where(length == reach, reach * 4, reach), (length + 3) / 4)

        if (done := speed < _TOLERANCE).any():
            result[todo[done]] = guess[done]
            todo, patterns, guess, reach = (x[~done] for x in (todo, patterns, guess, reach))
            if not todo.size:
                break
    return result


def _step(patterns: Floats, guess: Floats, *, likelihood: bool = False) -> tuple[Floats, Floats]:
    """One EM step, and if asked the log-likelihood before it."""
    fields = guess.shape[1] // 2
    both, totals = _indicators(fields)
    yes, no = np.log(guess), np.log1p(-guess)
    m, u = slice(1, 1 + fields), slice(1 + fields, None)
    match = np.exp(np.concatenate([yes[:, m], no[:, m]], axis=1) @ both + yes[:, :1])
    other = np.exp(np.concatenate([yes[:, u], no[:, u]], axis=1) @ both + no[:, :1])
    chance = match + other + 1e-300
    ratio = patterns / chance
    matches, others = (match * ratio) @ totals + 1e-300, (other * ratio) @ totals + 1e-300
    share = matches[:, :1] / (matches[:, :1] + others[:, :1])
    parts = [share, matches[:, 1:] / matches[:, :1], others[:, 1:] / others[:, :1]]
    level = np.vecdot(patterns, np.log(chance)) if likelihood else np.empty(0)
    return np.concatenate(parts, axis=1).clip(_EDGE, 1 - 1e-12), level


@cache
def _indicators(fields: int) -> tuple[Floats, Floats]:
    """Where each field agrees and disagrees, by row; and a column of ones, then agreements."""
    bits = membership(fields).astype(np.float64)
    return np.concatenate([bits, 1 - bits], axis=1).T, np.column_stack([np.ones(len(bits)), bits])
