"""Every estimator that takes a count table, by name, with the title that a report gives it."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, get_args

import numpy as np

from undercount.errors import InputError
from undercount.estimators.averaging.average import graph_average
from undercount.estimators.dual.chapman import chapman
from undercount.estimators.dual.petersen import petersen
from undercount.estimators.estimate import Estimate, no_estimate
from undercount.estimators.heterogeneity.latent_classes import latent_classes
from undercount.estimators.heterogeneity.models import FORMS, chao_lower_bound, heterogeneity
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
from undercount.estimators.patterns import MAX_COMPLETE
from undercount.estimators.rates import ErrorRates, TwoWayRates, check_steps, to_two_way
from undercount.estimators.table import MAX_LISTS, CountTable, Floats

# How an estimator treats linkage error. A naive one takes the decided links as right, and a
# corrected one takes error rates. An alternative is fitted to the headline's own corrected counts,
# and differs from it in what it assumes of dependence and heterogeneity.
Kind = Literal["naive", "corrected", "alternative"]


@dataclass(frozen=True)
class _Inputs:
    table: CountTable
    model: Model
    rates: Sequence[ErrorRates] = ()
    seed: Sequence[int] = ()
    strata: int = 1  # how many such tables there are

    @property
    def lists(self) -> int:
        return len(self.table.lists)

    @property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def intact(self) -> float:
        """Ding and Fienberg's θ: the chance that no step misses a person's link."""
        return math.prod(1 - rate.missed_link_rate for rate in self.rates)

    def two_way(self, step: int) -> TwoWayRates:
        return to_two_way(self.table, step, self.rates[step - 1])


@dataclass(frozen=True)
class Estimator:
    title: str
    kind: Kind
    lists: range
    run: Callable[[_Inputs], Estimate]
    main: bool = False  # it stands beside the headline; the report folds the others away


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


def _heterogeneity(form: str, given: _Inputs) -> Estimate:
    return heterogeneity(given.table, given.model, form)


def _both_ways(
    name: str, title: str, lists: range, matrix: Callable[[_Inputs], Floats], *, main: bool = False
) -> dict[str, Estimator]:
    def likelihood(given: _Inputs) -> Estimate:
        return by_likelihood(name, given.table, given.model, matrix(given))

    def inversion(given: _Inputs) -> Estimate:
        return by_inversion(f"{name}_inverted", given.table, given.model, matrix(given))

    return {
        name: _corrected(title, lists, likelihood, main=main),
        f"{name}_inverted": _corrected(f"{title}, by inversion", lists, inversion),
    }


def _by_level(given: _Inputs) -> list[float]:
    """A person in j lists needs j − 1 links, each found at the steps' geometric mean rate."""
    steps = given.lists - 1
    return [given.intact ** (links / steps) for links in range(steps, 0, -1)]


def _of_kind(kind: Kind) -> Callable[..., Estimator]:
    return lambda title, lists, run, main=False: Estimator(title, kind, lists, run, main)


_naive, _corrected, _alternative = map(_of_kind, get_args(Kind))
_TWO, _THREE = range(2, 3), range(3, 4)
_SOME, _MANY = range(3, MAX_COMPLETE + 1), range(3, MAX_LISTS + 1)
LOWER_BOUND = "chao_lower_bound"

REGISTRY: dict[str, Estimator] = {
    "graph_average": _alternative(
        "Average over graphs", _SOME, lambda x: graph_average(x.table, x.rng), main=True
    ),
    "latent_classes": _alternative(
        "Latent classes", _MANY, lambda x: latent_classes(x.table, x.rng, x.strata), main=True
    ),
    LOWER_BOUND: _alternative(
        "Chao’s lower bound", _MANY, lambda x: chao_lower_bound(x.table, x.model), main=True
    ),
    **{
        f"heterogeneity_{form}": _alternative(
            f"{form.title()} heterogeneity", _MANY, partial(_heterogeneity, form), main=True
        )
        for form in FORMS
    },
    "petersen": _naive("Naive Petersen", _TWO, _petersen, main=True),
    "chapman": _naive("Naive Chapman", _TWO, lambda x: chapman(x.table), main=True),
    "loglinear": _naive(
        "Naive log-linear", _MANY, lambda x: loglinear(x.table, x.model), main=True
    ),
    "loglinear_delta": _naive("Log-linear with the delta method’s interval", _MANY, _delta),
    "darroch": _naive("Log-linear with Darroch’s variance", _SOME, lambda x: darroch(x.table)),
    "quasi_symmetry": _naive("Quasi-symmetry", _SOME, partial(_named_model, quasi_symmetry)),
    "partial_quasi_symmetry": _naive(
        "Partial quasi-symmetry", _SOME, partial(_named_model, partial_quasi_symmetry)
    ),
    **{
        f"griffin_{which}": _naive(f"Griffin {which.upper()}", _THREE, partial(_griffin, which))
        for which in INTERACTIONS
    },
    "ding_fienberg": _corrected(
        "Ding–Fienberg, one-way", _TWO, lambda x: ding_fienberg(x.table, *x.rates), main=True
    ),
    "modified_ding_fienberg": _corrected(
        "Ding–Fienberg, two-way",
        _TWO,
        lambda x: modified_ding_fienberg(x.table, x.two_way(1)),
        main=True,
    ),
    "link_bayes": _corrected(
        "Bayesian, with misidentification", _TWO, lambda x: link_bayes(x.table, *x.rates)
    ),
    **_both_ways(
        "ding_fienberg_1", "Ding–Fienberg Model 1", _SOME, lambda x: model_1(x.lists, x.intact)
    ),
    **_both_ways(
        "ding_fienberg_2", "Ding–Fienberg Model 2", _SOME, lambda x: model_2(x.lists, x.intact)
    ),
    **_both_ways(
        "ding_fienberg_3", "Ding–Fienberg Model 3", _SOME, lambda x: model_3(_by_level(x))
    ),
    **_both_ways(
        "m1",
        "Di Consiglio–Tuoto M1",
        _THREE,
        lambda x: m1(*(rate.missed_link_rate for rate in x.rates)),
        main=True,
    ),
    **_both_ways(
        "m2", "Di Consiglio–Tuoto M2", _THREE, lambda x: m2(x.two_way(1), x.two_way(2)), main=True
    ),
    "sequential": _corrected(
        "Sequential correction",
        range(2, _SOME.stop),
        lambda x: sequential(x.table, x.model, x.rates),
        main=True,
    ),
    "sequential_inverted": _corrected(
        "Sequential correction, by inversion",
        _SOME,
        lambda x: sequential_inverted(x.table, x.model, x.rates),
    ),
}

NAMES = tuple(REGISTRY)
CORRECTIONS = tuple(name for name, each in REGISTRY.items() if each.kind == "corrected")
ALTERNATIVES = tuple(name for name, each in REGISTRY.items() if each.kind == "alternative")


def estimate_all(
    table: CountTable,
    model: Model | None = None,
    rates: Sequence[ErrorRates] | None = None,
    only: Collection[str] | None = None,
) -> list[Estimate]:
    """Every naive and corrected estimate, or those in `only`, that suits this number of lists.

    `model`, by default independence, is that of `loglinear` and of the corrections. Those need
    `rates`, one for each linkage step, and are left out without them.
    """
    if unknown := sorted(set(only or ()) - set(NAMES)):
        raise InputError(f"There is no estimator {unknown[0]!r}. Use one of {', '.join(NAMES)}.")
    if rates:
        check_steps(table, rates)
    given = _Inputs(table, model or independence(table.lists), rates or ())
    names = set(NAMES if only is None else only) - set(ALTERNATIVES)
    return _run(given, names)


def estimate_alternatives(
    table: CountTable, model: Model, seed: Sequence[int], strata: int, only: Collection[str] = NAMES
) -> list[Estimate]:
    """The `ALTERNATIVES` for one of so many strata. The heterogeneity models add to `model`."""
    return _run(_Inputs(table, model, (), seed, strata), set(only) & set(ALTERNATIVES))


def applicable(lists: int, *, with_rates: bool) -> list[str]:
    """With many lists, those too that would suit fewer: their rows say that they cannot."""
    return [
        name
        for name, each in REGISTRY.items()
        if min(lists, MAX_COMPLETE) in each.lists and (with_rates or each.kind != "corrected")
    ]


def too_many_lists(name: str, lists: int) -> Estimate:
    return no_estimate(name, "", f"It takes at most {MAX_COMPLETE} lists, and there are {lists}.")


def _run(given: _Inputs, names: Collection[str]) -> list[Estimate]:
    return [
        REGISTRY[name].run(given)
        if given.lists in REGISTRY[name].lists
        else too_many_lists(name, given.lists)
        for name in applicable(given.lists, with_rates=bool(given.rates))
        if name in names
    ]
