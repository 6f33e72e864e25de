"""Draws of the unobserved cell, and the estimates that they give."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from undercount.estimators.estimate import Estimate, no_estimate
from undercount.estimators.interval import percentile_interval
from undercount.estimators.loglinear.fit import why_none
from undercount.estimators.loglinear.model import Model
from undercount.estimators.table import TOTAL, Bools, CountTable, Floats
from undercount.estimators.total import add_up

DRAWS = 4000  # each 95% limit then has a hundred draws beyond it
FIRM = 1.0  # a variance of log n₀ beyond which a fit's normal approximation is not used


@dataclass(frozen=True)
class Posterior:
    """Of the unobserved cell. It is NaN in a stratum whose lists share nobody."""

    draws: Floats  # [DRAWS, strata], in a random order
    centres: Floats  # [DRAWS, strata]: the median under the model of each draw
    models: tuple[Model, ...]  # the heaviest first
    weights: Floats
    unseen: Floats  # [models, strata]: the median under each model
    unbounded: Bools  # by stratum: the prior's end, and not the data, would set the upper limit
    note: str = ""
    misfit: str = ""  # how the heaviest model fails to fit the counts, if it does
    unsettled: bool = False  # a sampler's chains disagree

    def median(self, stratum: int) -> float:
        return float(np.median(self.draws[:, stratum]))

    @property
    def text(self) -> str:
        return self.models[0].text if self.models else ""


def stratum_estimate(name: str, table: CountTable, posterior: Posterior, at: int = 0) -> Estimate:
    """The posterior median, standard deviation and central 95% interval of one stratum."""
    unseen = posterior.median(at)
    if np.isnan(unseen):
        return no_estimate(name, posterior.text, why_none(table))
    sizes = table.seen + np.where(
        posterior.unbounded[at] & (posterior.draws[:, at] >= _far(posterior.draws[:, at])),
        np.inf,
        posterior.draws[:, at],
    )
    point = Estimate(name, posterior.text, table.seen + unseen, None, None, None)
    result = percentile_interval(point, sizes - (table.seen + unseen), least=table.seen)
    return _annotated(result, posterior) if posterior.draws.shape[1] == 1 else result


def estimates(
    name: str, tables: Mapping[str, CountTable], posterior: Posterior
) -> dict[str, Estimate]:
    """Each stratum's estimate, and under TOTAL their sum, with the interval of the summed draws."""
    strata = {
        label: stratum_estimate(name, table, posterior, at)
        for at, (label, table) in enumerate(tables.items())
    }
    total = add_up(strata)
    if len(strata) > 1 and total.estimate is not None:
        seen = sum(table.seen for table in tables.values())
        # Sums of skewed draws centre above the sum of their medians.
        skew = float(np.median((posterior.draws - posterior.centres).sum(axis=1)))
        deviations = seen + posterior.draws.sum(axis=1) - total.estimate
        found = percentile_interval(total, deviations, least=seen, bias=skew)
        total = _annotated(replace(found, upper=total.upper and found.upper), posterior)
    return strata | {TOTAL: total}


def _far(draws: Floats) -> float:
    return float(np.quantile(draws, 0.97))


def _annotated(result: Estimate, posterior: Posterior) -> Estimate:
    doubtful = bool(posterior.misfit) or posterior.unsettled
    return replace(result, doubtful=doubtful).noting(posterior.note).noting(posterior.misfit)
