"""The linkage-free estimate of a run, on generated lists whose fields are far from independent.

    python benchmarks/linkage_free.py [--replicates 100] [--seed 1]
    python benchmarks/linkage_free.py --reference

Prints the tables of docs/racinskij.md. The second needs ../shared/data.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl

from undercount.cli.demo import _SEED, _THREE_LISTS
from undercount.coverage.measure import measure
from undercount.coverage.tabulation.agreements import (
    agreement_patterns,
    field_codes,
    field_parts,
    sparse_shares,
)
from undercount.estimators.linkage_free.dependent import linkage_free_dependent
from undercount.estimators.table import TOTAL
from undercount.linkage.link import link_lists
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NAMES_AND_BIRTH = ["forename", "surname", "born"]
BLANK = ["born", "address", "postcode"]
# What each case changes: in the first list, in the second, and in the scenario.
CASES = {
    "Six fields": ({}, {}, {}),
    "300 people": ({}, {}, {"size": 300}),
    "Names and date of birth": ({}, {}, {"fields": NAMES_AND_BIRTH}),
    "Noise 0.2 against 4": ({"noise": 0.2}, {"noise": 4}, {}),
    "A fifth with noise 6": ({}, {}, {"groups": [{"name": "a", "share": 0.2, "noise": 6}]}),
    "All the missed in whole households": ({"whole_households": 1},) * 2 + ({},),
    "8% John Doe in both": ({"placeholders": 0.08},) * 2 + ({},),
    "30% heaped on 1 January in one": ({}, {"heaping": 0.3}, {}),
    "Korean names": ({}, {}, {"naming": "korean"}),
    "Another calendar in one": ({}, {"calendar": "ethiopian"}, {}),
    "Whole names in any order in one": ({}, {"name_form": "any_order"}, {}),
    "A fifth with only names in one": (
        {},
        {},
        {"groups": [{"name": "a", "share": 0.2, "lacks": {"b": BLANK}}]},
    ),
    "A tenth with only a surname in one": (
        {},
        {},
        {"groups": [{"name": "a", "share": 0.1, "lacks": {"b": ["forename", *BLANK]}}]},
    ),
}


def replicate(scenario, seed):
    made = generate(scenario, seed)
    n1, n2 = (one.frame.height for one in made.lists)
    parts = field_parts(made.study.fields)
    codes = field_codes(pl.concat(one.frame.select(parts) for one in made.lists))
    people = codes, np.zeros(n1 + n2, dtype=np.int64), 1, np.arange(n1 + n2) < n1
    pairs = agreement_patterns(*people)[:, 0]
    return linkage_free_dependent(pairs[0], pairs[1:], n1, n2, sparse_shares(*people)[0])


def reference():
    """The total's row in a run with no verdicts. essnet's truth is that of a perfect linkage."""
    demo = generate(Scenario.model_validate(_THREE_LISTS), _SEED)
    runs = {"the demo": (demo.study, demo.lists, demo.sizes[TOTAL])}
    for name, truth in (("essnet", 25_944), ("three_lists", 10_387)):
        study = load_study(DATA / name / "study.toml")
        runs[name] = study, read_lists(study), truth
    print("| Lists | Estimate | 95% interval | Truth |\n|---|--:|--:|--:|")
    for name, (study, lists, truth) in runs.items():
        linkage = link_lists(lists, study.fields, study.linkage, study.seed)
        rows = measure(study, lists, linkage, None).estimates
        row = rows.filter(stratum=TOTAL, estimator="linkage_free").row(0, named=True)
        cells = "{estimate:,.0f} | {lower:,.0f} to {upper:,.0f}" if row["estimate"] else "| {note}"
        print(f"| {name} | {cells.format(**row)} | {truth:,} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--reference", action="store_true")
    options = parser.parse_args()
    if options.reference:
        reference()
        return
    print("| Lists | Gives a figure | Mean error | sd | Half-width | Covers |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (first, second, keys) in CASES.items():
        lists = [{"name": "a", "capture": 0.9} | first, {"name": "b", "capture": 0.7} | second]
        scenario = Scenario.model_validate({"size": 3000, "lists": lists} | keys)
        results = [replicate(scenario, options.seed + n) for n in range(options.replicates)]
        found = [(x.estimate, x.lower, x.upper) for x in results if x.estimate is not None]
        cells = [f"{len(found) / len(results):.0%}", *"––––"]
        if found:
            error, lower, upper = np.array(found).T / scenario.size - 1
            half, covers = (upper - lower).mean() / 2, ((lower <= 0) & (upper >= 0)).mean()
            cells[1:] = f"{error.mean():+.1%}", f"{error.std():.1%}", f"{half:.1%}", f"{covers:.0%}"
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
