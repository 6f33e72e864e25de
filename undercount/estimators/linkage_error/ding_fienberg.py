"""The dual-system estimate corrected for missed and false links."""

import numpy as np

from undercount.estimators.estimate import Estimate, no_estimate
from undercount.estimators.linkage_error.inversion import UNINFORMATIVE, by_inversion
from undercount.estimators.loglinear.model import independence
from undercount.estimators.rates import ErrorRates, TwoWayRates
from undercount.estimators.table import CountTable, Floats


def ding_fienberg(table: CountTable, rates: ErrorRates) -> Estimate:
    """The correction for one-way linkage, from list 2 to list 1 (Ding and Fienberg 1994).

    N = (α − β)·n1·n2 / (n11 − β·n2). The rates are taken as known.
    """
    matrix = dual_matrix(rates.missed_link_rate, 0, rates.false_link_rate)
    return _correct("ding_fienberg", table, matrix)


def modified_ding_fienberg(table: CountTable, rates: TwoWayRates) -> Estimate:
    """The correction when both lists give false links (Di Consiglio and Tuoto 2015).

    N = (α − 2β)·n1·n2 / (n11 − β·(n1 + n2)). The rates are taken as known.
    """
    false = rates.two_way_false_link_rate
    matrix = dual_matrix(rates.missed_link_rate, false, false)
    return _correct("modified_ding_fienberg", table, matrix)


def dual_matrix(missed: float, false_first: float, false_second: float) -> Floats:
    """The transition matrix, given the false link rate of each list's unmatched people.

    Each link gained takes one person from both of the other cells, and each link lost adds one.
    """
    gained = np.outer([0, -1, -1, 1], [0, false_first, false_second, -missed])
    return np.asarray(np.eye(4) + gained)


def _correct(name: str, table: CountTable, matrix: Floats) -> Estimate:
    pair = table.margin([0, 1])
    model = independence(pair.lists)
    # The determinant is α − β, or α − 2β.
    if np.linalg.det(matrix) < 1e-12:
        return no_estimate(name, model.text, UNINFORMATIVE)
    return by_inversion(name, pair, model, matrix)
