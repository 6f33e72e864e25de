"""Carry what was checked in a sample to everyone, with draws for the uncertainty.

The point is the difference estimator: the expected counts plus the weighted sum of outcome minus
expectation. It needs no model of how errors arise. Errors are rare, though, and a sample with none
in it must not claim certainty, so the draws are a Bayesian bootstrap of each bin's residuals
together with a fraction of an imagined error of each kind.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.coverage.extrapolation.shrinkage import shrink
from undercount.coverage.totals import row_totals, totals
from undercount.estimators.table import Bools, Floats, Ints

# Imagined errors for each bin, beyond the half that follows the model's own probability.
_OVERLOOKED_MATCH, _OTHER_ERROR = 0.25, 0.02
# An imagined false link counts as found among this many more people than were checked. Otherwise,
# with five checked, it would suggest that hundreds of sure links may be false by the dozen.
_SURE, _SURE_LINKS_TRUSTED = 0.9999, 50
# Residuals this small are pooled into one, which spares a draw for each.
_SLIGHT = 0.01
_TINY = 1e-12


@dataclass(frozen=True)
class Subjects:
    """People, each with a row that they add to the counts. Column 0 is having no match."""

    expected: sparse.csr_array  # by a model
    checked: Bools
    observed: sparse.csr_array  # for those checked
    bin: Ints  # those checked are a simple random sample of their bin
    group: Ints
    weight: Floats  # in the counts
    rate_weight: Floats  # in the rates: positive, even for a person outside the counts
    match: Floats  # [group, column]: what one more match does to the counts

    @property
    def groups(self) -> int:
        return len(self.match)

    def only(self, kept: Bools) -> "Subjects":
        return Subjects(
            self.expected[kept],
            self.checked[kept],
            self.observed[kept],
            self.bin[kept],
            self.group[kept],
            self.weight[kept],
            self.rate_weight[kept],
            self.match,
        )

    def by_group(self, values: sparse.csr_array) -> Floats:
        return np.asarray(row_totals(values, self.group, self.groups, self.weight).toarray())


@dataclass(frozen=True)
class Extrapolation:
    """Counts [group, column], and departures from them [replicate, group, column]."""

    counts: Floats
    sampling: Floats  # because the rates come from a sample
    chance: Floats  # because, given the rates, each unchecked person's outcome is unknown


def yes_or_no(chance: Floats) -> sparse.csr_array:
    """Rows for an outcome with no more detail than that."""
    return sparse.csr_array(np.column_stack([1 - chance, chance]))


def extrapolate(subjects: Subjects, replicates: int, rng: np.random.Generator) -> Extrapolation:
    counts = subjects.by_group(subjects.expected)
    sampling = np.zeros((replicates, *counts.shape))
    chance = np.zeros_like(sampling)
    match = subjects.match.mean(axis=0)
    bins = [_Bin(subjects.only(subjects.bin == number)) for number in np.unique(subjects.bin)]

    rates, rate_variance = _group_rates(bins, subjects.groups)

    effect, chance_variance = np.zeros((2, subjects.groups))
    for each, rate in zip(bins, rates, strict=True):
        counts += each.sample.by_group(sparse.csr_array(each.residuals))
        rest = each.rest_weight
        if rest.sum() == 0:
            continue
        mean, drawn_rates, drawn_people = each.draw(match, replicates, rng)
        counts += rest[:, None] * mean
        # A group takes more of the bin's uncertainty where its own errors are more common.
        spread = rate * (1 - rate) + _TINY
        share = (rest * spread * rest.sum() / (rest @ spread))[:, None]
        sampling += share * (drawn_rates - mean)[:, None, :]
        chance += share * (drawn_people - drawn_rates)[:, None, :]
        effect += rest * (rate - rest @ rate / rest.sum())
        chance_variance += each.rest_squares * spread

    if subjects.groups > 1:
        counts += effect[:, None] * subjects.match
        for draws, variance in ((sampling, rate_variance), (chance, chance_variance)):
            draws += _contrasts(variance, replicates, rng)[..., None] * subjects.match
    return Extrapolation(counts, sampling, chance)


class _Bin:
    """One bin's checked people, and what they say of the rest."""

    def __init__(self, subjects: Subjects) -> None:
        checked = subjects.checked
        self.sample = sample = subjects.only(checked)
        self.residuals = (sample.observed - sample.expected).toarray()
        # Unequal weights make a sample worth fewer people (Kish's effective size).
        self.mass = sample.rate_weight * sample.rate_weight.sum()
        self.mass /= max(float(np.square(sample.rate_weight).sum()), _TINY)
        self.score = float(np.clip(1 - subjects.expected[:, [0]].mean(), 0, 1))
        rest = np.where(checked, 0, subjects.weight)
        self.rest_weight = totals(subjects.group, subjects.groups, rest)
        self.rest_squares = totals(subjects.group, subjects.groups, rest**2)
        self.checked = totals(sample.group, subjects.groups, self.mass)
        matched = 1 - sample.observed[:, [0]].toarray().ravel()
        self.matches = totals(sample.group, subjects.groups, self.mass * matched)

    def imagined(self) -> tuple[float, float]:
        """The prior's matches and non-matches."""
        overlooked = _OVERLOOKED_MATCH if self.score < 0.5 else _OTHER_ERROR
        return self.score / 2 + overlooked, (1 - self.score) / 2 + _OTHER_ERROR

    def rate(self) -> float:
        if not len(self.mass):
            return self.score
        matches, others = self.imagined()
        return float((self.matches.sum() + matches) / (self.checked.sum() + matches + others))

    def draw(
        self, match: Floats, replicates: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """The mean residual; draws of its expectation; and of its value among the unchecked."""
        rest = max(round(self.rest_weight.sum() ** 2 / self.rest_squares.sum()), 1)
        if not len(self.mass):
            drawn = rng.binomial(rest, self.score, replicates) / rest - self.score
            return np.zeros_like(match), np.zeros((replicates, len(match))), np.outer(drawn, match)
        residuals, mass, scale = self._outcomes(match)
        rates = rng.gamma(mass, scale, (replicates, len(mass)))
        rates /= rates.sum(axis=1, keepdims=True)
        people = rng.multinomial(rest, rates) / rest
        return self.mass @ self.residuals / self.mass.sum(), rates @ residuals, people @ residuals

    def _outcomes(self, match: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals that an unchecked person may have, real and imagined.

        Each one's share is in proportion to a gamma draw with the given mass and scale.
        """
        slight = np.abs(self.residuals).max(axis=1) < _SLIGHT
        rows, mass = list(self.residuals[~slight]), list(self.mass[~slight])
        if slight.any():
            rows.append(np.average(self.residuals[slight], axis=0, weights=self.mass[slight]))
            mass.append(self.mass[slight].sum())
        rows += [match * (1 - self.score), -match * self.score]
        mass += self.imagined()
        scale = np.ones(len(mass))
        if self.score > _SURE:
            scale[-1] = self.mass.sum() / (self.mass.sum() + _SURE_LINKS_TRUSTED)
        return np.array(rows), np.array(mass), scale


def _group_rates(bins: list[_Bin], groups: int) -> tuple[Floats, Floats]:
    """Match rates [bin, group], and each group's variance of expected matches about its share.

    Missed links and false links have different causes, so each side of ½ has its own effects.
    """
    rates = np.array([each.rate() for each in bins]).reshape(-1, 1).repeat(groups, axis=1)
    variance = np.zeros(groups)
    for linked in (False, True):
        places = [i for i, b in enumerate(bins) if len(b.mass) and (b.score >= 0.5) == linked]
        if places and groups > 1:
            side = [bins[place] for place in places]
            checked, matches = (
                np.array([b.checked for b in side]),
                np.array([b.matches for b in side]),
            )
            own = shrink(checked, matches, rates[places, 0])
            rates[places] = own.means()
            variance += own.variance_of_matches(np.array([b.rest_weight for b in side]))
    return rates, variance


def _contrasts(variance: Floats, replicates: int, rng: np.random.Generator) -> Floats:
    """Independent normal draws for the groups, conditioned on adding up to nothing."""
    draws = rng.standard_normal((replicates, len(variance))) * np.sqrt(variance)
    return np.asarray(draws - np.outer(draws.sum(axis=1), variance / max(variance.sum(), _TINY)))
