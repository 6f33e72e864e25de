"""Every estimate for count tables by stratum, with a headline for each stratum and the total."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from undercount.errors import InputError
from undercount.estimators import cautions
from undercount.estimators.default import DEFAULT, default_posteriors
from undercount.estimators.estimate import Estimate, no_estimate
from undercount.estimators.linkage_error.by_stratum import (
    ByStratum,
    StepErrors,
    correct_strata,
    one_way,
    unresolved_bounds,
)
from undercount.estimators.linkage_error.sequential import add_variance, corrected_table
from undercount.estimators.linkage_free.racinskij import linkage_free
from undercount.estimators.loglinear.fit import goodness_of_fit, loglinear, misfit, why_none
from undercount.estimators.loglinear.model import Model
from undercount.estimators.posterior import Posterior, estimates
from undercount.estimators.progress import Progress, silent
from undercount.estimators.registry import (
    ALTERNATIVES,
    NAMES,
    applicable,
    estimate_all,
    estimate_alternatives,
    too_many_lists,
)
from undercount.estimators.rows import Row, make_row
from undercount.estimators.rules import AUTO, RULES, read_model
from undercount.estimators.selection import auto
from undercount.estimators.selection.ranking import Ranking, Search, rank_models
from undercount.estimators.table import TOTAL, CountTable, Floats, pooled
from undercount.estimators.total import add_up

# Beside the default's headline, AIC's bootstrap has fewer replicates where the tables are large.
_CELLS_RESAMPLED, _FEWEST_REPLICATES = 2_000_000, 200
_WHEN_CORRECTED = {auto.NAME: "sequential_auto", DEFAULT: "sequential_average"}


@dataclass(frozen=True)
class Analysis:
    rows: tuple[Row, ...]  # the total's, then each stratum's, with the headline first
    tables: tuple[CountTable, ...]  # the strata with people, corrected if there were error rates
    model: Model  # the one given, or else that with the lowest AIC
    ranking: Ranking | None  # of the models on those tables, where one had to be chosen
    posterior: Posterior | None  # behind the headline, if it is the default's
    warnings: tuple[str, ...]


def analyse(
    tables: Mapping[str, CountTable],
    model: str = AUTO,
    errors: Sequence[StepErrors] = (),
    *,
    search: Search = "two_way",
    only: Collection[str] = (),
    seed: int = 1,
    progress: Progress = silent,
) -> Analysis:
    """Estimate each stratum and their total. `errors` has one item for each linkage step.

    The headline is Chapman's estimate for two lists, and the model's fit if one is given. Otherwise
    it is the default posterior's, or under "aic" the chosen model's. With error rates it is the
    `sequential` correction of that. `only` limits the other estimators.
    """
    tables = _without_total(tables)
    strata = {label: table for label, table in tables.items() if table.seen} or dict(tables)
    whole = pooled(list(strata.values()))
    lists, rule = whole.lists, model.strip().lower()
    _check_only(only, len(lists), with_rates=bool(errors))
    given, several = read_model(model, lists), len(lists) > 2
    rates = {label: one_way(table, errors) for label, table in strata.items()}
    true = dict(strata)
    if errors and whole.complete:
        true = {label: corrected_table(table, rates[label]) for label, table in strata.items()}

    # What is fitted to the corrected tables, with the headline first.
    leading: dict[str, ByStratum] = {}
    chosen, models, ranking, posterior = given, dict.fromkeys(strata, given), None, None
    if rule == AUTO and several:
        posteriors = default_posteriors(list(true.values()), seed, progress)
        leading = {name: estimates(name, true, each) for name, each in posteriors.items()}
        posterior = posteriors[DEFAULT]
    if rule in RULES and several and whole.complete:
        ranking = rank_models(lists, np.stack([table.counts for table in true.values()]), search)
        leading[auto.NAME] = _by_aic(true, ranking, seed, progress, beside=rule == AUTO)
        if ranking.models:
            chosen = ranking.models[0]
            models = {s: ranking.models[i] for s, i in zip(strata, ranking.used, strict=True)}
    elif rule in RULES and several:
        leading[auto.NAME] = dict.fromkeys([*strata, TOTAL], too_many_lists(auto.NAME, len(lists)))

    plain = "loglinear" if several else "chapman" if rule in RULES else "petersen"
    wanted = {*(only or NAMES), plain} - set(leading)
    found: dict[str, ByStratum] = {}
    for at, (label, table) in enumerate(strata.items()):
        progress("Estimating by the other methods", at, len(strata))
        results = estimate_alternatives(true[label], given, [seed, 4, at], len(strata), wanted)
        for result in estimate_all(table, models[label], rates[label], wanted) + results:
            found.setdefault(result.estimator, {})[label] = result
    for by_stratum in found.values():
        by_stratum[TOTAL] = add_up(by_stratum)
    if several and whole.complete and found[plain][TOTAL].estimate is not None:
        found[plain][TOTAL] = found[plain][TOTAL].noting(_statistics(strata, models))

    first = next(iter(leading), plain)
    found = leading | found
    if errors:
        first, found = _corrected(first, found, strata, true, models, errors)
    warnings = _warnings(first, found, true, models, posterior)
    found[first][TOTAL] = reduce(_noting_once, warnings, found[first][TOTAL])
    rows = _rows(found.pop(first), found, {TOTAL: whole, **tables})
    return Analysis(rows, tuple(true.values()), chosen, ranking, posterior, warnings)


def analyse_linkage_free(patterns: Floats, first: int, second: int, seed: int) -> Row:
    """The total from two lists of these sizes, and their pairs counted by the fields that agree."""
    result = linkage_free(patterns, first, second, np.random.default_rng(seed), 1000)
    return make_row(TOTAL, result, float(first), headline=True)


def _by_aic(
    tables: Mapping[str, CountTable], ranking: Ranking, seed: int, progress: Progress, beside: bool
) -> ByStratum:
    draws = auto.REPLICATES
    if beside:
        cells = sum(len(table.counts) for table in tables.values())
        draws = min(max(_CELLS_RESAMPLED // cells, _FEWEST_REPLICATES), draws)
    strata, total = auto.estimate_auto(
        tables, ranking, np.random.default_rng(seed), draws, progress
    )
    return strata | {TOTAL: total}


def _statistics(strata: Mapping[str, CountTable], models: Mapping[str, Model]) -> str:
    fit = reduce(add, (goodness_of_fit(table, models[s]) for s, table in strata.items()))
    return (
        f"G² {fit.g2:.2f} and X² {fit.x2:.2f} on {fit.df} df; AIC {fit.aic:.2f}, BIC {fit.bic:.2f}."
    )


def _corrected(
    first: str,
    found: dict[str, ByStratum],
    strata: Mapping[str, CountTable],
    true: Mapping[str, CountTable],
    models: Mapping[str, Model],
    errors: Sequence[StepErrors],
) -> tuple[str, dict[str, ByStratum]]:
    """The headline's name and all the results, once the error rates are allowed for."""
    whole = pooled(list(strata.values()))
    if not whole.complete:
        none = too_many_lists("sequential", len(whole.lists))
        none = none.noting("The other rows are not corrected. A run can correct so many lists.")
        return "sequential", found | {"sequential": dict.fromkeys([*strata, TOTAL], none)}
    fix = correct_strata(strata, models, errors)
    plain = {label: loglinear(table, models[label], "delta") for label, table in true.items()}
    plain[TOTAL] = add_up(plain)
    results: dict[str, ByStratum] = {}
    for name, by_stratum in found.items():
        new = _WHEN_CORRECTED.get(name, name)
        if name in _WHEN_CORRECTED or name in ALTERNATIVES:
            adopted = fix.adopt(by_stratum, plain)
            by_stratum = {label: replace(each, estimator=new) for label, each in adopted.items()}
        results[new] = by_stratum
    results["sequential"] = fix.widen(fix.fits)
    if inverted := results.get("sequential_inverted"):
        inverted[TOTAL] = add_variance(inverted[TOTAL], fix.shared, whole.largest)
    return _WHEN_CORRECTED.get(first, "sequential"), results | unresolved_bounds(
        strata, models, errors
    )


def _warnings(
    first: str,
    found: Mapping[str, ByStratum],
    tables: Mapping[str, CountTable],
    models: Mapping[str, Model],
    posterior: Posterior | None,
) -> tuple[str, ...]:
    headline = found[first]
    if headline[TOTAL].estimate is None:
        return ()
    strata = list(tables.values())
    return cautions.about(
        headline[TOTAL],
        [results[TOTAL] for name, results in found.items() if name != first],
        strata,
        [(headline[label].estimate or 0) - table.seen for label, table in tables.items()],
        posterior.misfit if posterior else misfit(strata, list(models.values())),
        unsettled=bool(posterior and posterior.unsettled),
    )


def _noting_once(result: Estimate, warning: str) -> Estimate:
    """The note may already have the warning's first sentence."""
    said = warning.partition(". ")[0].removesuffix(".") + "."
    return result if said in result.note else result.noting(said)


def _rows(
    headline: ByStratum, others: Mapping[str, ByStratum], tables: Mapping[str, CountTable]
) -> tuple[Row, ...]:
    rows = []
    for label, table in tables.items():
        if label in headline:
            rows += [make_row(label, headline[label], table.size(0), headline=True)]
            rows += [make_row(label, results[label], table.size(0)) for results in others.values()]
        else:
            none = no_estimate(headline[TOTAL].estimator, headline[TOTAL].model, why_none(table))
            rows += [make_row(label, none, 0, headline=True)]
    return tuple(rows)


def _without_total(tables: Mapping[str, CountTable]) -> Mapping[str, CountTable]:
    """A stratum called total beside others would count everyone twice."""
    if not tables or len({table.lists for table in tables.values()}) > 1:
        raise InputError("Give a count table for each stratum, all with the same lists.")
    strata = {label: table for label, table in tables.items() if label != TOTAL}
    if not strata or TOTAL not in tables:
        return tables
    given, added = tables[TOTAL], pooled(list(strata.values()))
    if not (
        np.array_equal(given.patterns, added.patterns) and np.allclose(given.counts, added.counts)
    ):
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
