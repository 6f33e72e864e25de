"""Step 7 of docs/methodology.md for three whole lists in several strata, without undercount."""

from itertools import chain, combinations

import numpy as np
from scipy import optimize, special, stats

PAIRS = [frozenset(pair) for pair in combinations(range(3), 2)]
SINGLES = [frozenset({t}) for t in range(3)]
CELLS = [*SINGLES, *PAIRS, frozenset(range(3))]
HETEROGENEITY = "heterogeneity"


def subsets(items, sizes):
    return chain.from_iterable(combinations(items, size) for size in sizes)


def graph_evidence(edges, cells):
    """Of one stratum. The graphs of three lists are forests, whose separators are single lists."""
    unseen = np.arange(int(30 * cells.sum()))
    size = cells.sum() + unseen

    def phi(lists):
        prior, margins = 2.0 ** -len(lists), {frozenset(): unseen}
        for cell, people in zip(CELLS, cells, strict=True):
            margins[cell & lists] = margins.get(cell & lists, 0) + people
        terms = (special.gammaln(m + prior) - special.gammaln(prior) for m in margins.values())
        return sum(terms) - special.gammaln(size + 1)

    degrees = {one: sum(one <= edge for edge in edges) for one in SINGLES}
    density = sum(map(phi, edges)) - sum((n - 1) * phi(one) for one, n in degrees.items())
    density += special.gammaln(size + 1) - special.gammaln(unseen + 1) - np.log(size)
    return special.logsumexp(density)


def column(term):
    if term == HETEROGENEITY:
        return [len(cell) * (len(cell) - 1) / 2 for cell in CELLS]
    return [term <= cell for cell in CELLS]


def fit(edges, shared, table):
    """The shared terms' log weight, and each stratum's mean and variance of ln(n₀ + 1)."""
    strata, overlap = len(table), table[:, 3:].sum()
    own = np.array([column(term) for term in (frozenset(), *SINGLES, *edges)], float).T
    common = np.array([column(term) for term in shared], float).reshape(-1, 7).T
    design = np.hstack([np.kron(np.eye(strata), own), np.tile(common, (strata, 1))])
    priors = [(0.5, 0.3, 0.3) if term == HETEROGENEITY else (0.25, 0, 0.5) for term in shared]
    odds, mean, sd = np.reshape(priors, (-1, 3)).T
    width = own.shape[1]
    centre = np.append(np.zeros(strata * width), mean)
    precision = np.append(np.tile([0] + [0.01] * (width - 1), strata), sd**-2)
    counts = table.ravel()
    value = np.linalg.lstsq(design, np.log(counts))[0]
    for _ in range(30):
        fitted = np.exp(design @ value)
        covariance = np.linalg.inv(design.T * fitted @ design + np.diag(precision))
        value += covariance @ (design.T @ (counts - fitted) - precision * (value - centre))
    theta = slice(strata * width, None)
    weight = (counts * np.log(fitted) - fitted).sum() - precision @ (value - centre) ** 2 / 2
    weight += np.log(odds * overlap / (overlap + 50) / sd).sum()
    weight += np.linalg.slogdet(covariance[theta, theta])[1] / 2

    centres, variances = [], []
    for h, mu in enumerate(fitted.reshape(strata, 7)):
        given_theta = np.linalg.inv(own.T * mu @ own + np.diag(precision[:width]))
        bias = -given_theta[0] @ own.T @ (mu * np.diag(own @ given_theta @ own.T)) / 2
        unseen = np.exp(value[h * width] - bias - given_theta[0, 0] / 2)
        centres.append(np.log1p(unseen))
        variance = unseen + unseen**2 * covariance[h * width, h * width]
        variances.append(variance / (unseen + 1) ** 2)
    return weight, centres, variances


def median_unseen(table):
    """By stratum, from counts [stratum, cell]."""
    graphs = {
        edges: sum(graph_evidence(edges, cells) for cells in table)
        for edges in subsets(PAIRS, range(3))
    }
    models = []
    for edges, evidence in graphs.items():
        terms = [*(pair for pair in PAIRS if pair not in edges), HETEROGENEITY]
        tried = edges in ((), max(graphs, key=graphs.get))
        plain, *others = (fit(edges, each, table) for each in subsets(terms, range(1 + 4 * tried)))
        for weight, *posterior in (plain, *sorted(others, reverse=True)[:10]):
            models.append((evidence + weight - plain[0], *posterior))
    weights, centres, variances = map(np.array, zip(*models, strict=True))
    weights = special.softmax(weights)

    def below(x, h):
        return weights @ stats.norm.cdf(x, centres[:, h], variances[:, h] ** 0.5) - 0.5

    return np.expm1([optimize.brentq(below, -1, 30, args=(h,)) for h in range(len(table))])
