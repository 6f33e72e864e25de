"""Log-linear terms that have one value in all strata, with a normal prior.

In stratum h the log of a cell's mean is x·β_h + t·θ. The β_h are the stratum's own, for the terms
of a graph. θ is shared, so a slight dependence in forty strata costs one parameter and not forty.
A term is a pair of lists, or heterogeneity: the number of pairs of lists that hold the person.
The posterior is taken as normal about its mode (Laplace's approximation).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.estimators.averaging.testable import testable_pairs
from undercount.estimators.averaging.window import Terms, search
from undercount.estimators.loglinear.model import Model, products, terms_of_order
from undercount.estimators.patterns import times_listed
from undercount.estimators.table import Floats

HETEROGENEITY = -1  # the one shared term that is not a pattern

# The priors, which benchmarks/model_choice.py compares with others. Each is the odds that the
# term is in the model, and the mean and standard deviation of its log odds ratio if it is.
PAIR_PRIOR = (0.25, 0.0, 0.5)
HETEROGENEITY_PRIOR = (0.5, 0.3, 0.3)  # people who differ make every pair's dependence positive
# The odds are multiplied by r / (r + this), where r people are in more than one list. Fewer cannot
# measure a term, and its prior alone would widen the interval.
MEASURABLE = 50
_OWN_SD = 10.0  # of a stratum's own parameters: enough to keep them finite, too little to move them
_MOST_STEPS = 200
_LONGEST_STEP, _LAST_STEP = 2.0, 1e-4  # in the logarithm of a fitted count


@dataclass(frozen=True)
class SharedFit:
    """Arrays by stratum. The log of the unobserved cell is the intercept."""

    log_weight: float  # less a constant that is the same for every fit on one graph
    fitted: Floats  # [strata, observed cells]
    intercept: Floats  # corrected so that its exponential is unbiased, to the second order
    variance: Floats  # of the intercept, given θ
    slopes: Floats  # [strata, terms]: how the intercept moves with θ
    theta: Floats
    precision: Floats  # of θ


def promising(graph: Model, counts: Floats, most: int) -> list[Terms]:
    """The best sets of terms to add to a graph, as judged from one fit that has them all."""
    pairs = testable_pairs(counts, len(graph.lists))
    terms = [*(pair for pair in pairs if pair not in graph.terms), HETEROGENEITY]
    full = fit_shared(graph, terms, counts) if pairs else None
    if full is None:
        return []
    pull, at_zero = full.precision @ full.theta, _prior(terms, counts)[2]

    def log_weight(chosen: Terms) -> float:
        at = [place for place, term in enumerate(terms) if term in chosen]
        precision = full.precision[np.ix_(at, at)]
        gain = pull[at] @ np.linalg.solve(precision, pull[at]) - np.linalg.slogdet(precision)[1]
        return float(gain / 2 + at_zero[at].sum())

    met = search(terms, lambda sets: np.array([log_weight(each) for each in sets]))
    return sorted(filter(None, met), key=lambda each: -met[each])[:most]


def fit_shared(graph: Model, terms: Sequence[int], counts: Floats) -> SharedFit | None:
    """Newton's method, with each stratum's block solved apart. None if it did not converge."""
    mean, tightness, at_zero = _prior(terms, counts)
    own, shared, counts = graph.design[1:], _columns(len(graph.lists), terms), counts[:, 1:]
    ridge = np.append(0, np.full(graph.parameters - 1, _OWN_SD**-2))
    start = np.maximum(counts, 0.5)
    beta = np.linalg.solve(
        _cross(own, start, own) + np.diag(ridge), ((start * np.log(start)) @ own)[..., None]
    )[..., 0]
    theta = np.zeros(len(terms))
    for _ in range(_MOST_STEPS):
        fitted = np.exp(beta @ own.T + shared @ theta)
        inverse = np.linalg.inv(_cross(own, fitted, own) + np.diag(ridge))
        between = _cross(own, fitted, shared)
        slopes = -inverse @ between
        precision = shared.T @ (shared * fitted.sum(axis=0)[:, None])
        precision += (between.mT @ slopes).sum(axis=0) + np.diag(tightness)
        score = (counts - fitted) @ own - ridge * beta
        pull = (counts - fitted).sum(axis=0) @ shared + np.vecmat(score, slopes).sum(axis=0)
        move = np.linalg.solve(precision, pull - (theta - mean) * tightness)
        step = np.matvec(inverse, score) + slopes @ move
        change = step @ own.T + shared @ move
        if np.abs(change).max() < _LAST_STEP:
            break
        share = _LONGEST_STEP / max(change.max(), _LONGEST_STEP)
        beta, theta = beta + share * step, theta + share * move
    else:
        return None
    # The data can only add to the prior's precision. If they seem not to, it is rounding error.
    if (np.linalg.eigvalsh(precision) < tightness.min(initial=np.inf) / 2).any():
        return None
    ratio = np.where(counts > 0, counts / fitted, 1)
    deviance = 2 * (counts * np.log(ratio) - counts + fitted).sum()
    penalty = (ridge * beta**2).sum() + (theta * (theta - 2 * mean)) @ tightness
    # Cox and Snell's bias of the intercept. Left in, it would add up over the strata.
    leverage = fitted * ((own @ inverse) * own).sum(axis=-1)
    bias = -np.vecdot(inverse[:, 0], leverage @ own) / 2
    variance = np.asarray(inverse[:, 0, 0], dtype=np.float64)
    log_weight = float(at_zero.sum() - (deviance + penalty + np.linalg.slogdet(precision)[1]) / 2)
    intercept = beta[:, 0] - bias - variance / 2
    return SharedFit(log_weight, fitted, intercept, variance, slopes[:, 0], theta, precision)


def _prior(terms: Sequence[int], counts: Floats) -> tuple[Floats, Floats, Floats]:
    """For each term, its mean, its precision, and the log of its odds times its density at zero.

    The density lacks the 1/√(2π) that the posterior's volume would cancel.
    """
    priors = [HETEROGENEITY_PRIOR if term == HETEROGENEITY else PAIR_PRIOR for term in terms]
    odds, mean, sd = np.reshape(priors, (-1, 3)).T
    overlap = counts[:, times_listed(np.arange(counts.shape[1])) > 1].sum()
    odds = odds * overlap / (overlap + MEASURABLE)
    return mean, sd**-2, np.log(odds / sd) - (mean / sd) ** 2 / 2


def _columns(lists: int, terms: Sequence[int]) -> Floats:
    every = products(lists)[1:]
    columns = every[:, list(terms)]
    columns[:, np.equal(terms, HETEROGENEITY)] = every[:, terms_of_order(2, lists)].sum(1)[:, None]
    return columns


def _cross(left: Floats, weights: Floats, right: Floats) -> Floats:
    return np.asarray((left.T * weights[:, None, :]) @ right)
