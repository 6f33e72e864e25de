"""Every estimate for one stratum."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from undercount.coverage.estimation.comparisons import alternatives, comparisons, fit_table
from undercount.coverage.strata.stratify import selects
from undercount.coverage.tables import EXPECTED, StratumTables
from undercount.coverage.variance.averaged import follow, with_posterior
from undercount.coverage.variance.choice import Choice, model_of
from undercount.coverage.variance.interval import (
    Deviations,
    beyond_capture,
    components,
    with_interval,
)
from undercount.coverage.variance.replicates import (
    carry,
    fit_unseen,
    populations,
    replicate,
    sources,
    uses_chapman,
)
from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.model import Model
from undercount.estimators.rules import AUTO
from undercount.estimators.table import Floats
from undercount.study.settings import Study

CORRECTED = "rematch_corrected"
UNSETTLED = "Disputed verdicts await a second look."
_ENOUGH = 30  # clusters, and unmatched people, to give a standard error to about 13%


@dataclass(frozen=True)
class StratumEstimate:
    label: str
    fit: Estimate  # the headline, with the interval of its table alone
    headline: Estimate
    others: tuple[Estimate, ...]
    errors: Deviations
    least: float  # the population cannot be smaller, however the lists are linked
    scenarios: Floats  # the estimate from each of the stratum's scenario tables
    slopes: Floats  # by step: how the estimate moves with one match in the whole list


def estimate_stratum(
    study: Study, tables: StratumTables, choice: Choice, picks: Floats, *, cross_check: bool = True
) -> StratumEstimate:
    """`picks` is the batches of `choose_in_replicates`, joined.

    `cross_check` adds the other methods for three or more lists.
    """
    own = _own_model(study, tables)
    model = own or choice.used[tables.position]
    name, averaged = CORRECTED if tables.verified else EXPECTED, None if own else choice.averaged
    unseen_of = partial(fit_unseen, tables, model)
    if averaged:
        unseen_of = partial(follow, averaged, tables)
        fit = replace(averaged.fits[tables.position], estimator=name)
    else:
        fit = fit_table(tables, model, tables.counts, name)
    if own is None and not averaged and model != choice.model:
        note = f"{fit.note} {choice.model.text} has no estimate in this thin stratum."
        fit = replace(fit, note=note.strip())
    fit = with_cautions(replace(fit, model=tables.regression or fit.model), tables)
    point = fit.estimate or 0.0

    def errors_from(varied: list[str], unseen: Floats | None = None) -> Floats:
        drawn = replicate(tables, varied, study.seed)
        if unseen is None:
            unseen = unseen_of(drawn.fitted)
        return populations(tables, drawn, unseen, study.seed) - point

    def size(counts: Floats) -> Floats:
        total = counts.sum(axis=-1) + unseen_of(counts)
        return np.asarray(total * carry(tables, counts, tables.counted))

    every = list(tables.draws) if averaged else sources(tables)
    chosen = errors_from(every, picks[:, tables.position]) if len(picks) and not own else None
    errors = Deviations(
        {source: errors_from([source]) for source in every}, errors_from(every), chosen
    )
    if averaged:
        errors = with_posterior(averaged, tables.position, errors)
    least = float(tables.counted_draws.min())
    if tables.design == "whole":
        least = float(replicate(tables, tables.draws, study.seed).seen.sum(axis=1).min())
    headline = with_interval(
        fit,
        errors,
        components(errors),
        least=least,
        degrees_of_freedom=tables.degrees_of_freedom,
        biased=not (averaged or uses_chapman(tables)),
        at_least_its_own=_needs_floor(tables),
    )
    others = comparisons(tables, model, headline, averaged)
    if cross_check and len(tables.lists) > 2:
        base = own or model_of(study.estimation.model, tables.lists, study)
        variance, strata = beyond_capture(errors), len(choice.used)
        others += alternatives(tables, base, headline, variance, study.seed, strata, averaged)
    slopes = size(tables.nudged) - point
    return StratumEstimate(
        tables.label, fit, headline, others, errors, least, size(tables.scenarios), slopes
    )


def _needs_floor(tables: StratumTables) -> bool:
    """Whether the replicates may be too sure: of an empty cell, or of few clusters that agree."""
    if tables.degrees_of_freedom is None or len(tables.lists) > 2:
        return True
    return not tables.regression and min(tables.degrees_of_freedom, tables.counts[2]) < _ENOUGH


def with_cautions(fit: Estimate, tables: StratumTables) -> Estimate:
    """Say beside the figure itself when its linkage cannot be relied on."""
    if fit.estimate is None or (tables.verified and not tables.disputed):
        return fit
    if tables.verified:
        return replace(fit, note=f"{fit.note} {UNSETTLED}".strip())
    weak = " The fields are too weak to tell people apart, so it may be far off." * tables.weak
    return replace(fit, note=f"{fit.note} The linkage is unverified.{weak}".strip())


def _own_model(study: Study, tables: StratumTables) -> Model | None:
    """The model of the most particular selector that takes in this stratum, if there is one."""
    given = study.estimation.stratum_models
    selectors = [selector for selector in given if selects(selector, tables.label)]
    if not selectors:
        return None
    text = given[max(selectors, key=lambda s: s.count("="))]
    return None if text.strip().lower() == AUTO else model_of(text, tables.lists, study)
