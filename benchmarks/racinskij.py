"""Račinskij, Smith and van der Heijden's 60 scenarios beside their published standard errors.

    python benchmarks/racinskij.py [--replicates 100000] [--draws 100] [--seed 1]

Prints the tables of docs/racinskij.md, on one core.
"""

import argparse

import numpy as np

from undercount.simulation.racinskij import (
    M4,
    SCENARIOS,
    U4,
    RacinskijScenario,
    run_scenario,
    simulate,
)

PUBLISHED_REPLICATES = 100_000
# The paper's Table 2: the mean bootstrap standard error and the coverage, in percent.
TABLE_2 = {
    1: (4.71, 96.1),
    9: (2.26, 94.8),
    11: (1.94, 95.6),
    13: (10.93, 96.4),
    21: (4.18, 94.9),
    23: (3.38, 95.2),
    25: (6.66, 94.2),
    33: (3.19, 94.9),
    37: (13.94, 95.8),
    45: (5.41, 96.5),
    RacinskijScenario(1000, (0.7, 0.9), M4, U4[1]): (7.86, 98.6),
    RacinskijScenario(150, (0.7, 0.9), M4, U4[1]): (9.82, 98.4),
}


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*names):
    line(*names)
    line(*["--:"] * len(names))


def percent(share, decimals=2):
    return "–" if share is None else f"{100 * share:.{decimals}f}"


def distance(row):
    """Our standard error less the paper's, over the Monte Carlo and rounding error of both."""
    runs = row["se_error"] ** 2 * (1 + row["replicates"] / PUBLISHED_REPLICATES)
    return (row["se"] - row["published_se"]) / np.sqrt(runs + 1e-4**2 / 12)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=PUBLISHED_REPLICATES)
    parser.add_argument("--draws", type=int, default=100, help="0 skips the bootstrap")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    heading("#", "N", "Capture", "Fields", "Bias", "se", "Paper's se", "z", "ε", "Coverage")
    rows = {}
    for number, scenario in enumerate(SCENARIOS, start=1):
        frame = run_scenario(number, options.replicates, options.seed, options.draws)
        row = rows[number] = frame.row(0, named=True)
        line(
            number,
            scenario.size,
            ", ".join(map(str, scenario.capture)),
            len(scenario.m),
            *(percent(row[name]) for name in ("bias", "se", "published_se")),
            f"{distance(row):.1f}",
            f"{row['net_error']:.2f}",
            percent(row["coverage"], 1),
        )
    far = [number for number, row in rows.items() if abs(distance(row)) > 3]
    print(f"\nMore than 3 Monte Carlo errors from the paper: {far or 'none'}")
    print(f"Fits that failed: {sum(row['failed'] for row in rows.values())}\n")
    if not options.draws:
        return

    heading("#", "N", "se", "Bootstrap se", "Paper's", "Coverage", "Paper's")
    for key, published in TABLE_2.items():
        if isinstance(key, RacinskijScenario):
            rng = np.random.default_rng([options.seed, key.size])
            row = simulate(key, options.replicates, rng, options.draws).row(0, named=True)
        else:
            row = rows[key]
        line(
            row.get("scenario", "–"),
            row["size"],
            percent(row["se"]),
            percent(row["bootstrap_se"]),
            f"{published[0]:.2f}",
            percent(row["coverage"], 1),
            published[1],
        )


if __name__ == "__main__":
    main()
