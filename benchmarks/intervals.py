"""Bias and interval coverage of the whole method, on populations whose size is known.

    python benchmarks/intervals.py [DESIGN ...] [--replicates 500] [--out DIR]

Verdicts are simulated from the truth. The designs named b need ../shared/data/essnet.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from undercount.cli import terminal
from undercount.records import AREA, CLUSTER, DESIGN_STRATUM, WEIGHT
from undercount.simulation import di_consiglio_tuoto
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import AreaSample, Group, ListPlan, Scenario
from undercount.simulation.replicate import run_replicates
from undercount.simulation.summary import main_rows, summarise_estimates, summarise_links
from undercount.simulation.thinning import plan_thinning, read_truth
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study
from undercount.study.settings import RematchSettings, StrataSettings

ESSNET = Path(__file__).resolve().parents[2] / "shared" / "data" / "essnet"
NAMES_AND_BIRTH = ("pername1", "pername2", "dob_day", "dob_mon", "dob_year")

NOISY_STRATUM = Scenario(
    size=5000,
    lists=(
        ListPlan(name="census", capture=0.9, noise=1.8),
        ListPlan(name="survey", capture=0.7, noise=1.8),
    ),
    fields=("forename", "surname", "born"),
    households=False,
    groups=(Group(name="noisy", share=0.2, noise=3.3),),
    rematch=400,
)


def census(survey_hard_odds, erroneous=0.0):
    """With odds of 1 the kinds of area are not strata, and only the weights undo the design."""
    return Scenario(
        size=40_000,
        lists=(
            ListPlan(
                name="census",
                capture=0.95,
                whole_households=0.5,
                duplicates=0.02,
                erroneous=erroneous,
            ),
            ListPlan(name="survey", capture=0.9, whole_households=0.5, duplicates=0.02),
        ),
        sample=AreaSample(
            list="survey", fraction=0.05, households=15, survey_hard_odds=survey_hard_odds
        ),
    )


def essnet(strata):
    study = load_study(ESSNET / "study.toml")
    study = study.model_copy(
        update={
            "fields": {field: study.fields[field] for field in NAMES_AND_BIRTH},
            "strata": study.strata if strata else StrataSettings(),
            "rematch": RematchSettings(size=300),
        }
    )
    lists = read_lists(study)
    return plan_thinning(study, lists, read_truth(ESSNET / "truth.csv", lists), 5000, (0.6, 0.6))


def ignoring_weights(population):
    keys = dict.fromkeys(("weight", "cluster", "design_stratum", "area"))
    columns = (WEIGHT, CLUSTER, DESIGN_STRATUM, AREA)
    lists = (replace(one, frame=one.frame.drop(columns, strict=False)) for one in population.lists)
    return _described(population, lists, keys)


def ignoring_duplicates(population):
    lists = (replace(one, unique=True) for one in population.lists)
    return _described(population, lists, {"unique": True})


def _described(population, lists, keys):
    settings = tuple(one.model_copy(update=keys) for one in population.study.lists)
    study = population.study.model_copy(update={"lists": settings})
    return replace(population, study=study, lists=tuple(lists))


def generated(scenario, **changes):
    return lambda: partial(generate, scenario.model_copy(update=changes))


CARELESS = {"ignoring_weights": ignoring_weights, "ignoring_duplicates": ignoring_duplicates}
# Each design's source of populations, which is made on demand, and its variants.
DESIGNS = {
    "a": (generated(di_consiglio_tuoto.SCENARIO, model="auto"), {}),
    "a-independence": (generated(di_consiglio_tuoto.SCENARIO), {}),
    "b": (partial(essnet, strata=False), {}),
    "b-strata": (partial(essnet, strata=True), {}),
    "c": (generated(NOISY_STRATUM), {}),
    "census": (generated(census(survey_hard_odds=1)), {}),
    "census-careless": (generated(census(survey_hard_odds=1)), CARELESS),
    "census-strata": (generated(census(survey_hard_odds=3)), {}),
    "census-erroneous": (generated(census(survey_hard_odds=3, erroneous=0.01)), {}),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", metavar="DESIGN", help=", ".join(DESIGNS))
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--out", type=Path, help="a folder for every replicate's estimates")
    options = parser.parse_args()
    if unknown := set(options.designs) - set(DESIGNS):
        parser.error(f"no such design: {', '.join(sorted(unknown))}")

    for name in options.designs or ("a", "b", "c", "census"):
        source, variants = DESIGNS[name]
        with terminal.progress(f"Design {name}") as tell:
            done = run_replicates(
                source(),
                options.replicates,
                options.seed,
                variants=variants,
                processes=options.processes,
                progress=lambda at, of, tell=tell: at % 50 or tell(f"{at} of {of}"),
            )
        if options.out:
            options.out.mkdir(parents=True, exist_ok=True)
            done.estimates.write_csv(options.out / f"{name}.csv")
        print(f"\nDesign {name}, {options.replicates} replicates, seed {options.seed}\n")
        show(main_rows(summarise_estimates(done.estimates), variants).drop("headline"))
        show(summarise_links(done.links))


def show(frame):
    """As a Markdown table, with shares in percent."""
    shares = pl.selectors.float() - pl.selectors.by_name("width_over_sd", require_all=False)
    with pl.Config(
        tbl_formatting="MARKDOWN",
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=-1,
        fmt_str_lengths=60,
        float_precision=2,
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
    ):
        print(frame.with_columns(shares * 100), end="\n\n")


if __name__ == "__main__":
    main()
