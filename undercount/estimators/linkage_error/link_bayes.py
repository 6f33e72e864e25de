"""Link, Yoshizaki, Bailey and Pollock's (2010) Bayesian estimate under misidentification."""

import math

import numpy as np

from undercount.estimators.estimate import Estimate, no_estimate
from undercount.estimators.loglinear.fit import why_none
from undercount.estimators.loglinear.model import independence
from undercount.estimators.rates import ErrorRates
from undercount.estimators.table import NEGLIGIBLE, CountTable, Floats

_GRID = 60_000
_ROWS = 300


def link_bayes(table: CountTable, rates: ErrorRates) -> Estimate:
    """The posterior median of N from the first two lists, and its 95% credible interval.

    N and the capture probabilities have uniform priors, and there are no false links. A record is
    identified with probability α, so a match is found with probability α². The paper's prior,
    α ~ Beta(a, 1), is α² ~ Beta(a/2, 1), whose mean missed link rate is 2 / (a + 2): the given
    rate sets a. If it came from a sample, the prior is what that sample makes of a uniform one.

    With T true matches, the posterior is proportional to
    Hypergeometric(T | N, n1, n2) · BetaBinomial(n11 | T) / (N + 1)². It is summed over a grid, with
    no sampling, and the grid holds every whole number when the table is small.
    """
    from scipy.special import gammaln

    pair = table.margin([0, 1])
    model = independence(pair.lists).text
    _, first, second, both = pair.counts
    if both < NEGLIGIBLE:
        return no_estimate("link_bayes", model, why_none(pair))
    if rates.missed_link_rate == 1:
        return no_estimate("link_bayes", model, "A missed link rate of 1 gives no prior.")

    missed, log_weight = _missed_links(both, math.floor(min(first, second)), rates)
    first, second, both = first - missed, second - missed, both + missed
    centre = np.log1p((first + 1) * (second + 1) / (both + 1))
    spread = np.sqrt(1 / (first + 1) + 1 / (second + 1) + 1 / both + np.exp(-centre))
    ends = np.maximum(centre - 8 * spread, 0), centre + 8 * spread
    unseen, width = _blocks(np.expm1(np.linspace(*ends, _GRID // len(missed))))
    size = first + second + both + unseen
    log_posterior = (
        gammaln(unseen + first + 1)
        + gammaln(unseen + second + 1)
        - gammaln(unseen + 1)
        - gammaln(size + 1)
        - 2 * np.log1p(size)
        + (log_weight - gammaln(first + 1) - gammaln(second + 1) - gammaln(both + 1))
    )
    mass = (np.exp(log_posterior - log_posterior.max()) * width).ravel()
    size = size.ravel()
    lower, median, upper = np.quantile(
        size, [0.025, 0.5, 0.975], weights=mass, method="inverted_cdf"
    ).tolist()
    se = math.sqrt(np.average((size - np.average(size, weights=mass)) ** 2, weights=mass))
    note = "This ignores false links." if rates.false_link_rate else ""
    return Estimate("link_bayes", model, median, se, lower, upper, note=note)


def _missed_links(links: float, most: int, rates: ErrorRates) -> tuple[Floats, Floats]:
    """The likely numbers of missed links, with the logarithm of the weight of each."""
    from scipy.special import betaln, gammaln

    rate, checked = rates.missed_link_rate, rates.matches_checked
    if checked:
        found, lost = (1 - rate) * checked + 1, rate * checked + 1
    elif rate > 1e-12:
        found, lost = (1 - rate) / rate, 1.0
    else:
        return np.zeros(1), np.zeros(1)

    def log_weight(missed: Floats) -> Floats:
        ways = gammaln(links + missed + 1) - gammaln(missed + 1)
        return np.asarray(ways + betaln(links + found, missed + lost))

    trial = np.unique(np.geomspace(1, most + 1, 4000).round()) - 1
    weights = log_weight(trial)
    likely = np.flatnonzero(weights > weights.max() - 16)
    low, high = trial[max(likely[0] - 1, 0)], trial[min(likely[-1] + 1, len(trial) - 1)]
    missed, width = _blocks(np.linspace(low, high + 1, int(min(high - low + 1, _ROWS)) + 1))
    return missed, log_weight(missed) + np.log(width)


def _blocks(edges: Floats) -> tuple[Floats, Floats]:
    """The middle and length of each run of whole numbers between edges, down the first axis."""
    edges = edges.round()
    width = np.diff(edges, axis=0)
    return edges[:-1] + np.maximum(width - 1, 0) / 2, width
