"""The dual-system estimate for small overlaps."""

import math
from dataclasses import replace

import numpy as np

from undercount.estimators.dual.petersen import petersen
from undercount.estimators.estimate import Estimate, from_unseen
from undercount.estimators.loglinear.fit import Interval
from undercount.estimators.table import NEGLIGIBLE, CountTable, Floats


def chapman(table: CountTable, interval: Interval = "profile") -> Estimate:
    """Petersen's estimate with the small-sample bias removed (Chapman 1951).

    N = (n1 + 1)(n2 + 1) / (n11 + 1) − 1, from the first two lists. The formula is finite with no
    overlap, but then reflects only the lists' sizes, so that case has no estimate. The likelihood
    is Petersen's, and so is the profile interval.
    """
    pair = table.margin([0, 1])
    plain = replace(petersen(pair, interval), estimator="chapman")
    if plain.lower is None:
        return plain
    unseen, variance = map(float, chapman_unseen(pair.counts))
    if interval == "delta" and plain.status == "ok":
        return from_unseen("chapman", plain.model, pair.seen, unseen, variance)
    size = pair.seen + unseen
    return replace(plain, estimate=size, se=math.sqrt(variance), lower=min(plain.lower, size))


def chapman_unseen(counts: Floats) -> tuple[Floats, Floats]:
    """The unseen count and the estimate's variance for `counts[..., 4]`; NaN with no overlap.

    The variance is (n1 + 1)(n2 + 1)·n10·n01 / ((n11 + 1)²(n11 + 2)) (Seber 1970).
    """
    first, second = counts[..., 1], counts[..., 2]
    both = np.where(counts[..., 3] < NEGLIGIBLE, np.nan, counts[..., 3])
    unseen = first * second / (both + 1)
    return unseen, unseen * (first + both + 1) * (second + both + 1) / ((both + 1) * (both + 2))
