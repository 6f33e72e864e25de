"""The simulations by which the default for three or more lists was chosen, and its checks.

    python benchmarks/model_choice.py few|priors|many|strata|known [--replicates N]

`few` and `many` draw populations of 3 to 6 lists and of 10 to 40, crossing dependence,
heterogeneity and sparseness, with the sampler's chains cut short. `priors` varies the default's.
`strata` has a dependence common to all strata. `known` needs ../shared/data/tables.
"""

import argparse
import csv
import itertools
import math
from collections import defaultdict
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.special import expit, logit

from undercount.estimators.averaging import shared
from undercount.estimators.averaging.average import graph_average
from undercount.estimators.default import DEFAULT, default_posteriors
from undercount.estimators.estimate import Estimate
from undercount.estimators.heterogeneity.latent_classes import latent_classes
from undercount.estimators.heterogeneity.models import FORMS, chao_lower_bound, heterogeneity
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import independence
from undercount.estimators.posterior import estimates
from undercount.estimators.selection.auto import estimate_auto
from undercount.estimators.selection.ranking import rank_models
from undercount.estimators.table import TOTAL, CountTable, membership
from undercount.study.tables.counts import read_counts

KNOWN = Path(__file__).resolve().parents[2] / "shared" / "data" / "tables" / "conditioned"
# The mean number of lists that hold a person, and the population.
DENSITIES = {
    "dense": (1.8, 2000),
    "middling": (0.7, 3000),
    "sparse": (0.25, 1500),
    "handful": (0.15, 900),
}
DEPENDENCE, HETEROGENEITY = ("independent", "dependent"), ("alike", "normal", "two classes")


def population(lists, density, dependence, variation, rng):
    """People are drawn one by one, so no candidate's model is exactly true of them.

    A dependent list raises or lowers a later one's odds. Catchability is normal on the log odds,
    or has two classes, and bears on each list with a loading of its own.
    """
    mean, size = DENSITIES[density]
    rates = np.minimum(mean * rng.dirichlet(np.full(lists, 4)), 0.8)
    ease = {
        "alike": np.zeros(size),
        "normal": rng.normal(0, rng.uniform(0.4, 1), size),
        "two classes": rng.uniform(0.8, 2) * ((rng.random(size) < 0.3) - 0.3),
    }[variation]
    odds = logit(rates) + np.outer(ease, rng.uniform(0.5, 1.5, lists))
    effects = np.zeros((lists, lists))
    for _ in range(lists // 2 * (dependence == "dependent")):
        effects[tuple(np.sort(rng.choice(lists, 2, replace=False)))] = rng.normal(0.5, 0.8)
    held = np.zeros((size, lists), dtype=np.int64)
    for at in range(lists):
        held[:, at] = rng.random(size) < expit(odds[:, at] + held @ effects[:, at])
    names = [f"L{at}" for at in range(lists)]
    return CountTable.tally(names, held @ (1 << np.arange(lists)), np.ones(size)), size


def default(*tables):
    named = {str(at): table for at, table in enumerate(tables)}
    return estimates("default", named, default_posteriors(tables, 1)[DEFAULT])[TOTAL]


def with_prior(changes, table):
    with mock.patch.multiple(shared, **changes):
        return default(table)


def aic(*tables):
    ranking = rank_models(tables[0].lists, np.stack([table.counts for table in tables]))
    named = {str(at): table for at, table in enumerate(tables)}
    return estimate_auto(named, ranking, np.random.default_rng(1), draws=200)[1]


def seeded(method):
    return lambda table: method(table, np.random.default_rng(1))


def plain(method, *more):
    return lambda table: method(table, independence(table.lists), *more)


RIVALS = {
    "independence": plain(loglinear, "delta"),
    "latent classes": seeded(latent_classes),
    "Chao": plain(chao_lower_bound),
    **{form.title(): plain(heterogeneity, form) for form in FORMS},
}
OTHER_PRIORS = {
    "full odds however few overlap": {"MEASURABLE": 0},
    "heterogeneity of either sign": {"HETEROGENEITY_PRIOR": (1, 0, 0.5)},
    "heterogeneity at even odds": {"HETEROGENEITY_PRIOR": (1, 0.3, 0.3)},
    "pairs at even odds": {"PAIR_PRIOR": (1, 0, 0.5)},
}
FEW = {"default": default, "AIC": aic, "graphs": seeded(graph_average), **RIVALS}
PRIORS = {"default": default} | {
    f"default, with {name}": partial(with_prior, changes) for name, changes in OTHER_PRIORS.items()
}


def judge(result, truth):
    """The log error, whether the interval covers, its log width, and its interval score."""
    if result.estimate is None:
        return [math.nan] * 4
    # An interval with no upper limit is scored as if it ended at a hundred times the estimate.
    low, high = (math.log(x / truth) for x in (result.lower, result.upper or 100 * result.estimate))
    score = high - low + 40 * (max(low, 0) + max(-high, 0))
    return [math.log(result.estimate / truth), low <= 0 <= high, high - low, score]


def print_scores(scores, groups=()):
    heads = ["Method", "Log error", "Covers", "Upper / lower", "Interval score", *groups]
    heads += ["Upper / lower, handful"] * bool(groups)
    print("| " + " | ".join(heads) + " |\n|---" + "|--:" * (len(heads) - 1) + "|")
    for name, by_group in scores.items():
        error, covers, width, score = np.transpose(by_group[TOTAL])
        cells = [
            f"{np.sqrt(np.nanmean(error**2)):.3f}",
            f"{np.nanmean(covers):.0%}",
            f"{np.exp(np.nanmedian(width)):.2f}",
            f"{np.nanmean(score):.2f}",
            *(f"{np.nanmean(np.array(by_group[group])[:, 1]):.0%}" for group in groups),
        ]
        if groups:
            cells.append(f"{np.exp(np.nanmedian(np.array(by_group['handful'])[:, 2])):.1f}")
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


@mock.patch("undercount.estimators.heterogeneity.latent_classes._MOST_SWEEPS", 1500)
def compare(methods, lists, replicates):
    scores, rng = defaultdict(lambda: defaultdict(list)), np.random.default_rng(1)
    designs = list(itertools.product(lists, DENSITIES, DEPENDENCE, HETEROGENEITY)) * replicates
    for design in designs:
        table, size = population(*design, rng)
        for name, method in methods.items():
            judged = judge(method(table), size)
            for group in (TOTAL, *design):
                scores[name][group].append(judged)
    print(f"{len(designs)} populations. The later columns are the coverage in each kind.\n")
    print_scores(scores, (*DENSITIES, *DEPENDENCE, *HETEROGENEITY))


def strata(replicates):
    """Three lists with capture near 0.65, 0.53 and 0.57, of which the first two are dependent."""
    bits, rng = membership(3), np.random.default_rng(1)
    apart = np.where(bits, [0.65, 0.53, 0.57], [0.35, 0.47, 0.43]).prod(axis=1)
    print(
        "| Strata × people | Odds ratio | Mean error | Covers | Half-width |\n|---"
        + "|--:" * 4
        + "|"
    )
    for count, size, odds in ((40, 500, 1.2), (40, 100, 1.2), (40, 1000, 1.2)):
        chances = apart * odds ** (bits[:, 0] * bits[:, 1])
        judged = [
            judge(default(*(CountTable.tally("abc", np.arange(8), x) for x in drawn)), count * size)
            for drawn in rng.multinomial(size, chances / chances.sum(), (replicates, count))
        ]
        error, covers, width, _ = np.mean(judged, axis=0)
        print(
            f"| {count} × {size:,} | {odds} | {error:+.2%} | {covers:.1%} | {width / 2:.2%} |",
            flush=True,
        )


def known():
    scores = defaultdict(lambda: defaultdict(list))
    with (KNOWN / "peers.csv").open() as file:
        peers = [row for row in csv.DictReader(file) if row["method"] != "independence"]
    ours = PRIORS | {name: FEW[name] for name in ("AIC", "graphs", "latent classes")}
    for name, rows in itertools.groupby(peers, lambda row: row["table"]):
        rows = list(rows)
        table, truth = read_counts(KNOWN / f"{name}.csv").tables[TOTAL], float(rows[0]["truth"])
        results = {method: run(table) for method, run in ours.items()}
        for row in rows:
            size, lower, upper = (float(row[key]) for key in ("estimate", "lower", "upper"))
            results[row["method"]] = Estimate("", "", size, None, lower, upper)
        print(f"{name}, {truth:,.0f}:")
        for method, x in results.items():
            print(f"  {method}: {x.estimate:,.0f} ({x.lower:,.0f} to {x.upper or math.inf:,.0f})")
            scores[method][TOTAL].append(judge(x, truth))
    print_scores(scores)
    kosovo = read_counts(KNOWN.parent / "kosovo.csv").tables[TOTAL]
    print("\nKosovo, where 10,356 were later counted:")
    for method, run in ours.items():
        x = run(kosovo)
        print(f"  {method}: {x.estimate:,.0f} ({x.lower:,.0f} to {x.upper:,.0f})")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["few", "priors", "many", "strata", "known"])
    parser.add_argument("--replicates", type=int)
    arguments = parser.parse_args()
    match arguments.part:
        case "few":
            compare(FEW, (3, 4, 5, 6), arguments.replicates or 2)
        case "priors":
            compare(PRIORS, (3, 4, 5, 6), arguments.replicates or 2)
        case "many":
            compare({"default": default, **RIVALS}, (10, 20, 40), arguments.replicates or 1)
        case "strata":
            strata(arguments.replicates or 500)
        case "known":
            known()


if __name__ == "__main__":
    main()
