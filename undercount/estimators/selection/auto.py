"""The chosen model's estimate, with an interval that includes the choice."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from undercount.estimators.estimate import Estimate, no_estimate
from undercount.estimators.loglinear.fit import loglinear, why_none
from undercount.estimators.selection.ranking import PLAUSIBLE, Ranking, choose
from undercount.estimators.table import CountTable, Floats
from undercount.estimators.total import add_up

NAME = "loglinear_auto"
_TABLES_AT_ONCE = 20_000


def estimate_auto(
    tables: Mapping[str, CountTable], ranking: Ranking, rng: np.random.Generator, draws: int = 1000
) -> tuple[dict[str, Estimate], Estimate]:
    """Each stratum's estimate and the total's, by a bootstrap that chooses again in every draw.

    Choosing among only the best models follows Silverman, Chan and Vincent (2024). A draw takes
    each cell from a Poisson distribution, and then the number unseen from a Poisson distribution
    about that draw's estimate. With one model, this has the delta method's variance.
    """
    if not ranking.models:
        none = {label: no_estimate(NAME, "", why_none(table)) for label, table in tables.items()}
        return none, add_up(none)
    fits = {
        label: replace(loglinear(table, ranking.models[used]), estimator=NAME)
        for (label, table), used in zip(tables.items(), ranking.used, strict=True)
    }
    counts = np.stack([table.counts for table in tables.values()])
    sizes = counts.sum(axis=1) + _draw_unseen(counts, ranking, rng, draws)
    total = replace(add_up(fits), model=ranking.models[0].text)
    strata = {}
    for (label, fit), column, used in zip(fits.items(), sizes.T, ranking.used, strict=True):
        note = f"{total.model} has no estimate in this thin stratum." if used else ""
        strata[label] = _widen(fit.noting(note), column)
    plausible = counts.sum() + ranking.unseen[ranking.plausible].sum(axis=1)
    if len(plausible) > 1 and total.estimate is not None:
        total = total.noting(
            f"The {len(plausible):,} models within {PLAUSIBLE:.0f} of the best AIC give from "
            f"{plausible.min():,.0f} to {plausible.max():,.0f}."
        )
    return strata, _widen(total, sizes.sum(axis=1))


def _draw_unseen(counts: Floats, ranking: Ranking, rng: np.random.Generator, draws: int) -> Floats:
    """[draws, strata], infinite where a draw has no estimate."""
    models = ranking.shortlist()
    tables = (
        rng.poisson(counts, (len(part), *counts.shape)).astype(np.float64)
        for part in np.array_split(range(draws), -(-draws * len(counts) // _TABLES_AT_ONCE))
    )
    mean = np.concatenate([choose(models, part).unseen for part in tables])
    finite = mean < 1e18
    return np.where(finite, rng.poisson(np.where(finite, mean, 0)), np.inf)


def _widen(fit: Estimate, sizes: Floats) -> Estimate:
    """Give a fit the draws' percentile interval, but never one narrower than its own.

    A bootstrap keeps an empty cell empty, so on its own it is too sure of sparse tables.
    """
    if fit.lower is None or fit.se is None:
        return fit
    lower, upper = np.quantile(sizes, [0.025, 0.975], method="inverted_cdf").tolist()
    finite = sizes[np.isfinite(sizes)]
    se = max(float(finite.std()) if finite.size else 0, fit.se)
    fit = replace(fit, se=se, lower=min(lower, fit.lower))
    if fit.upper is None:
        return fit
    if np.isinf(upper):
        return replace(fit, upper=None).noting("The lists overlap too little for an upper limit.")
    return replace(fit, upper=max(upper, fit.upper))
