"""The sequential correction of several strata, which share their error rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.estimators.estimate import Estimate, scaled
from undercount.estimators.linkage_error.sequential import add_variance, sequential_parts
from undercount.estimators.loglinear.model import Model
from undercount.estimators.rates import (
    ErrorRates,
    RematchTable,
    TwoWayRates,
    check_steps,
    to_one_way,
)
from undercount.estimators.table import TOTAL, CountTable, pooled
from undercount.estimators.total import add_up

StepErrors = ErrorRates | TwoWayRates | RematchTable
ByStratum = dict[str, Estimate]


@dataclass(frozen=True)
class SequentialFits:
    """Of each stratum and of the total."""

    fits: ByStratum  # with the capture variance alone
    variance: dict[str, float]  # of the linkage
    shared: float  # the part of the total's that comes from the strata having the same rates
    tables: dict[str, CountTable]

    def widen(self, results: ByStratum) -> ByStratum:
        """Add the linkage's variance, at the same share of each estimate as of the fit."""
        return {
            label: add_variance(
                result,
                self.variance[label] * _ratio(result, self.fits[label]) ** 2,
                self.tables[label].largest,
            )
            for label, result in results.items()
        }

    def adopt(self, results: ByStratum, plain: ByStratum) -> ByStratum:
        """Correct estimates that were made from the inverted tables, as `plain` was.

        Inversion does worse than the likelihood on sparse tables, so each estimate is scaled by
        the fit over `plain`, the same model's figure by inversion.
        """
        adopted = {
            label: replace(fit, estimator=results[label].estimator)
            if fit.estimate is None
            else scaled(results[label], _ratio(fit, plain[label]))
            for label, fit in self.fits.items()
        }
        total, parts = (
            adopted[TOTAL],
            add_up({s: x for s, x in adopted.items() if s != TOTAL} or adopted),
        )
        return self.widen(adopted | {TOTAL: scaled(total, _ratio(parts, total))})


def correct_strata(
    strata: Mapping[str, CountTable], models: Mapping[str, Model], errors: Sequence[StepErrors]
) -> SequentialFits:
    parts = {s: sequential_parts(t, models[s], one_way(t, errors)) for s, t in strata.items()}
    fits = {label: fit for label, (fit, _) in parts.items()}
    variance = {label: linkage.total for label, (_, linkage) in parts.items()}
    shifts = np.array([linkage.rates for _, linkage in parts.values()])
    shared = float((shifts.sum(axis=0) ** 2).sum() - (shifts**2).sum())
    return SequentialFits(
        fits | {TOTAL: add_up(fits)},
        variance | {TOTAL: sum(variance.values()) + shared},
        shared,
        {**strata, TOTAL: pooled(list(strata.values()))},
    )


def unresolved_bounds(
    strata: Mapping[str, CountTable], models: Mapping[str, Model], errors: Sequence[StepErrors]
) -> dict[str, ByStratum]:
    """The correction if all of a rematch's unresolved cases are matches, and if none is."""
    bounds: dict[str, ByStratum] = {}
    for answer in ("match", "no_match"):
        extreme = [
            step.rates(answer) if isinstance(step, RematchTable) else step for step in errors
        ]
        if extreme == [step.rates() if isinstance(step, RematchTable) else step for step in errors]:
            continue
        name, fix = f"unresolved_as_{answer}", correct_strata(strata, models, extreme)
        bounds[name] = {s: replace(x, estimator=name) for s, x in fix.widen(fix.fits).items()}
    return bounds


def one_way(table: CountTable, errors: Sequence[StepErrors]) -> list[ErrorRates]:
    if errors:
        check_steps(table, errors)
    rates = [step.rates() if isinstance(step, RematchTable) else step for step in errors]
    return [
        to_one_way(table, number, step) if isinstance(step, TwoWayRates) else step
        for number, step in enumerate(rates, start=1)
    ]


def _ratio(one: Estimate, other: Estimate) -> float:
    return one.estimate / other.estimate if one.estimate and other.estimate else 1.0
