"""Whether the interval of `model = "auto"` covers, and whether BIC in place of AIC would.

    python benchmarks/model_choice.py [--replicates 400]

Three lists with capture near 0.65, 0.53 and 0.57, the first two dependent with a given odds ratio.
Prints the table of docs/methods.md.
"""

import argparse
import math
from unittest import mock

import numpy as np

from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.selection import ranking
from undercount.estimators.selection.auto import estimate_auto
from undercount.estimators.table import CountTable, membership
from undercount.estimators.total import add_up

LISTS, CAPTURE = ("a", "b", "c"), np.array([0.65, 0.53, 0.57])


def covers(estimate, truth):
    return estimate.lower is not None and estimate.lower <= truth <= (estimate.upper or math.inf)


def run(strata, size, odds, replicates):
    """The coverage with the model taken as known, and with its choice included."""
    bits, rng = membership(3), np.random.default_rng(1)
    chances = np.where(bits, CAPTURE, 1 - CAPTURE).prod(axis=1) * odds ** (bits[:, 0] * bits[:, 1])
    hits = []
    for counts in rng.multinomial(size, chances / chances.sum(), (replicates, strata)):
        counts[:, 0] = 0
        tables = {str(index): CountTable(LISTS, row) for index, row in enumerate(counts)}
        ranked = ranking.rank_models(LISTS, counts)
        known = add_up({s: loglinear(t, ranked.models[0], "delta") for s, t in tables.items()})
        _, chosen = estimate_auto(tables, ranked, rng, draws=400)
        hits.append([covers(known, strata * size), covers(chosen, strata * size)])
    return np.mean(hits, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    replicates = parser.parse_args().replicates
    print("| Strata × people | Odds ratio | AIC, choice ignored | AIC | BIC |")
    print("|---|--:|--:|--:|--:|")
    for strata, size in ((1, 1000), (8, 500)):
        for odds in (1, 1.2, 1.5, 2.5):
            ignored, aic = run(strata, size, odds, replicates)
            with mock.patch.object(ranking, "_PENALTY", math.log(size * 0.93)):  # 93% are seen
                _, bic = run(strata, size, odds, replicates)
            figures = " | ".join(f"{share:.0%}" for share in (ignored, aic, bic))
            print(f"| {strata} × {size:,} | {odds} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
