"""Each group's own match rates, as far as its few verdicts allow.

A group where the linkage errs does so in every bin, so the bins' evidence is pooled. The log odds
of a match in bin b and group g are a_b + θ_g, with θ normal about 0. Its standard deviation is
unknown too, and is averaged over: groups that plainly differ keep their own rates, and groups that
do not, or that have few verdicts, take the bin's.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from undercount.estimators.table import Bools, Floats

_EFFECTS = np.linspace(-6, 6, 61)
_SPREADS = np.geomspace(0.15, 3, 8)
_PRIORS = special.softmax(-0.5 * (_EFFECTS / _SPREADS[:, None]) ** 2, axis=1)
_ROUNDS = 12
# τ: the standard deviation, in log odds, of a stratum's departure from its effect in any one band.
# Chosen by simulation: at 0 a noisy stratum's bias was three times as large, for 3% less spread.
_INTERACTION = 1.0


@dataclass(frozen=True)
class GroupRates:
    rates: Floats  # [bin, effect]
    belief: Floats  # [group, effect]

    def means(self) -> Floats:
        """[bin, group]"""
        return self.rates @ self.belief.T

    def variance_of_matches(self, people: Floats) -> Floats:
        """By group, of the expected matches among `people[bin, group]`."""
        matches = people.T @ self.rates
        mean = (self.belief * matches).sum(axis=1, keepdims=True)
        return np.asarray((self.belief * (matches - mean) ** 2).sum(axis=1))


def shrink(checked: Floats, matches: Floats, overall: Floats) -> GroupRates:
    """`checked` and `matches` are [bin, group]; each bin's rates are held to average `overall`."""
    others, target = np.maximum(checked - matches, 0), special.logit(overall)
    shares = checked / checked.sum(axis=1, keepdims=True)
    level = target
    for _ in range(_ROUNDS):
        odds = level[:, None] + _EFFECTS
        fit = matches.T @ special.log_expit(odds) + others.T @ special.log_expit(-odds)
        likelihood = np.exp(fit - fit.max(axis=1, keepdims=True))
        evidence = likelihood @ _PRIORS.T + 1e-300
        spread = special.softmax(np.log(evidence).sum(axis=0))
        result = GroupRates(special.expit(odds), likelihood * (spread / evidence @ _PRIORS))
        level = level + target - special.logit((shares * result.means()).sum(axis=1))
    return result


def stratum_rates(
    checked: Floats, matches: Floats, unchecked: Floats, overall: Floats, *, linked: Bools
) -> tuple[Floats, Floats]:
    """Match rates [band, stratum], and each stratum's variance of matches among its unchecked.

    Missed links and false links have different causes, so each side of ½ has its own effects.
    A stratum's effect need not be the same in every band, so each rate is then drawn toward its own
    verdicts by the share τ²I / (1 + τ²I), where I = n·r(1 − r) is their information.
    """
    strata = checked.shape[1]
    rates, variances = overall[:, None].repeat(strata, axis=1), np.zeros(strata)
    for side in (~linked, linked):
        bands = side & checked.any(axis=1)
        if strata == 1 or not bands.any():
            continue
        own = shrink(checked[bands], matches[bands], overall[bands])
        common = own.means()
        slope = common * (1 - common)
        unexplained = 1 / (_INTERACTION**-2 + checked[bands] * slope)
        departure = slope * unexplained * (matches[bands] - checked[bands] * common)
        rates[bands] = common + departure
        variances += own.variance_of_matches(unchecked[bands])
        variances += ((unchecked[bands] * slope) ** 2 * unexplained).sum(axis=0)
    return rates, variances
