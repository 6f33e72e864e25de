"""Every estimator that takes a count table, by name."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from undercount.errors import InputError
from undercount.estimators.dual.chapman import chapman
from undercount.estimators.dual.petersen import petersen
from undercount.estimators.estimate import Estimate
from undercount.estimators.linkage_error.conditional import by_likelihood
from undercount.estimators.linkage_error.di_consiglio_tuoto import m1, m2
from undercount.estimators.linkage_error.ding_fienberg import ding_fienberg, modified_ding_fienberg
from undercount.estimators.linkage_error.ding_fienberg_models import model_1, model_2, model_3
from undercount.estimators.linkage_error.inversion import by_inversion
from undercount.estimators.linkage_error.link_bayes import link_bayes
from undercount.estimators.linkage_error.matching_error import (
    Moments,
    biemer_moments,
    griffin_moments,
)
from undercount.estimators.linkage_error.sequential import sequential, sequential_inverted
from undercount.estimators.loglinear.darroch import darroch
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.griffin import INTERACTIONS, Triple, griffin, triple_system
from undercount.estimators.loglinear.model import (
    Model,
    independence,
    partial_quasi_symmetry,
    quasi_symmetry,
)
from undercount.estimators.rates import ErrorRates, TwoWayRates, check_steps, to_two_way
from undercount.estimators.table import MAX_LISTS, CountTable, Floats


@dataclass(frozen=True)
class _Inputs:
    table: CountTable
    model: Model
    rates: Sequence[ErrorRates]

    @property
    def lists(self) -> int:
        return len(self.table.lists)

    @property
    def intact(self) -> float:
        """Ding and Fienberg's θ: the chance that no step misses a person's link."""
        return math.prod(1 - rate.missed_link_rate for rate in self.rates)

    def two_way(self, step: int) -> TwoWayRates:
        return to_two_way(self.table, step, self.rates[step - 1])


@dataclass(frozen=True)
class _Entry:
    lists: range
    run: Callable[[_Inputs], Estimate]
    needs_rates: bool = False


def _petersen(given: _Inputs) -> Estimate:
    result = petersen(given.table)
    if not given.rates or result.estimate is None:
        return result
    return _note_moments(result, result.estimate, biemer_moments(given.table.counts, *given.rates))


def _griffin(which: Triple, given: _Inputs) -> Estimate:
    result = griffin(given.table, which)
    if not given.rates or result.status != "ok":
        return result
    # Griffin's process has one pair of rates for all its matching.
    missed, false = np.mean([(r.missed_link_rate, r.false_link_rate) for r in given.rates], axis=0)
    moments = griffin_moments(given.table.counts, ErrorRates(missed, false), which)
    return _note_moments(result, float(triple_system(given.table.counts, which)), moments)


def _note_moments(result: Estimate, size: float, moments: Moments) -> Estimate:
    bias, spread = float(moments.expected) / size - 1, math.sqrt(moments.variance) / size
    if not math.isfinite(bias + spread):
        return result
    note = (
        f"Not corrected: on a table like this, matching error at these rates moves it by "
        f"{bias:+.2%}, with a standard deviation of {spread:.2%}."
    )
    return result.noting(note)


def _delta(given: _Inputs) -> Estimate:
    return replace(loglinear(given.table, given.model, "delta"), estimator="loglinear_delta")


def _named_model(build: Callable[[Sequence[str]], Model], given: _Inputs) -> Estimate:
    model = build(given.table.lists)
    return replace(loglinear(given.table, model), estimator=model.text)


def _both_ways(name: str, lists: range, matrix: Callable[[_Inputs], Floats]) -> dict[str, _Entry]:
    inverted = f"{name}_inverted"
    return {
        name: _Entry(lists, lambda x: by_likelihood(name, x.table, x.model, matrix(x)), True),
        inverted: _Entry(
            lists, lambda x: by_inversion(inverted, x.table, x.model, matrix(x)), True
        ),
    }


def _by_level(given: _Inputs) -> list[float]:
    """A person in j lists needs j − 1 links, each found at the steps' geometric mean rate."""
    steps = given.lists - 1
    return [given.intact ** (links / steps) for links in range(steps, 0, -1)]


_TWO, _THREE = range(2, 3), range(3, 4)
_MANY, _ANY = range(3, MAX_LISTS + 1), range(2, MAX_LISTS + 1)

_REGISTRY: dict[str, _Entry] = {
    "petersen": _Entry(_TWO, _petersen),
    "chapman": _Entry(_TWO, lambda x: chapman(x.table)),
    "loglinear": _Entry(_MANY, lambda x: loglinear(x.table, x.model)),
    "loglinear_delta": _Entry(_MANY, _delta),
    "darroch": _Entry(_MANY, lambda x: darroch(x.table)),
    "quasi_symmetry": _Entry(_MANY, partial(_named_model, quasi_symmetry)),
    "partial_quasi_symmetry": _Entry(_MANY, partial(_named_model, partial_quasi_symmetry)),
    **{f"griffin_{which}": _Entry(_THREE, partial(_griffin, which)) for which in INTERACTIONS},
    "ding_fienberg": _Entry(_TWO, lambda x: ding_fienberg(x.table, *x.rates), True),
    "modified_ding_fienberg": _Entry(
        _TWO, lambda x: modified_ding_fienberg(x.table, x.two_way(1)), True
    ),
    "link_bayes": _Entry(_TWO, lambda x: link_bayes(x.table, *x.rates), True),
    **_both_ways("ding_fienberg_1", _MANY, lambda x: model_1(x.lists, x.intact)),
    **_both_ways("ding_fienberg_2", _MANY, lambda x: model_2(x.lists, x.intact)),
    **_both_ways("ding_fienberg_3", _MANY, lambda x: model_3(_by_level(x))),
    **_both_ways("m1", _THREE, lambda x: m1(*(rate.missed_link_rate for rate in x.rates))),
    **_both_ways("m2", _THREE, lambda x: m2(x.two_way(1), x.two_way(2))),
    "sequential": _Entry(_ANY, lambda x: sequential(x.table, x.model, x.rates), True),
    "sequential_inverted": _Entry(
        _MANY, lambda x: sequential_inverted(x.table, x.model, x.rates), True
    ),
}

NAMES = tuple(_REGISTRY)
CORRECTIONS = tuple(name for name, entry in _REGISTRY.items() if entry.needs_rates)


def estimate_all(
    table: CountTable,
    model: Model | None = None,
    rates: Sequence[ErrorRates] | None = None,
    only: Collection[str] | None = None,
) -> list[Estimate]:
    """The estimate of everything in `NAMES`, or in `only`, that suits this number of lists.

    `model`, by default independence, is that of `loglinear` and of the corrections. Those need
    `rates`, one for each linkage step, and are left out without them.
    """
    if unknown := sorted(set(only or ()) - set(NAMES)):
        raise InputError(f"There is no estimator {unknown[0]!r}. Use one of {', '.join(NAMES)}.")
    if rates:
        check_steps(table, rates)
    given = _Inputs(table, model or independence(table.lists), rates or ())
    names = applicable(given.lists, with_rates=bool(rates))
    return [_REGISTRY[name].run(given) for name in names if only is None or name in only]


def applicable(lists: int, *, with_rates: bool) -> list[str]:
    return [
        name
        for name, entry in _REGISTRY.items()
        if lists in entry.lists and (with_rates or not entry.needs_rates)
    ]
