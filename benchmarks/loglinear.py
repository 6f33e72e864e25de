"""All 6,893 hierarchical models of a five-list table: our batches against statsmodels' GLM.

    python benchmarks/loglinear.py

Both sides start from the same models and build their own design matrices. Each gives the unseen
count, its variance and the deviance. Ours also decides whether each estimate exists. The run fails
if the two disagree, or if ours is not at least 20 times faster on both tables.
"""

import sys
import time
import warnings

import numpy as np
import scipy.optimize  # noqa: F401  Imported here, so that neither side is timed importing it.
import statsmodels.api as sm

from undercount.estimators.loglinear.batch import fit_models
from undercount.estimators.selection.candidates import every_model
from undercount.estimators.table import membership

TARGET = 20


def draw_table(size, capture, seed):
    """Five lists, with some dependence between the first two."""
    bits, capture = membership(5), np.array(capture)
    chances = np.where(bits, capture, 1 - capture).prod(axis=1) * 2.0 ** (bits[:, 0] * bits[:, 1])
    counts = np.random.default_rng(seed).multinomial(size, chances / chances.sum())
    return np.append(0.0, counts[1:])


def peer(models, counts):
    figures = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of every saturated or boundary fit.
        for model in models:
            try:
                fit = sm.GLM(counts[1:], model.design[1:], family=sm.families.Poisson()).fit()
            except (ValueError, np.linalg.LinAlgError):
                figures.append((np.nan,) * 3)
                continue
            unseen = np.exp(fit.params[0])
            variance = unseen + unseen**2 * fit.normalized_cov_params[0, 0]
            figures.append((unseen, variance, fit.deviance))
    return np.array(figures).T


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main():
    models = every_model(tuple("ABCDE"), 4)
    tables = {
        "full": draw_table(5_000, (0.6, 0.5, 0.4, 0.4, 0.3), seed=1),
        "sparse": draw_table(10_000, (0.01, 0.05, 0.1, 0.08, 0.03), seed=1),
    }
    print(f"{len(models):,} models; processor seconds\n")
    print("| Table | Empty cells | With an estimate | Ours | statsmodels | Ratio | Largest gap |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    passed = True
    for name, counts in tables.items():
        ours, our_time = timed(fit_models, models, counts)
        (unseen, _, _), peer_time = timed(peer, models, counts)
        exists = np.isfinite(ours.unseen)
        gap = np.abs((unseen - ours.unseen) / (counts.sum() + ours.unseen))[exists].max()
        print(
            f"| {name} | {(counts[1:] == 0).sum()} | {exists.sum():,} | {our_time:.2f} "
            f"| {peer_time:.1f} | {peer_time / our_time:.0f} | {gap:.0e} |",
            flush=True,
        )
        passed &= bool(gap < 1e-4 and peer_time >= TARGET * our_time)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
