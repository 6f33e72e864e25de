"""Ding and Fienberg's (1996) three models of missed links, as transition matrices for k lists.

A missed link splits a person in two or more. None of these models has false links.
"""

from collections.abc import Sequence

import numpy as np

from undercount.estimators.loglinear.model import products
from undercount.estimators.patterns import positions, times_listed
from undercount.estimators.table import Floats

# The number of ways to split a set of each size into parts (the Bell numbers).
_PARTITIONS = np.array([1, 1, 2, 5, 15, 52, 203, 877, 4140])


def model_1(lists: int, intact: float) -> Floats:
    """A person stays whole with probability θ, and every way of splitting is equally likely."""
    level = times_listed(np.arange(1 << lists))
    # A part appears once for each way to split the rest of the person's records.
    ways = products(lists).T * _PARTITIONS[np.abs(level - level[:, None])]
    matrix = ways * (1 - intact) / np.maximum(_PARTITIONS[level] - 1, 1)
    matrix[0] = 0
    np.fill_diagonal(matrix, np.where(level > 1, intact, 1))
    return np.asarray(matrix)


def model_2(lists: int, intact: float) -> Floats:
    """A person stays whole with probability θ. Otherwise one record, any one, comes away."""
    return model_3([intact] * (lists - 1))


def model_3(intact: Sequence[float]) -> Floats:
    """As Model 2, with a probability for people in all k lists, in k − 1, and so on down to 2.

    For three lists these are the paper's α₁ and α₂.
    """
    lists = len(intact) + 1
    matrix = np.eye(1 << lists)
    for pattern in range(1 << lists):
        if (level := pattern.bit_count()) < 2:
            continue
        matrix[pattern, pattern] = intact[lists - level]
        for record in (1 << index for index in positions(pattern)):
            matrix[[record, pattern ^ record], pattern] += (1 - intact[lists - level]) / level
    return matrix
