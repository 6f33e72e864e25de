"""Log-linear estimation for any number of lists (Fienberg 1972; Cormack 1989)."""

import math
import operator
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Literal

import numpy as np

from undercount.errors import InputError
from undercount.estimators.estimate import Estimate, from_unseen, no_estimate
from undercount.estimators.loglinear import newton
from undercount.estimators.loglinear.batch import fit_batch, fitted_counts
from undercount.estimators.loglinear.margins import decomposable_unseen, fit_margins
from undercount.estimators.loglinear.misfit import (
    misfit_of_cells,
    misfit_of_frequencies,
    misfit_of_pairs,
)
from undercount.estimators.loglinear.model import Model
from undercount.estimators.loglinear.profile import profile_interval
from undercount.estimators.table import NEGLIGIBLE, CountTable, Floats

Interval = Literal["profile", "delta"]

NO_OVERLAP = "Nobody is in more than one list, so the lists do not show how many they missed."


@dataclass(frozen=True)
class Goodness:
    """How well a model fits the observed cells. AIC and BIC are of the Poisson likelihood."""

    g2: float
    x2: float
    df: int
    aic: float
    bic: float  # its sample size is the number of people seen

    def __add__(self, other: "Goodness") -> "Goodness":
        """The fit to two strata together."""
        return Goodness(*map(operator.add, astuple(self), astuple(other)))


def loglinear(table: CountTable, model: Model, interval: Interval = "profile") -> Estimate:
    """The people seen, plus the unseen cell m that a Poisson fit to the other cells predicts.

    The variance is m + m² Var(intercept). The model must hold in the unseen cell too, which no
    data can confirm. A table of many lists has the delta method's interval.
    """
    check_lists(table, model)
    if not table.complete:
        return _from_margins(table, model)
    fit = fit_batch(model, table.counts)
    unseen = float(fit.unseen)
    if math.isnan(unseen):
        reason = "The fit did not converge." if np.isnan(fit.deviance) else why_none(table)
        return no_estimate("loglinear", model.text, reason)
    result = from_unseen("loglinear", model.text, table.seen, unseen, float(fit.variance))
    notes = []
    if result.status == "boundary":
        notes.append("Empty cells put the unseen at zero: go by the interval, not the se.")
    elif fit.boundary:
        notes.append("Some lists share nobody, or some cells are fitted as empty.")
    # With nobody unseen the delta method has no variance, and would claim certainty.
    if interval == "profile" or result.status == "boundary":
        lower, upper = profile_interval(table, model, unseen, result.se or 0)
        result = replace(result, lower=lower, upper=upper)
        if upper is None:
            notes.append("The data set no upper limit.")
    status = "boundary" if fit.boundary else result.status
    return replace(result, status=status, note=" ".join(notes))


def _from_margins(table: CountTable, model: Model) -> Estimate:
    if model.by_count:
        fit = fit_margins(table, model)
        unseen, variance = (fit.unseen, fit.variance) if fit else (math.nan, math.nan)
    else:
        figures = decomposable_unseen(model, table.counts[None], table.patterns)
        unseen, variance = (float(each[0]) for each in figures)
    if math.isnan(unseen):
        return no_estimate("loglinear", model.text, why_none(table))
    note = "Some lists hold everyone seen, which puts the unseen at zero." * (unseen == 0)
    return from_unseen("loglinear", model.text, table.seen, unseen, variance, note)


def misfit(tables: Sequence[CountTable], models: Sequence[Model]) -> str:
    """A sentence if the strata's models fit them badly, or else nothing.

    With many lists, only a model with no interactions is tested.
    """
    strata = list(zip(tables, models, strict=True))
    if tables[0].complete:
        fitted = np.stack([fitted_counts(model, table.counts) for table, model in strata])
        counts = np.stack([table.counts for table in tables])
        return misfit_of_cells(counts[:, 1:], fitted[:, 1:], sum(m.parameters for m in models))
    lists = tables[0].lists
    fits = [
        (table.together, fit.together, table.frequencies, fit.frequencies)
        for table, model in strata
        if len(model.generators) == len(lists) and (fit := fit_margins(table, model))
    ]
    if not fits:
        return ""
    together, expected, people, by_count = (np.sum(each, 0) for each in zip(*fits, strict=True))
    return misfit_of_frequencies(people, by_count) or misfit_of_pairs(lists, together, expected)


def tested(result: Estimate, tables: Sequence[CountTable], models: Sequence[Model]) -> Estimate:
    """The estimate, marked as doubtful if its model fits badly."""
    fault = "" if result.estimate is None else misfit(tables, models)
    return replace(result, doubtful=True).noting(fault) if fault else result


def goodness_of_fit(table: CountTable, model: Model) -> Goodness:
    check_lists(table, model)
    return compare(table, fitted_counts(model, table.counts), model.parameters)


def compare(table: CountTable, fitted: Floats, parameters: int) -> Goodness:
    """The statistics of any fit to the table's observed cells."""
    counts, fitted = table.counts[1:], fitted[1:]
    g2 = float(newton.deviance(counts, fitted))
    live = fitted != 0
    x2 = float(((counts - fitted)[live] ** 2 / fitted[live]).sum())
    exact = sum(y * math.log(y) - y - math.lgamma(y + 1) for y in counts.tolist() if y > 0)
    misfit = g2 - 2 * exact
    bic = misfit + parameters * math.log(max(table.seen, 1))
    return Goodness(g2, x2, len(counts) - parameters, misfit + 2 * parameters, bic)


def why_none(table: CountTable) -> str:
    """Why a table has no estimate, in words for its user."""
    if table.seen < NEGLIGIBLE:
        return "Nobody was seen."
    if table.overlap.max(initial=0) < NEGLIGIBLE:
        return NO_OVERLAP
    return (
        "An overlap that this model needs is empty, so the estimate is infinite or undetermined. "
        "Use a simpler model, or pool strata."
    )


def check_lists(table: CountTable, model: Model) -> None:
    if model.lists != table.lists:
        raise InputError(
            f"The model is for the lists {', '.join(model.lists)}, "
            f"but the table has {', '.join(table.lists)}."
        )
