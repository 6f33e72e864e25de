"""Griffin's (2013) simulation of matching error in populations that differ in catchability.

The paper does not print its capture parameters. Ours are in `LOGITS`, so the results have the
design of its Tables 4 to 6 but not their figures.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.errors import InputError
from undercount.estimators.linkage_error.matching_error import (
    Moments,
    biemer_moments,
    griffin_moments,
)
from undercount.estimators.loglinear.griffin import INTERACTIONS
from undercount.estimators.rates import ErrorRates
from undercount.estimators.table import Floats

SIZE = 1000
# The intercept and slope of each logit in a person's standard normal catchability: of being in the
# register A; in the census and in the survey, given A; and in those two, given not A.
LOGITS = np.array([(0.2, 0.5), (0.8, 0.5), (0.6, 0.5), (0.2, 0.5), (0.0, 0.5)])


@dataclass(frozen=True)
class GriffinScenario:
    """The odds ratios are of census and survey, among the people in the register and the rest."""

    odds_in_register: float
    odds_outside: float
    missed_link_rate: float = 0.023
    false_link_rate: float = 0.062


SCENARIOS = (
    # Tables 4 and 5
    GriffinScenario(1.5, 1.2),
    GriffinScenario(0.75, 0.85),
    GriffinScenario(0.75, 0.75),
    GriffinScenario(1.5, 1.5),
    # Table 6, with the odds ratios of its heading
    GriffinScenario(1.75, 1.25),
    GriffinScenario(1.75, 1.25, 0.05, 0.12),
    GriffinScenario(1.75, 1.25, 0.01, 0.03),
    GriffinScenario(1.75, 1.25, 0, 0),
)


def run_scenario(number: int, replicates: int, seed: int) -> pl.DataFrame:
    """A row for each estimator in the scenario of this number, which counts from 1.

    `ratio` is the mean over populations of the estimator's expected value under matching error,
    as a share of N, and `ratio_error` is its Monte Carlo error. `perfect_ratio` is the same with
    no matching error. `se` is the mean standard error that matching error alone causes, in people.
    """
    if not 1 <= number <= len(SCENARIOS):
        raise InputError(f"There is no scenario {number}. Give one from 1 to {len(SCENARIOS)}.")
    if replicates < 2:
        raise InputError("A standard error needs at least 2 replicates.")
    scenario, rng = SCENARIOS[number - 1], np.random.default_rng([seed, number])
    true = np.stack([draw_population(scenario, rng) for _ in range(replicates)])
    perfect = _moments(true, ErrorRates())
    rates = ErrorRates(scenario.missed_link_rate, scenario.false_link_rate)
    return pl.DataFrame(
        {
            "scenario": number,
            **{name: float(value) for name, value in vars(scenario).items()},
            "estimator": name,
            "replicates": replicates,
            "ratio": moments.expected.mean() / SIZE,
            "ratio_error": moments.expected.std(ddof=1) / SIZE / np.sqrt(replicates),
            "perfect_ratio": perfect[name].expected.mean() / SIZE,
            "se": np.sqrt(moments.variance).mean(),
        }
        for name, moments in _moments(true, rates).items()
    )


def draw_population(scenario: GriffinScenario, rng: np.random.Generator) -> Floats:
    """The true table of census, survey and register, with the unseen in cell 0."""
    chances = cell_chances(scenario, rng.standard_normal(SIZE))
    cells = (rng.random((SIZE, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return np.bincount(cells, minlength=8).astype(np.float64)


def cell_chances(scenario: GriffinScenario, catchability: Floats) -> Floats:
    """Each person's chance of each of the eight patterns."""
    register, *lists = 1 / (1 + np.exp(-LOGITS[:, :1] - LOGITS[:, 1:] * catchability))
    inside = _two_by_two(lists[0], lists[1], scenario.odds_in_register)
    outside = _two_by_two(lists[2], lists[3], scenario.odds_outside)
    return np.concatenate([outside * (1 - register), inside * register]).T


def _two_by_two(first: Floats, second: Floats, odds: float) -> Floats:
    """The cells with these margins and odds ratio: the paper's equation 1, in a stable form."""
    middle = 1 + (odds - 1) * (first + second)
    root = np.sqrt(middle**2 + 4 * (1 - odds) * odds * first * second)
    both = 2 * odds * first * second / (middle + root)
    return np.stack([1 - first - second + both, first - both, second - both, both])


def _moments(true: Floats, rates: ErrorRates) -> dict[str, Moments]:
    triple = {which.upper(): griffin_moments(true, rates, which) for which in INTERACTIONS}
    return triple | {"DSE": biemer_moments(true[:, :4] + true[:, 4:], rates)}
