"""The model's own doubt: how far the expected matches move under other reasonable specifications.

The probabilities allow for chance, given the model. But the model is least sure where it matters,
among the doubtful pairs, which are too few to fit it by. So the matches are counted again with
the prior odds, the odds of an error in a field, and the number of kin each doubled and halved.
A match under another given name looks just like a brother or a twin, so they are also counted with
such matches no rarer than the fit's start has them. Each half-range is taken as one standard
deviation of an independent error.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.compare.levels import EXACT, NAME, SWAPPED, starting_m
from undercount.linkage.compare.units import Agreement
from undercount.linkage.model.classes import Classes
from undercount.linkage.model.matches import MatchClasses, evidence
from undercount.linkage.model.propagate import one_to_one
from undercount.linkage.result import Step

# With a factor of two, the errors on the reference lists are about as large as the doubt says.
_FACTOR = 2.0
_SETTLED = 1e-4  # a pair this near to certain is not counted again
_MOST_FEEDBACK = 0.9  # beyond this the number of matches is not identified at all
_MOST_WEIGHT_SD = 8.0  # bits


class _OpenPairs:
    """The pairs that are still in doubt, and what the settled ones leave free for them."""

    def __init__(self, person: Array, entity: Array, odds: Array, probability: Array) -> None:
        self.rows = np.flatnonzero((probability > _SETTLED) & (probability < 1 - _SETTLED))
        self.person = person[self.rows]
        self._sides = [np.unique(s[self.rows], return_inverse=True)[1] for s in (person, entity)]
        sure = np.flatnonzero(probability >= 1 - _SETTLED)
        self._odds = odds[self.rows].astype(np.float64)
        for side in (person, entity):
            self._odds[np.isin(side[self.rows], side[sure], kind="table")] = 0

    def swing(self, up: Array | float, down: Array | float) -> Array:
        """By pair, half the difference that these two factors on the odds make."""
        person, entity = self._sides
        high, low = (one_to_one(person, entity, self._odds * f) for f in (up, down))
        half: Array = (high - low) / 2
        return half


def model_doubt(
    pairs: tuple[Array, Array],
    odds: Array,
    probability: Array,
    agreement: Agreement,
    matches: MatchClasses,
    kin: Classes,
    given: Array,
    sizes: tuple[int, int],
) -> tuple[float, float]:
    """The standard deviation of the expected matches, and that of an error in every pair's weight,
    in bits, which would move them as far."""
    doubtful = _OpenPairs(*pairs, odds, probability)
    agreement = agreement.take(doubtful.rows)
    fitted = evidence(agreement, matches, kin)

    def with_errors(factor: float) -> Array:
        error_odds = matches.error_odds * factor
        error_odds[:, EXACT] = 1
        return evidence(agreement, replace(matches, error_odds=error_odds), kin) / fitted

    def with_kin(factor: float) -> Array:
        prior = kin.prior * min(factor, 1 / max(kin.prior.sum(), 1e-9))
        return evidence(agreement, matches, replace(kin, prior=prior)) / fitted

    def with_given_names(factor: float) -> Array | float:
        if factor < 1:
            return 1.0
        error_odds = matches.error_odds.copy()
        start = starting_m(np.full(len(error_odds), NAME))
        error_odds[given, SWAPPED:] = np.maximum(error_odds, start)[given, SWAPPED:]
        return evidence(agreement, replace(matches, error_odds=error_odds), kin) / fitted

    changes: tuple[Callable[[float], Array | float], ...] = (
        float,
        with_errors,
        with_kin,
        with_given_names,
    )
    swings = [float(doubtful.swing(each(_FACTOR), each(1 / _FACTOR)).sum()) for each in changes]
    slope = max(swings[0], 1e-9) / np.log(_FACTOR)
    # More matches raise the prior odds, n11 / ((n1 − n11)(n2 − n11)), which finds more again.
    total = float(probability.sum())
    feedback = slope * (1 / (total + 1) + sum(1 / (max(size - total, 0) + 1) for size in sizes))
    sd = float(np.linalg.norm(swings)) / (1 - min(feedback, _MOST_FEEDBACK))
    return sd, min(sd / slope / np.log(2), _MOST_WEIGHT_SD)


def doubt_by_person(step: Step, people: int) -> Array:
    """How far each person's probability of a match moves with one standard deviation of doubt."""
    if not step.diagnostics.weight_sd:
        return np.zeros(people)
    pairs = step.pairs.sort("person", maintain_order=True)
    if "fixed" in pairs.columns:  # by clerks, or by links made elsewhere
        pairs = pairs.filter(~pl.col("fixed"))
    person, entity = (pairs[side].to_numpy().astype(np.int32) for side in ("person", "entity"))
    odds = np.exp2(np.minimum(pairs["weight"].to_numpy().astype(np.float64), 500))
    doubtful = _OpenPairs(person, entity, odds, pairs["probability"].to_numpy())
    per_bit = doubtful.swing(_FACTOR, 1 / _FACTOR) / np.log2(_FACTOR)
    return np.bincount(doubtful.person, per_bit * step.diagnostics.weight_sd, people)
