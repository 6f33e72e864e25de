"""The dual-system estimate."""

from dataclasses import replace

from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.fit import Interval, loglinear
from undercount.estimators.loglinear.model import independence
from undercount.estimators.table import CountTable


def petersen(table: CountTable, interval: Interval = "profile") -> Estimate:
    """The estimate from the first two lists, taken as independent (Petersen 1896).

    N = n1·n2 / n11, with variance n1·n2·n10·n01 / n11³ (Sekar and Deming 1949). These are the
    log-linear model's figures for two lists, so that model computes them.
    """
    pair = table.margin([0, 1])
    return replace(loglinear(pair, independence(pair.lists), interval), estimator="petersen")
