"""How far a domain's own coverage may lie from that which the estimator gives it.

A sample measures each domain's relative error in a rate, Σ w·(outcome / π − 1) / Σ w. The domain's
error e is that in π_m, less those in π_ce and π_dd, with the sampling variance v. The true errors
are taken to have the variance τ² across the classification, estimated by moments as in the
Fay–Herriot model. With γ = τ² / (τ² + v), a domain's mean square error is (γ·e)² + γ·v, which is τ²
where it has no sample.
"""

import numpy as np

from undercount.coverage.domains.classification import NOWHERE
from undercount.coverage.strata.crossing import cross
from undercount.coverage.survey.frame import SurveyFrame
from undercount.coverage.survey.p_sample import Sampled
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.totals import totals
from undercount.estimators.table import Bools, Floats, Ints

_ROUNDS = 30
_TINY = 1e-12


def synthetic_errors(
    frame: SurveyFrame, listed: Ints, surveyed: Ints, domains: int
) -> tuple[Floats, Floats]:
    """Each domain's root mean square relative error, and its residual in standard errors.

    `listed` is the domain of each person of the census, and `surveyed` of each of the survey.
    """
    sample, census = frame.surveyed, frame.census
    own = surveyed[: len(sample.kind)]
    error, variance, seen = _in_one_rate(sample, frame.matched.point, own, domains)
    if not seen.any():
        return np.zeros(domains), np.zeros(domains)
    if (checks := frame.e_sample) is not None:
        own = listed[checks.person]
        in_correct, more, _ = _in_one_rate(checks.completed(), frame.correct_rates, own, domains)
        error, variance = error - in_correct, variance + more
    defined = totals(listed[: census.defined], domains, census.size[: census.defined])
    expected = totals(listed, domains, census.size * frame.defined[census.kind])
    error -= ratio(defined, expected, 1) - 1

    spread = float(np.max(error[seen] ** 2))
    for _ in range(_ROUNDS):
        precision = (spread + variance[seen]) ** -2
        spread = max(float(np.average((error**2 - variance)[seen], weights=precision)), 0)
    trust = spread / (spread + variance)
    squared = np.where(seen, (trust * error) ** 2 + trust * variance, spread)
    return np.sqrt(squared), seen * error / np.sqrt(variance)


def _in_one_rate(
    sample: Sampled, rates: Floats, domain: Ints, domains: int
) -> tuple[Floats, Floats, Bools]:
    """By domain: the relative error in `rates`, its variance, and whether it has any sample."""
    kept = (domain != NOWHERE) & (sample.weight > 0) & (rates[sample.kind] > 0)
    domain, weight, rate = domain[kept], sample.weight[kept], rates[sample.kind[kept]]
    residual = sample.chance[kept] / rate - 1
    size = totals(domain, domains, weight)
    error = ratio(totals(domain, domains, weight * residual), size)

    cells, cell = cross([domain, sample.cluster[kept]])
    clusters = totals(cells[:, 0], domains)
    by_cluster = np.bincount(cell, weight * (residual - error[domain]))
    clustered = totals(cells[:, 0], domains, by_cluster**2) * ratio(clusters, clusters - 1)
    # A few clusters may happen to agree, so the variance is at least that of independent people.
    independent = totals(domain, domains, weight**2 * np.maximum(1 - rate, 0) / rate)
    return error, ratio(np.maximum(clustered, independent), size**2) + _TINY, size > 0
