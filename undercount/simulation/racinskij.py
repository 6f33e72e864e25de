"""The simulation study of Račinskij, Smith and van der Heijden (2019), sections 6 and 7.

Every assumption of the linkage-free estimate holds in it, so pattern counts are drawn directly and
no records are made.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.errors import InputError
from undercount.estimators.linkage_free.racinskij import (
    draw_patterns,
    estimate_each,
    estimate_sizes,
)
from undercount.estimators.table import Floats, Ints


@dataclass(frozen=True)
class RacinskijScenario:
    size: int
    capture: tuple[float, float]
    m: tuple[float, ...]
    u: tuple[float, ...]


M6, M4 = (0.7, 0.75, 0.8, 0.85, 0.9, 0.95), (0.7, 0.8, 0.9, 0.95)
U6 = ((0.001, 0.01, 0.05, 0.1, 0.15, 0.2), (0.05, 0.1, 0.15, 0.2, 0.2, 0.25))
U4 = ((0.001, 0.01, 0.1, 0.2), (0.01, 0.05, 0.1, 0.2), (0.005, 0.01, 0.01, 0.03))
_EQUAL = ((0.5, 0.5), (0.7, 0.7), (0.9, 0.9))
_ALL = ((0.5, 0.5), (0.5, 0.7), (0.5, 0.9), (0.7, 0.7), (0.7, 0.9), (0.9, 0.9))

# In the order of the paper's appendix. Each u is also paired with m the other way round.
SCENARIOS = tuple(
    RacinskijScenario(size, capture, m, ordered)
    for captures, m, choices in (
        (_ALL, M6, U6[:1]),
        (_EQUAL, M4, U4[:2]),
        (_EQUAL[1:2], M6, U6[1:]),
        (_EQUAL[1:2], M4, U4[2:]),
        (_EQUAL[1:2], (0.9,) * 6, [(0.005,) * 6]),
        (_EQUAL[1:2], (0.9,) * 4, [(0.005,) * 4]),
    )
    for size in (1000, 150)
    for capture in captures
    for u in choices
    for ordered in dict.fromkeys([u, u[::-1]])
)

# The estimate's relative standard error in percent, from 100,000 replicates of each scenario.
PUBLISHED_SE = (
    *(4.71, 3.82, 3.59, 2.74, 2.77, 1.88, 2.80, 2.01, 2.27, 1.48, 1.94, 1.21),
    *(10.69, 9.38, 7.61, 6.36, 5.26, 3.89, 5.60, 4.40, 4.16, 2.91, 3.40, 2.18),
    *(6.63, 6.21, 12.94, 11.13, 4.31, 4.32, 8.91, 8.26, 3.20, 3.36, 6.81, 6.68),
    *(13.52, 11.06, 17.91, 15.22, 7.88, 6.27, 11.40, 10.04, 5.45, 4.19, 8.34, 7.61),
    *(8.47, 7.83, 13.33, 10.75, 2.72, 2.37, 5.65, 4.93, 1.38, 3.59, 1.79, 4.04),
)
BOOTSTRAPPED = 500  # replicates at most, as each costs as many fits as it has draws


def run_scenario(number: int, replicates: int, seed: int, bootstrap_draws: int = 0) -> pl.DataFrame:
    """One row for the paper's scenario of this number, which counts from 1."""
    if not 1 <= number <= len(SCENARIOS):
        raise InputError(f"There is no scenario {number}. Give one from 1 to {len(SCENARIOS)}.")
    rng = np.random.default_rng([seed, number])
    row = simulate(SCENARIOS[number - 1], replicates, rng, bootstrap_draws)
    published = pl.lit(PUBLISHED_SE[number - 1] / 100).alias("published_se")
    return row.select(pl.lit(number, pl.Int64).alias("scenario"), pl.all(), published)


def simulate(
    scenario: RacinskijScenario, replicates: int, rng: np.random.Generator, bootstrap_draws: int = 0
) -> pl.DataFrame:
    """The estimate's errors, as shares of N, beside those of Petersen's with perfect linkage.

    `se_error` is the Monte Carlo error of `se`. `net_error` is the paper's ε: the net number of
    wrong links that would make Petersen's estimate as inaccurate. `bootstrap_se` and `coverage`
    are null unless there are bootstrap draws.
    """
    if replicates < 2:
        raise InputError("A standard error needs at least 2 replicates.")
    size, m, u = scenario.size, np.array(scenario.m), np.array(scenario.u)
    patterns, lists, matches = draw_patterns(size, scenario.capture, m, u, replicates, rng)
    free = estimate_sizes(patterns, lists) / size - 1
    free = free[np.isfinite(free)]
    perfect = lists.prod(axis=1) / matches / size - 1
    rmse = math.hypot(free.mean(), free.std(ddof=1))
    excess = math.sqrt(max(rmse**2 - perfect.var(ddof=1), 0))
    expected_matches = size * math.prod(scenario.capture)
    some = slice(BOOTSTRAPPED)
    bootstrap_se, coverage = _bootstrap(patterns[some], lists[some], size, rng, bootstrap_draws)
    row = {
        "size": size,
        "capture_1": scenario.capture[0],
        "capture_2": scenario.capture[1],
        "m": " ".join(map(str, scenario.m)),
        "u": " ".join(map(str, scenario.u)),
        "replicates": replicates,
        "failed": replicates - len(free),
        "perfect_bias": perfect.mean(),
        "perfect_se": perfect.std(ddof=1),
        "bias": free.mean(),
        "se": free.std(ddof=1),
        "se_error": ((free - free.mean()) ** 2).std() / (2 * free.std() * math.sqrt(len(free))),
        "rmse": rmse,
        "net_error": expected_matches * excess / (1 + excess),
        "net_error_share": excess / (1 + excess),
        "bootstrap_se": bootstrap_se,
        "coverage": coverage,
    }
    return pl.DataFrame(
        [row], schema_overrides={"bootstrap_se": pl.Float64, "coverage": pl.Float64}
    )


def _bootstrap(
    patterns: Floats, lists: Ints, size: int, rng: np.random.Generator, draws: int
) -> tuple[float | None, float | None]:
    """The mean bootstrap se, and the share of intervals that hold N. No interval is a miss."""
    results = estimate_each(patterns, lists, rng, draws) if draws else []
    found = [(x.se, x.lower, x.upper) for x in results if x.estimate is not None]
    if not found:
        return None, None
    se, lower, upper = np.array(found).T
    return float(se.mean()) / size, float(((lower <= size) & (size <= upper)).sum()) / len(results)
