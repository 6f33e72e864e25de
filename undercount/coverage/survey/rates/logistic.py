"""Weighted logistic regression, with a normal random intercept for each area.

The fit maximises Σ [y·log π + (n − y)·log(1 − π)] / φ − Σ u² / 2σ², where logit π = xβ + u. The
outcomes y may be fractional. φ turns weighted counts into an effective sample size.

A replicate takes one Newton step from the full fit, on the scale of π (the linearised estimating
function bootstrap). With H the information and P the penalty, resampled clusters give an effect
the variance (H + P)⁻¹ H (H + P)⁻¹ only. Its error also has (H + P)⁻¹ P (H + P)⁻¹, from being
shrunk, which the replicates get by drawing the centre of the prior again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse, special

from undercount.estimators.table import Floats

# This fraction of a person at even odds keeps a separated level finite, at log odds of about 16.
_RIDGE = 1e-6
_MOST_STEPS, _MOST_HALVINGS = 100, 30
_SETTLED = 1e-9  # the largest change in any probability
_LEAST_SHARE = 0.2  # of a rate, below which a linear step cannot be trusted and may pass zero
_SPREAD_LIMITS = (0.01, 3.0)  # of σ, on the log odds
_SPREAD_ROUNDS = 3  # σ moves by under 1% in the third


@dataclass(frozen=True)
class Logistic:
    terms: sparse.csr_array  # [kind, term]
    coefficients: Floats
    point: Floats  # by kind
    dispersion: float  # φ
    penalty: Floats  # by term
    covariance: Floats  # (H + P)⁻¹
    areas: int  # the last so many terms are random
    converged: bool

    @property
    def spread(self) -> float:
        """σ"""
        return float(self.penalty[-1] ** -0.5)

    def redraw(self, successes: Floats, people: Floats, rng: np.random.Generator | None) -> Floats:
        """The rates under other weights. With `rng`, the area effects' own doubt is drawn too."""
        point = self.point[:, None]
        score = self.terms.T @ (successes - people * point) / self.dispersion
        score -= (self.penalty * self.coefficients)[:, None]
        if rng is not None and self.areas:
            score[-self.areas :] += (
                rng.standard_normal((score.shape[1], self.areas)).T / self.spread
            )
        moved = point + point * (1 - point) * (self.terms @ (self.covariance @ score))
        return np.asarray(np.maximum(moved, point * _LEAST_SHARE))


def fit_logistic(
    terms: sparse.csr_array, successes: Floats, people: Floats, dispersion: float, areas: int = 0
) -> Logistic:
    """`successes` and `people` are by kind. σ is estimated, if there are `areas`."""
    successes, people = successes / dispersion, people / dispersion
    penalty = np.full(terms.shape[1], _RIDGE)
    penalty[len(penalty) - areas :] = 1.0
    beta, converged = _maximise(terms, successes, people, penalty, np.zeros(len(penalty)))
    for _ in range(_SPREAD_ROUNDS if areas else 0):
        penalty[-areas:] = _spread(terms, successes, people, beta, areas) ** -2
        beta, converged = _maximise(terms, successes, people, penalty, beta)
    point = special.expit(terms @ beta)
    covariance = np.linalg.inv(_information(terms, people, point) + np.diag(penalty))
    return Logistic(terms, beta, point, dispersion, penalty, covariance, areas, converged)


def _information(terms: sparse.csr_array, people: Floats, chance: Floats) -> Floats:
    weighted = terms.multiply((people * chance * (1 - chance))[:, None])
    return np.asarray((terms.T @ weighted).toarray())


def _maximise(
    terms: sparse.csr_array, successes: Floats, people: Floats, penalty: Floats, beta: Floats
) -> tuple[Floats, bool]:
    """Newton's method, with the step halved until the penalised likelihood does not fall."""
    terms, successes, people = terms[people > 0], successes[people > 0], people[people > 0]

    def likelihood(at: Floats) -> float:
        odds = terms @ at
        return float(successes @ odds - people @ np.logaddexp(0, odds) - penalty @ at**2 / 2)

    for _ in range(_MOST_STEPS):
        chance, before = special.expit(terms @ beta), likelihood(beta)
        score = terms.T @ (successes - people * chance) - penalty * beta
        step = np.linalg.solve(_information(terms, people, chance) + np.diag(penalty), score)
        for _ in range(_MOST_HALVINGS):
            if likelihood(beta + step) >= before - _SETTLED * (1 + abs(before)):
                break
            step /= 2
        beta = beta + step
        if np.abs(special.expit(terms @ beta) - chance).max(initial=0) < _SETTLED:
            return beta, True
    return beta, False


def _spread(
    terms: sparse.csr_array, successes: Floats, people: Floats, beta: Floats, areas: int
) -> float:
    """σ, by restricted likelihood in the linear model that approximates this fit.

    The likelihood is multiplied by σ. That keeps the estimate from zero, where the areas'
    intervals would allow for no difference between them at all.
    """
    chance = special.expit(terms @ beta)
    information = _information(terms, people, chance)
    target = information @ beta + terms.T @ (successes - people * chance)
    fixed, random = slice(None, -areas), slice(-areas, None)
    own = information[fixed, fixed] + _RIDGE * np.eye(len(beta) - areas)
    explained = np.linalg.solve(own, information[fixed, random]).T
    sizes, axes = linalg.eigh(information[random, random] - explained @ information[fixed, random])
    sizes, seen = np.maximum(sizes, 0), axes.T @ (target[random] - explained @ target[fixed])

    def loss(log_spread: float) -> float:
        variance = np.exp(2 * log_spread)
        fit = np.log1p(variance * sizes) - variance * seen**2 / (1 + variance * sizes)
        return float(fit.sum() / 2 - log_spread)

    return float(np.exp(optimize.minimize_scalar(loss, bounds=np.log(_SPREAD_LIMITS)).x))
