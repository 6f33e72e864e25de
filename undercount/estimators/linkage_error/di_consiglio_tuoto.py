"""Di Consiglio and Tuoto's (2018) transition matrices for three lists linked in two steps."""

import numpy as np

from undercount.estimators.rates import TwoWayRates
from undercount.estimators.table import Floats

_PAPER_ORDER = [int(p[::-1], 2) for p in ("111", "110", "101", "100", "011", "010", "001")]


def m1(first_missed_link_rate: float, second_missed_link_rate: float) -> Floats:
    """Table 3: missed links only, which is M₂ with no false links."""
    return m2(TwoWayRates(first_missed_link_rate), TwoWayRates(second_missed_link_rate))


def m2(first: TwoWayRates, second: TwoWayRates) -> Floats:
    """Table 4: missed and false links.

    People in 010 and 001 start no false link here, though the paper's β is a share of all who are
    unmatched, so M₂ expects too few false links. `sequential_matrix` draws them from every cell.
    """
    a1, a2 = 1 - first.missed_link_rate, 1 - second.missed_link_rate
    b1, b2 = first.two_way_false_link_rate, second.two_way_false_link_rate
    half = (1 - a1) / 2
    matrix = np.eye(8)
    matrix[np.ix_(_PAPER_ORDER, _PAPER_ORDER)] = [
        [a1 * a2, a1 * b2, a2 * b1, b1 * b2, a2 * b1, 0, 0],
        [a1 * (1 - a2), a1 * (1 - b2), b1 * (1 - a2), b1 * (1 - b2), b1 * (1 - a2), 0, 0],
        [half * a2, half * b2, (1 - b1) * a2, (1 - b1) * b2, 0, 0, 0],
        [half * (2 - a2), half * (2 - b2), (1 - b1) * (1 - a2), (1 - b1) * (1 - b2), -b1, 0, 0],
        [half * a2, half * b2, 0, 0, (1 - b1) * a2, 0, 0],
        [half * (2 - a2), half * (2 - b2), -b1, -b1, (1 - b1) * (1 - a2), 1, 0],
        [1 - a2, -b2, 1 - a2, -b2, 1 - a2, 0, 1],
    ]
    return matrix
