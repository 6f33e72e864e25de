"""Di Consiglio and Tuoto's (2018) experiment, section 6.2, and its sensitivity analysis, 6.3."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.estimators.rates import ErrorRates
from undercount.estimators.registry import estimate_all
from undercount.estimators.table import TOTAL, CountTable, Floats
from undercount.simulation.generator.scenario import ListPlan, Scenario
from undercount.simulation.replicate import PERFECT, Trials
from undercount.simulation.summary import summarise_estimates

CAPTURE = (0.65, 0.53, 0.57)

# The noise is such that the linker misses more matches than the paper's 2.5% and 2.9%.
SCENARIO = Scenario(
    name="Di Consiglio and Tuoto's experiment",
    size=1000,
    lists=tuple(
        ListPlan(name=name, capture=capture, noise=3.2)
        for name, capture in zip(("patients", "customers", "census"), CAPTURE, strict=True)
    ),
    fields=("forename", "surname", "born"),
    households=False,
    rematch=100,
    model="independence",
)

# The missed and the false link rate at the first step, then at later ones, in the paper's letters:
# o as observed in the replicate; m the mean over replicates; l and u their 2.5% and 97.5% points.
_CASES = ("oooo", "mmmm", "llll", "uuuu", "lulu", "ulul", "lloo", "uuoo", "ooll", "oouu")
# By the number of lists: uncorrected, corrected for missed links, and for false links too.
_ESTIMATORS = {
    2: ("petersen", "ding_fienberg", "modified_ding_fienberg"),
    3: ("loglinear", "m1", "m2"),
}
_FOR_MORE_LISTS = ("loglinear", "ding_fienberg_1", "sequential")


def sensitivity(replicates: Trials, lists: Sequence[str]) -> pl.DataFrame:
    """Summarise the corrections when they are given true rates, and rates that are wrong.

    As in the paper, they correct the table of decided links, without strata, under independence.
    """
    naive, missed_only, both = _ESTIMATORS.get(len(lists), _FOR_MORE_LISTS)
    steps = len(lists) - 1
    cases = dict.fromkeys(case[: 2 * steps] for case in _CASES)
    corrections = [(missed_only, next(iter(cases))), *((both, case) for case in cases)]
    rates = _rates_by_letter(replicates.links, steps)
    totals = replicates.estimates.filter(stratum=TOTAL, estimator=PERFECT)
    tables = replicates.counts.partition_by("replicate", as_dict=True)
    rows = []
    for at, (replicate, truth) in enumerate(
        totals.select("replicate", "truth").sort(pl.all()).rows()
    ):
        true, decided = (
            CountTable(tuple(lists), tables[replicate,][name].to_numpy())
            for name in ("true", "decided")
        )
        fits = {
            PERFECT: estimate_all(true, only=[naive]),
            naive: estimate_all(decided, only=[naive]),
        }
        for estimator, case in corrections:
            given = [
                ErrorRates(rates[letters[0]][at, step, 0], rates[letters[1]][at, step, 1])
                for step, letters in enumerate([case[:2], *[case[2:]] * (steps - 1)])
            ]
            fits[f"{estimator} {case}"] = estimate_all(decided, rates=given, only=[estimator])
        rows += [
            (replicate, TOTAL, name, False, fit.estimate, fit.lower, fit.upper, truth)
            for name, [fit] in fits.items()
        ]
    return summarise_estimates(pl.DataFrame(rows, totals.schema, orient="row"))


def _rates_by_letter(links: pl.DataFrame, steps: int) -> dict[str, Floats]:
    """Each is indexed by replicate, step, and missed or false."""
    shares = pl.col("missed") / pl.col("matches"), pl.col("false") / pl.col("unmatched")
    totals = links.filter(stratum=TOTAL).sort("replicate", "step")
    observed = totals.select(shares).fill_nan(0).to_numpy().reshape(-1, steps, 2)
    lower, upper = np.quantile(observed, [0.025, 0.975], axis=0)
    values = {"o": observed, "m": observed.mean(axis=0), "l": lower, "u": upper}
    return {letter: np.broadcast_to(value, observed.shape) for letter, value in values.items()}
