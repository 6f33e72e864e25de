"""How far a domain's own coverage may lie from that which the estimator gives it.

The survey measures each domain's relative error, e = Σ w·(match / π − 1) / Σ w, with a sampling
variance v. The true errors are taken to have the variance τ² across the classification, estimated
by moments as in the Fay–Herriot model. With γ = τ² / (τ² + v), a domain's mean square error is
(γ·e)² + γ·v, which is τ² where it has no sample.
"""

import numpy as np

from undercount.coverage.domains.classification import NOWHERE
from undercount.coverage.strata.crossing import cross
from undercount.coverage.survey.p_sample import Sampled
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats, Ints

_ROUNDS = 30
_TINY = 1e-12


def synthetic_errors(
    sample: Sampled, rates: Floats, domain: Ints, domains: int
) -> tuple[Floats, Floats]:
    """Each domain's root mean square relative error, and its residual in standard errors.

    `rates` is π by kind, and `domain` is by person of the sample.
    """
    kept = (domain != NOWHERE) & (sample.weight > 0) & (rates[sample.kind] > 0)
    if not kept.any():
        return np.zeros(domains), np.zeros(domains)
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
    variance = ratio(np.maximum(clustered, independent), size**2) + _TINY

    seen = size > 0
    spread = float(np.max(error**2))
    for _ in range(_ROUNDS):
        precision = (spread + variance[seen]) ** -2
        spread = max(float(np.average((error**2 - variance)[seen], weights=precision)), 0)
    trust = spread / (spread + variance)
    squared = np.where(seen, (trust * error) ** 2 + trust * variance, spread)
    return np.sqrt(squared), error / np.sqrt(variance)
