"""The transition matrix of sequential linkage, for any number of lists.

Each list in turn is linked to the entities so far. A step turns one table into another, in which a
pattern's earlier bits are an entity's records and its later bits are the records bound for it.

- A record whose person is already an entity is missed with probability 1 − α. It starts an entity
  of its own, and each of the person's later records goes to either half with equal chance.
- A record of a new person is falsely linked with probability β, to a host drawn at random from the
  entities with no match in this list. The later records of both are bound for the joined entity.
  It has room for one from each list, so where both have one, the other starts a new entity.

Who the hosts are depends on the table, so the matrix does too. With no false links it does not,
and for three lists it is then Di Consiglio and Tuoto's M₁.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from undercount.estimators.linkage_error.inversion import UNINFORMATIVE, CorrectionError, invert
from undercount.estimators.patterns import times_listed
from undercount.estimators.rates import ErrorRates, check_steps
from undercount.estimators.table import CountTable, Floats, Ints

_SIGNS = np.array([-1.0, -1.0, 1.0, 1.0])


@dataclass(frozen=True)
class ErrorMoves:
    """Every way that one kind of error can happen at one step."""

    # A row for each way: the cell that starts it, another that loses a person, and two that gain
    # one. Cell 0 stands for none.
    cells: Ints
    shares: Floats  # the chance of each way, given that its starting cell has an error

    def matrix(self, size: int) -> Floats:
        """What a rate of 1 adds to the step's transition matrix."""
        places = self.cells * size + self.cells[:, :1]
        change = np.bincount(places.ravel(), np.outer(self.shares, _SIGNS).ravel(), size * size)
        change[:size] = 0
        return np.asarray(change, dtype=np.float64).reshape(size, size)

    def effects(self, value: Floats) -> Floats:
        """What each way adds to a sum that gives every cell a value."""
        return np.asarray(np.append(0, value[1:])[self.cells] @ _SIGNS)


@dataclass(frozen=True)
class StepTransition:
    before: Floats  # the expected table when the step begins
    missed: ErrorMoves
    false: ErrorMoves
    matrix: Floats


def steps(true: Floats, rates: Sequence[ErrorRates]) -> list[StepTransition]:
    size, found = len(true), []
    for step, rate in enumerate(rates, start=1):
        missed, joins = _splits(size, step), _joins(size, step)
        # One person more, spread evenly, keeps the shares steady when hardly any host is left.
        hosts = np.maximum(true[joins[:, 1]], 0) + (size >> step + 1) / len(joins)
        # Every host appears once for each pattern of the later lists.
        false = ErrorMoves(joins, hosts / hosts.sum() * (size >> step + 1))
        matrix = np.eye(size) + rate.missed_link_rate * missed.matrix(size)
        matrix += rate.false_link_rate * false.matrix(size)
        found.append(StepTransition(true, missed, false, matrix))
        true = matrix @ true
    return found


def sequential_matrix(true: Floats, rates: Sequence[ErrorRates]) -> Floats:
    """The matrix for a population with these true counts."""
    matrix = np.eye(len(true))
    for step in steps(true, rates):
        matrix = step.matrix @ matrix
    return matrix


def matrix_behind(table: CountTable, rates: Sequence[ErrorRates]) -> Floats:
    """The matrix of the true table whose expected table is the observed one."""
    check_steps(table, rates)
    if any(rate.missed_link_rate + rate.false_link_rate >= 1 for rate in rates):
        raise CorrectionError(UNINFORMATIVE)
    true = table.counts
    for _ in range(200):
        matrix = sequential_matrix(true, rates)
        before, true = true, invert(table, matrix)
        if np.abs(true - before).max() <= 1e-10 * table.seen:
            return matrix
    raise CorrectionError("No true table would give this one at these error rates.")


@cache
def _splits(size: int, step: int) -> ErrorMoves:
    bit = 1 << step
    person, part = np.indices((size, size)).reshape(2, -1)
    later = person & -2 * bit
    ways = (person & bit > 0) & (person & bit - 1 > 0) & (part & later == part)
    person, leaver = person[ways], part[ways] | bit
    cells = np.column_stack([person, np.zeros_like(person), person ^ leaver, leaver])
    return ErrorMoves(cells, 0.5 ** times_listed(later[ways]).astype(np.float64))


@cache
def _joins(size: int, step: int) -> Ints:
    bit = 1 << step
    person, host = np.indices((size, size)).reshape(2, -1)
    ways = (person & 2 * bit - 1 == bit) & (host & bit == 0) & (host & bit - 1 > 0)
    person, host = person[ways], host[ways]
    return np.column_stack([person, host, person | host, person & host])
