"""The classes of match.

Errors come together: whoever gets a name wrong is likelier to get the birth wrong too. So matches
come in grades of care, which multiply the odds of every level but the exact one by a fixed factor.
In each grade some are movers, who do not share the fields of a household.

Only the grades' shares are fitted. With an m of its own, the worst grade comes to describe
neighbours, and invents matches.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from undercount.compiled import Array
from undercount.cores import in_threads
from undercount.linkage.compare.levels import EXACT, NAME, OTHER, TEXT, starting_m
from undercount.linkage.compare.units import Agreement
from undercount.linkage.model.classes import (
    Classes,
    Tally,
    field_evidence,
    lean,
    likelihoods,
    non_match_likelihood,
    tally,
)

# These were chosen on the reference lists. Each grade has four or five times the errors of the one
# before, and the grades start in shares that leave the mean factor near one and a half.
_ERROR_FACTORS = np.array([0.4, 2.0, 8.0])[:, None, None]
_STARTING_GRADES = np.array([0.6, 0.33, 0.07])
_MOST_ODDS_OF_ANOTHER_NAME = 0.12  # of a given name, against the same: about one match in eight
_ODDS_UPDATES = 3  # the M step for the odds is a fixed point, which later iterations carry on
_MOVERS, _KEPT_ON_MOVING = 0.1, 0.1  # to start with: their share, and their chance of sharing
_NAME_KEPT_ON_MOVING = 0.8  # most who move keep their surname, and all their father's name
# The starting values count for this many matches in m, for half as many in the chances of sharing,
# and for a quarter as many in the share of movers.
_STRENGTH = 20
_SLIPS, _SIMILAR = slice(1, 4), 5  # the levels nearest to exact, and the farthest of spellings
_CLEANEST = 0.1  # of the starting errors: even a field without slips is wrong in 1 match in 300


@dataclass(frozen=True)
class MatchClasses:
    grades: Array  # the share of matches in each
    error_odds: Array  # by field and level, against the exact level
    classes: Classes

    @cached_property
    def m_by_grade(self) -> Array:
        m: Array = self.error_odds * _ERROR_FACTORS
        m[:, :, EXACT] = 1
        m /= m.sum(axis=2, keepdims=True)
        return m

    @cached_property
    def m(self) -> Array:
        mean: Array = (self.grades[:, None, None] * self.m_by_grade).sum(axis=0)
        return mean


def staying_and_moving(kinds: Array, personal: Array, kept: float) -> Array:
    """By field, the chance that one person's two records share it, at one address and at two."""
    moving = np.where(personal, 1.0, np.where(kinds == NAME, _NAME_KEPT_ON_MOVING, kept))
    return np.array([np.ones(len(personal)), moving])


def starting_matches(kinds: Array, personal: Array) -> MatchClasses:
    m = starting_m(kinds)
    shared = staying_and_moving(kinds, personal, _KEPT_ON_MOVING)
    classes = Classes(("matches", "movers"), np.array([1 - _MOVERS, _MOVERS]), shared)
    return MatchClasses(_STARTING_GRADES, m / m[:, [EXACT]], classes)


def as_clean_as(fitted: MatchClasses, start: MatchClasses) -> tuple[MatchClasses, MatchClasses]:
    """The fit and its start, given that a field seldom slightly wrong is seldom wholly wrong.

    Gross errors make a match look like strangers, so the data may say little of them, and the fit
    keeps as many as it starts with. Slips are plain to see.
    """
    seen, expected = (
        each.error_odds[:, _SLIPS].sum(axis=1, keepdims=True) for each in (fitted, start)
    )
    factor = np.clip((seen + 1e-9) / (expected + 1e-9), _CLEANEST, 1)
    lower, odds = start.error_odds * factor, fitted.error_odds.copy()
    lower[:, EXACT] = 1
    gross = slice(_SLIPS.stop, None)
    odds[:, gross] = np.maximum(odds - (start.error_odds - lower), odds * factor)[:, gross]
    return replace(fitted, error_odds=odds), replace(start, error_odds=lower)


def match_likelihoods(agreement: Agreement, matches: MatchClasses) -> tuple[list[Array], Array]:
    """Each grade's evidence by field, and prior times likelihood ratio by grade, class and pair."""
    ratios = [field_evidence(agreement, m) for m in matches.m_by_grade]
    each = np.array([likelihoods(ratio, matches.classes) for ratio in ratios])
    each *= matches.grades[:, None, None]
    return ratios, each


def evidence(agreement: Agreement, matches: MatchClasses, kin: Classes) -> Array:
    """How much likelier each pair is among matches than among non-matches."""
    total: Array = match_likelihoods(agreement, matches)[1].sum(axis=(0, 1))
    total /= non_match_likelihood(field_evidence(agreement, matches.m), kin)
    return total


def update_matches(
    level: Array,
    ratios: list[Array],
    membership: Array,
    matches: MatchClasses,
    start: MatchClasses,
    kinds: Array,
    given: Array,
    threads: int | None,
) -> MatchClasses:
    """The M step, given each pair's expected membership by grade and class."""

    def of_grade(grade: int) -> Tally:
        return tally(level, ratios[grade], matches.classes, membership[grade])

    counts = list(in_threads(of_grade, range(len(ratios)), threads))
    pairs = np.array([each.pairs for each in counts])
    levels = np.array([each.levels for each in counts])
    levels += _STRENGTH * start.grades[:, None, None] * start.m_by_grade
    exposure, seen = levels.sum(axis=2, keepdims=True) * _ERROR_FACTORS, levels.sum(axis=0)
    odds = matches.error_odds
    for _ in range(_ODDS_UPDATES):
        errors = odds[:, EXACT + 1 :].sum(axis=1, keepdims=True)
        odds = seen / (exposure / (1 + _ERROR_FACTORS * errors)).sum(axis=0)
    # Where matches are few, m could otherwise drift until it describes neighbours.
    odds[given, OTHER] = np.minimum(odds[given, OTHER], _MOST_ODDS_OF_ANOTHER_NAME)
    # Nor are barely similar spellings, which strangers have too, commoner than all nearer ones.
    nearer = odds[:, EXACT + 1 : _SIMILAR].sum(axis=1)
    odds[:, _SIMILAR] = np.minimum(odds[:, _SIMILAR], np.where(kinds <= TEXT, nearer, np.inf))

    sharing = np.sum([each.sharing for each in counts], axis=0)
    present = np.sum([each.present for each in counts], axis=0)
    shared = lean(sharing, present, start.classes.shared, _STRENGTH / 2)
    classes = Classes(
        start.classes.names,
        lean(pairs.sum(axis=0), pairs.sum(), start.classes.prior, _STRENGTH / 4),
        np.where(start.classes.shared == 1, 1, shared),
    )
    return MatchClasses(
        lean(pairs.sum(axis=1), pairs.sum(), start.grades, _STRENGTH), odds, classes
    )
