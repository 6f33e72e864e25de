"""Every estimate for count tables by stratum, with a headline for each stratum and the total."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from undercount.errors import InputError
from undercount.estimators.estimate import Estimate, Status, no_estimate
from undercount.estimators.linkage_error.sequential import (
    add_variance,
    corrected_table,
    sequential_parts,
)
from undercount.estimators.linkage_free.racinskij import linkage_free
from undercount.estimators.loglinear.fit import goodness_of_fit, why_none
from undercount.estimators.loglinear.model import Model, independence, parse_model
from undercount.estimators.rates import (
    ErrorRates,
    RematchTable,
    TwoWayRates,
    check_steps,
    to_one_way,
)
from undercount.estimators.registry import applicable, estimate_all
from undercount.estimators.selection.auto import estimate_auto
from undercount.estimators.selection.ranking import Ranking, Search, rank_models
from undercount.estimators.table import TOTAL, CountTable, Floats, pooled
from undercount.estimators.total import add_up

StepErrors = ErrorRates | TwoWayRates | RematchTable
_ByStratum = dict[str, Estimate]


@dataclass(frozen=True)
class Row:
    """A row of estimates.csv."""

    stratum: str
    estimator: str
    model: str
    headline: bool
    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None
    counted: float
    undercount: float | None
    undercount_rate: float | None
    status: Status
    note: str


@dataclass(frozen=True)
class Analysis:
    rows: tuple[Row, ...]  # the total's, then each stratum's, with the headline first
    tables: tuple[CountTable, ...]  # the strata with people, corrected if there were error rates
    model: Model
    ranking: Ranking | None  # of the models on those tables, where one had to be chosen


@dataclass(frozen=True)
class _Correction:
    """The sequential correction of each stratum and of the total."""

    fits: _ByStratum  # with the capture variance alone
    variance: dict[str, float]  # of the linkage
    shared: float  # the part of the total's that comes from the strata having the same rates
    tables: dict[str, CountTable]

    def widen(self, results: _ByStratum) -> _ByStratum:
        return {s: add_variance(x, self.variance[s], self.tables[s]) for s, x in results.items()}


def analyse(
    tables: Mapping[str, CountTable],
    model: str = "auto",
    errors: Sequence[StepErrors] = (),
    *,
    search: Search = "two_way",
    only: Collection[str] = (),
    seed: int = 1,
) -> Analysis:
    """Estimate each stratum and their total. `errors` has one item for each linkage step.

    The headline is Chapman's estimate for two lists, the model's fit if one is given, and otherwise
    the chosen model's, with an interval that includes the choice. With error rates it is the
    `sequential` correction of that. `only` limits the other estimators.
    """
    tables = _without_total(tables)
    strata = {label: table for label, table in tables.items() if table.seen} or dict(tables)
    whole = pooled(list(strata.values()))
    lists = whole.lists
    _check_only(only, len(lists), with_rates=bool(errors))
    rates = {label: _one_way(table, errors) for label, table in strata.items()}
    true = {s: corrected_table(t, rates[s]) if errors else t for s, t in strata.items()}

    automatic = model.strip().lower() == "auto"
    chosen = independence(lists) if automatic else parse_model(model, lists)
    models, ranking, with_choice = dict.fromkeys(strata, chosen), None, None
    if automatic and len(lists) > 2:
        ranking = rank_models(lists, np.stack([table.counts for table in true.values()]), search)
        by_stratum, total = estimate_auto(true, ranking, np.random.default_rng(seed))
        with_choice = by_stratum | {TOTAL: total}
        if ranking.models:
            chosen = ranking.models[0]
            models = {s: ranking.models[i] for s, i in zip(strata, ranking.used, strict=True)}

    plain = "loglinear" if len(lists) > 2 else "chapman" if automatic else "petersen"
    wanted = {*only, plain} if only else None
    found: dict[str, _ByStratum] = {}
    for label, table in strata.items():
        for result in estimate_all(table, models[label], rates[label], wanted):
            found.setdefault(result.estimator, {})[label] = result
    for results in found.values():
        results[TOTAL] = add_up(results)
    if len(lists) > 2 and found[plain][TOTAL].estimate is not None:
        fit = reduce(add, (goodness_of_fit(table, models[s]) for s, table in strata.items()))
        found[plain][TOTAL] = found[plain][TOTAL].noting(
            f"G² {fit.g2:.2f} and X² {fit.x2:.2f} on {fit.df} df; "
            f"AIC {fit.aic:.2f}, BIC {fit.bic:.2f}."
        )

    if errors:
        fix = _correct(strata, models, errors)
        headline = found["sequential"] = fix.widen(fix.fits)
        if with_choice:
            headline = fix.widen({s: _borrow(fit, with_choice[s]) for s, fit in fix.fits.items()})
        if inverted := found.get("sequential_inverted"):
            inverted[TOTAL] = add_variance(inverted[TOTAL], fix.shared, whole)
        found |= _bounds(strata, models, errors)
    else:
        headline = with_choice or found[plain]
    others = [x for name, x in found.items() if name != headline[TOTAL].estimator]
    rows = []
    for label, table in {TOTAL: whole, **tables}.items():
        if label in headline:
            rows += [make_row(label, headline[label], table.size(0), headline=True)]
            rows += [make_row(label, results[label], table.size(0)) for results in others]
        else:
            none = no_estimate(headline[TOTAL].estimator, chosen.text, why_none(table))
            rows += [make_row(label, none, 0, headline=True)]
    return Analysis(tuple(rows), tuple(true.values()), chosen, ranking)


def analyse_linkage_free(patterns: Floats, first: int, second: int, seed: int) -> Row:
    """The total from two lists of these sizes, and their pairs counted by the fields that agree."""
    result = linkage_free(patterns, first, second, np.random.default_rng(seed), 1000)
    return make_row(TOTAL, result, float(first), headline=True)


def make_row(stratum: str, result: Estimate, counted: float, *, headline: bool = False) -> Row:
    size = result.estimate
    return Row(
        stratum=stratum,
        headline=headline,
        counted=counted,
        undercount=None if size is None else size - counted,
        undercount_rate=(size - counted) / size if size else None,
        **asdict(result),
    )


def _correct(
    strata: Mapping[str, CountTable], models: Mapping[str, Model], errors: Sequence[StepErrors]
) -> _Correction:
    parts = {s: sequential_parts(t, models[s], _one_way(t, errors)) for s, t in strata.items()}
    fits = {label: fit for label, (fit, _) in parts.items()}
    variance = {label: linkage.total for label, (_, linkage) in parts.items()}
    shifts = np.array([linkage.rates for _, linkage in parts.values()])
    shared = float((shifts.sum(axis=0) ** 2).sum() - (shifts**2).sum())
    return _Correction(
        fits | {TOTAL: add_up(fits)},
        variance | {TOTAL: sum(variance.values()) + shared},
        shared,
        {**strata, TOTAL: pooled(list(strata.values()))},
    )


def _borrow(fit: Estimate, auto: Estimate) -> Estimate:
    """A fit with the interval, scaled to it, that the choice of model gave the corrected table."""
    fit = replace(fit, estimator="sequential_auto")
    if fit.estimate is None or auto.estimate is None:
        return fit
    scale = fit.estimate / auto.estimate
    se, lower, upper = (None if x is None else x * scale for x in (auto.se, auto.lower, auto.upper))
    fit = replace(fit, model=auto.model, se=se, lower=lower, upper=upper)
    return fit.noting(auto.note.removeprefix(fit.note).strip())


def _bounds(
    strata: Mapping[str, CountTable], models: Mapping[str, Model], errors: Sequence[StepErrors]
) -> dict[str, _ByStratum]:
    """The correction if all of a rematch's unresolved cases are matches, and if none is."""
    bounds: dict[str, _ByStratum] = {}
    for answer in ("match", "no_match"):
        extreme = [
            step.rates(answer) if isinstance(step, RematchTable) else step for step in errors
        ]
        if extreme == [step.rates() if isinstance(step, RematchTable) else step for step in errors]:
            continue
        name, fix = f"unresolved_as_{answer}", _correct(strata, models, extreme)
        bounds[name] = {s: replace(x, estimator=name) for s, x in fix.widen(fix.fits).items()}
    return bounds


def _one_way(table: CountTable, errors: Sequence[StepErrors]) -> list[ErrorRates]:
    if errors:
        check_steps(table, errors)
    rates = [step.rates() if isinstance(step, RematchTable) else step for step in errors]
    return [
        to_one_way(table, number, step) if isinstance(step, TwoWayRates) else step
        for number, step in enumerate(rates, start=1)
    ]


def _without_total(tables: Mapping[str, CountTable]) -> Mapping[str, CountTable]:
    """A stratum called total beside others would count everyone twice."""
    if not tables or len({table.lists for table in tables.values()}) > 1:
        raise InputError("Give a count table for each stratum, all with the same lists.")
    strata = {label: table for label, table in tables.items() if label != TOTAL}
    if not strata or TOTAL not in tables:
        return tables
    if not np.allclose(tables[TOTAL].counts, sum(table.counts for table in strata.values())):
        raise InputError(
            f'The stratum "{TOTAL}" is not the sum of the other strata. Remove its rows, as the '
            "total is computed, or rename it."
        )
    return strata


def _check_only(only: Collection[str], lists: int, *, with_rates: bool) -> None:
    names = applicable(lists, with_rates=True)
    for name in only:
        if name not in names:
            raise InputError(
                f"There is no estimator {name!r} for {lists} lists. Use one of {', '.join(names)}."
            )
        if name not in applicable(lists, with_rates=with_rates):
            raise InputError(f"The estimator {name} needs error rates, or a rematch table.")
