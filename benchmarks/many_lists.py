"""How long `undercount estimate` takes on many lists, with the default and every other method.

    python benchmarks/many_lists.py

Each figure is the processor time of the whole command, once the sampler has been compiled.
"""

import json
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from scipy.special import expit, logit

STRATA = Path(__file__).resolve().parents[2] / "shared/faults/tables/eight-lists-40-strata.csv"


def people(folder, lists, size, rate):
    """A row for each person seen, among people whose catchability is normal on the log odds."""
    rng = np.random.default_rng(1)
    odds = logit(rate * rng.uniform(0.5, 1.5, lists)) + rng.normal(0, 0.6, (size, 1))
    held = rng.random(odds.shape) < expit(odds)
    path = folder / f"{lists} lists, {size:,} people, mean capture {rate}.csv"
    pl.DataFrame(held[held.any(axis=1)].astype(int)).write_csv(path)
    return path


def run(path):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "undercount", "estimate", path, "--json"]
    rows = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return rows[0], sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    with TemporaryDirectory() as name:
        run(people(Path(name), 3, 50, 0.5))
        designs = ((20, 20_000, 0.08), (20, 20_000, 0.25), (40, 20_000, 0.03))
        print("| Table | Processor seconds | Estimate | 95% interval |\n|---|--:|--:|--:|")
        for path in [*(people(Path(name), *each) for each in designs), *[STRATA] * STRATA.exists()]:
            row, seconds = run(path)
            figures = "{estimate:,.0f} | {lower:,.0f} to {upper:,.0f}".format(**row)
            print(f"| {path.stem} | {seconds:.1f} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
