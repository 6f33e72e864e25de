"""The net difference rate and the index of inconsistency, with their 95% limits.

Among n matched people a category has c in the census, s in the survey and a in both. With
e = c + s − 2a and D = [c(n − s) + s(n − c)] / n, in percent:

    net difference rate      100 (c − s) / n      limits 100 (c − s ± z √(e + 1)) / n
    index of inconsistency   100 e / D            limits 100 (e + z²/2 ± z √(e + z²/4)) / D

The limits are those of a simple random sample. For any other, the counts are first divided by
the design effect.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.estimators.estimate import Z_95
from undercount.estimators.table import Floats, Ints

_PERCENT = 100


@dataclass(frozen=True)
class Reports:
    """By category, the matched people whom each list puts in it. Weights average 1."""

    census: Floats
    survey: Floats
    consistent: Floats  # both do
    design_effect: Floats


def net_difference_rate(reports: Reports) -> tuple[Floats, Floats, Floats]:
    """How much more of the matched people the census puts in each category, and its limits."""
    census, survey, differing, matched = _effective(reports)
    margin = Z_95 * np.sqrt(differing + 1)
    rate, lower, upper = (_PERCENT * (census - survey + m) / matched for m in (0, -margin, margin))
    return rate, lower, upper


def index_of_inconsistency(reports: Reports) -> tuple[Floats, Floats, Floats]:
    """Disagreements as a share of those that unrelated answers would give, and its limits.

    It is NaN where both lists put everyone in the one category.
    """
    census, survey, differing, matched = _effective(reports)
    by_chance = (census * (matched - survey) + survey * (matched - census)) / matched
    scale = _PERCENT / np.where(by_chance > 1e-9, by_chance, np.nan)
    centre, margin = differing + Z_95**2 / 2, Z_95 * np.sqrt(differing + Z_95**2 / 4)
    return differing * scale, np.maximum(centre - margin, 0) * scale, (centre + margin) * scale


def _effective(reports: Reports) -> tuple[Floats, Floats, Floats, Floats]:
    differing = np.maximum(reports.census + reports.survey - 2 * reports.consistent, 0)
    counts = reports.census, reports.survey, differing, reports.census.sum()
    census, survey, differing, matched = (each / reports.design_effect for each in counts)
    return census, survey, differing, matched


def count_reports(
    census: Ints, survey: Ints, categories: int, weight: Floats, cluster: Ints
) -> Reports:
    """From each matched person's category in the two lists, their weight and their cluster."""
    weight = weight / weight.mean()
    person, shape = np.arange(len(weight)), (len(weight), categories)
    first, second = (
        sparse.csr_array((np.ones(len(weight)), (person, codes)), shape=shape)
        for codes in (census, survey)
    )
    signed = first - second
    effects = [_design_effect(values, weight, cluster) for values in (signed, abs(signed))]
    return Reports(weight @ first, weight @ second, weight @ (first * second), np.maximum(*effects))


def _design_effect(values: sparse.csr_array, weight: Floats, cluster: Ints) -> Floats:
    """Of each column's weighted mean, by linearisation over clusters, and never under 1."""
    people, (_, cluster) = len(weight), np.unique(cluster, return_inverse=True)
    members = sparse.csr_array((weight, (cluster, np.arange(people))))
    clusters, mean = members.shape[0], weight @ values / people
    if clusters < 2:
        return np.ones(len(mean))
    totals, sizes = members @ values, members.sum(axis=1)
    between = totals.power(2).sum(axis=0) - 2 * mean * (sizes @ totals) + mean**2 * (sizes @ sizes)
    within = weight @ values.power(2) - people * mean**2
    finite_sample = clusters / (clusters - 1) * (people - 1) / people
    return np.asarray(np.maximum(between * finite_sample / np.maximum(within, 1e-9), 1))
