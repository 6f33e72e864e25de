"""The estimate of the model with the lowest AIC, with an interval that includes the choice."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from undercount.estimators.estimate import Estimate, no_estimate
from undercount.estimators.interval import percentile_interval
from undercount.estimators.loglinear.fit import loglinear, tested, why_none
from undercount.estimators.progress import Progress, silent
from undercount.estimators.selection.bootstrap import choose_again, pull_to_fit, really_unseen
from undercount.estimators.selection.ranking import PLAUSIBLE, Ranking
from undercount.estimators.table import CountTable, Floats
from undercount.estimators.total import add_up

NAME = "loglinear_auto"
REPLICATES = 1000
_CELLS_AT_ONCE = 500_000


def estimate_auto(
    tables: Mapping[str, CountTable],
    ranking: Ranking,
    rng: np.random.Generator,
    draws: int = REPLICATES,
    progress: Progress = silent,
) -> tuple[dict[str, Estimate], Estimate]:
    """Each stratum's estimate and the total's. No interval is narrower than the model's own."""
    if not ranking.models:
        none = {label: no_estimate(NAME, "", why_none(table)) for label, table in tables.items()}
        return none, add_up(none)
    models = [ranking.models[used] for used in ranking.used]
    fits = {
        label: replace(loglinear(table, model), estimator=NAME)
        for (label, table), model in zip(tables.items(), models, strict=True)
    }
    counts = np.stack([table.counts for table in tables.values()])
    centre, effects, parts = counts + pull_to_fit(counts, models), np.ones(len(counts)), []
    for part in np.array_split(range(draws), min(-(-draws * counts.size // _CELLS_AT_ONCE), draws)):
        progress("Choosing by AIC in each replicate", int(part[0]), draws)
        centres = np.broadcast_to(centre, (len(part), *centre.shape))
        parts.append(choose_again(ranking.shortlist(), centres, effects, rng))
    unseen = really_unseen(np.concatenate(parts), 1, rng)

    def widened(fit: Estimate, seen: float, drawn: Floats) -> Estimate:
        deviations = seen + drawn - (fit.estimate or 0)
        return percentile_interval(fit, deviations, least=seen, at_least_its_own=True)

    total = replace(add_up(fits), model=ranking.models[0].text)
    strata = {}
    for (label, fit), column, used in zip(fits.items(), unseen.T, ranking.used, strict=True):
        note = f"{total.model} has no estimate in this thin stratum." if used else ""
        strata[label] = widened(fit.noting(note), tables[label].seen, column)
    plausible = counts.sum() + ranking.unseen[ranking.plausible].sum(axis=1)
    if len(plausible) > 1 and total.estimate is not None:
        total = total.noting(
            f"The {len(plausible):,} models within {PLAUSIBLE:.0f} of the best AIC give from "
            f"{plausible.min():,.0f} to {plausible.max():,.0f}."
        )
    total = widened(total, counts.sum(), unseen.sum(axis=1))
    return strata, tested(total, list(tables.values()), models)
