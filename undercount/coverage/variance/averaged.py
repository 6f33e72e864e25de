"""The default headline of three or more lists, whose posterior stands in for resampled captures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.coverage.tables import CAPTURE, SAMPLE_DESIGN, StratumTables
from undercount.coverage.variance.interval import Deviations
from undercount.coverage.variance.replicates import carry, fit_unseen
from undercount.estimators.default import DEFAULT, default_posteriors
from undercount.estimators.estimate import Estimate, scaled
from undercount.estimators.interval import finite_variance
from undercount.estimators.loglinear.model import Model, independence
from undercount.estimators.patterns import times_listed
from undercount.estimators.posterior import stratum_estimate
from undercount.estimators.table import Floats


@dataclass(frozen=True)
class Averaged:
    """The posterior, by stratum. The arrays of draws are [replicate, stratum], and in people."""

    fits: tuple[Estimate, ...]
    beside: dict[str, tuple[Estimate, ...]]  # of the other estimators that it had to run
    unseen: Floats  # the median, in the table's own units
    within: Floats  # each draw less the median under its model
    between: Floats  # and that median less the overall one
    heaviest: Model
    note: str
    misfit: str
    unsettled: bool


def average_strata(strata: Sequence[StratumTables], seed: int) -> Averaged:
    effects = np.array([each.design_effect for each in strata])
    factors = effects * [float(carry(each, each.counts, each.counted)) for each in strata]
    tables = [each.table(each.counts / each.design_effect) for each in strata]
    posteriors = default_posteriors(tables, seed)
    posterior, count = posteriors[DEFAULT], len(strata[0].counted_draws)
    medians = np.array([posterior.median(at) for at in range(len(strata))])
    fits = {
        name: tuple(
            scaled(stratum_estimate(name, table, each, at), float(factors[at]))
            for at, table in enumerate(tables)
        )
        for name, each in posteriors.items()
    }
    return Averaged(
        fits.pop(DEFAULT),
        fits,
        medians * effects,
        (posterior.draws - posterior.centres)[:count] * factors,
        (posterior.centres - medians)[:count] * factors,
        posterior.models[0] if posterior.models else independence(strata[0].lists),
        posterior.note,
        posterior.misfit,
        posterior.unsettled,
    )


def follow(averaged: Averaged, tables: StratumTables, counts: Floats) -> Floats:
    """The unseen that other counts for the stratum would give, without averaging again.

    The posterior median is moved in proportion to an estimate that is quick to compute: that of
    the heaviest model, or where it has none, of independence. With many lists it is Chao's
    f₁² / 2f₂, from the people in one list and in two.
    """
    both = np.concatenate([tables.counts[None], counts.reshape(-1, counts.shape[-1])])
    table = tables.table(tables.counts)
    if table.complete:
        quick = fit_unseen(tables, averaged.heaviest, both) + 1
        ratios = quick[1:] / quick[0]
        if (lacking := np.isnan(ratios)).any():
            quick = fit_unseen(tables, independence(tables.lists), both) + 1
            ratios[lacking] = quick[1:][lacking] / quick[0]
    else:
        once, twice = (both @ (times_listed(table.patterns) == times) for times in (1, 2))
        quick = once**2 / (2 * (twice + 1)) + 1
        ratios = quick[1:] / quick[0]
    moved = (averaged.unseen[tables.position] + 1) * ratios - 1
    return np.asarray(np.maximum(moved, 0).reshape(counts.shape[:-1]))


def with_posterior(averaged: Averaged, position: int, resampled: Deviations) -> Deviations:
    """Add the posterior's spread to that of the other sources, which `resampled` holds.

    Resampling a survey's clusters has the chance of capture in it already, so then only what
    the posterior has beyond that is added.
    """
    within, alone = averaged.within[:, position], resampled.alone
    if SAMPLE_DESIGN in alone:
        share = finite_variance(alone[SAMPLE_DESIGN]) / (finite_variance(within) or 1)
        within = within * np.sqrt(max(1 - share, 0))
    else:
        alone = {CAPTURE: within} | alone
    fixed = resampled.fixed + within
    return replace(
        resampled, alone=alone, fixed=fixed, chosen=fixed + averaged.between[:, position]
    )
