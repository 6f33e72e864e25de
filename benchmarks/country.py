"""Bias and coverage of the survey estimators, on a made-up country of 30 districts.

    python benchmarks/country.py [--replicates N] [CASE...]

Each replicate draws the sample and the survey again, and every tenth the districts' effects and the
census too, or every one where districts are judged. The people stay. A line is printed after
every 25 replicates.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import polars as pl

from undercount.coverage.measure import measure
from undercount.linkage.link import link_lists
from undercount.simulation.clerk import faultless_rematch
from undercount.simulation.country.fieldwork import Country, take_census, take_survey
from undercount.simulation.country.land import draw_land
from undercount.simulation.country.national import true_sizes
from undercount.simulation.country.plan import CountryPlan
from undercount.simulation.perfect import perfect_linkage
from undercount.study.load import parse_study
from undercount.study.settings import Study

FIELDS = {"forename": "name", "surname": "name", "born": "date", "sex": "category"}
FIELDS |= {"address": "text", "postcode": "code"}
SURVEYS_OF_A_CENSUS = 10
POST_STRATA = {"strata": {"by": ["sex", "tenure"]}}
COVARIATES = {"covariates": ["age", "sex", "tenure"], "domains": [["district"]]}
MIXED = {"estimation": COVARIATES | {"area_effects": "district"}}
EVERYTHING = {"subsampled": 0.25, "imputed": 0.4, "movers": 0.15, "padded_areas": 0.05}

CASES = {
    "subsampled, with area_weight": (CountryPlan(subsampled=0.25), POST_STRATA),
    "subsampled, weight alone": (CountryPlan(subsampled=0.25), POST_STRATA),
    "imputed": (CountryPlan(imputed=0.4), POST_STRATA),
    "movers": (CountryPlan(movers=0.15), POST_STRATA),
    "movers by A": (CountryPlan(movers=0.15), POST_STRATA | {"estimation": {"movers": "A"}}),
    "erroneous": (CountryPlan(padded_areas=0.05), POST_STRATA),
    "together": (CountryPlan(**EVERYTHING, named=True), POST_STRATA),
    "together, mixed model": (CountryPlan(**EVERYTHING), MIXED),
    "districts, mixed model": (CountryPlan(size=300_000), MIXED),
    "districts, synthetic": (CountryPlan(size=300_000), {"estimation": COVARIATES}),
}
FEWER = {"subsampled, with area_weight": 50, "movers by A": 30, "together, mixed model": 50}
FEWER |= {"districts, mixed model": 40, "districts, synthetic": 20}


def replicate(country: Country, study: Study, real_linker: bool) -> dict[str, float]:
    lists, rematch = country.lists, None
    if real_linker:
        linkage = link_lists(lists, study.fields, study.linkage, study.seed, threads=1)
        rematch = faultless_rematch(linkage, lists, country.truth, study.rematch.size, study.seed)
    else:
        linkage = perfect_linkage(lists, country.truth)
    coverage = measure(study, lists, linkage, rematch, cross_check=False)
    total = coverage.estimates.filter("headline", stratum="total").row(0, named=True)
    size = country.residents.height
    figures = {
        "error": total["estimate"] / size - 1,
        "se": total["se"] / size,
        "covers": float(total["lower"] <= size <= total["upper"]),
    }
    if study.estimation.domains:
        truth = pl.col("domain").replace_strict(true_sizes(country, "district"))
        figures |= coverage.domains.select(
            squared=((pl.col("estimate") / truth - 1) ** 2).mean(),
            districts_cover=truth.is_between(pl.col("lower"), pl.col("upper")).mean(),
        ).row(0, named=True)
    return figures


def run(name: str, replicates: int) -> None:
    plan, keys = CASES[name]
    lists = [{"name": "census"}, {"name": "pes", "weight": "weight", "mover": "mover"}]
    study = parse_study({"lists": lists, "fields": FIELDS, **keys}, name)
    start, rows = time.process_time(), []
    land = draw_land(plan, np.random.default_rng(0))
    for seed in range(1, replicates + 1):
        rng = np.random.default_rng([seed, 13])
        if seed % SURVEYS_OF_A_CENSUS == 1 or study.estimation.domains:
            effect = rng.normal(0, plan.district_spread, plan.districts)
            enumeration = take_census(plan, replace(land, effect=effect), rng)
        country = take_survey(plan, enumeration, rng)
        if "weight alone" in name:
            census, survey = country.lists
            survey = replace(survey, frame=survey.frame.drop("@area_weight"))
            country = replace(country, lists=(census, survey))
        rows.append(replicate(country, study.model_copy(update={"seed": seed}), plan.named))
        if seed == replicates or seed % 25 == 0:
            seconds = time.process_time() - start
            print(f"{name}: {summary(pl.DataFrame(rows))} [{seconds:.0f} processor s]", flush=True)


def summary(frame: pl.DataFrame) -> str:
    replicates = frame.height
    mean, spread = frame.mean().row(0, named=True), frame["error"].std()
    line = (
        f"{replicates} replicates, mean error {mean['error']:+.3%} "
        f"(± {spread / replicates**0.5:.3%}), sd {spread:.2%}, mean se {mean['se']:.2%}, "
        f"covers {mean['covers']:.1%}"
    )
    if "squared" in mean:
        line += (
            f"; districts off by {mean['squared'] ** 0.5:.2%}, cover {mean['districts_cover']:.1%}"
        )
    return line


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of: {'; '.join(CASES)}")
    parser.add_argument("--replicates", type=int, help="in place of each case's own number")
    arguments = parser.parse_args()
    for case in arguments.cases or CASES:
        run(case, arguments.replicates or FEWER.get(case, 300))
