"""Bias and coverage of the survey estimators, on a made-up country of 30 districts.

    python benchmarks/country.py [--replicates 300] [CASE...]

Each replicate draws the districts' effects, the census and the sample again. The people stay.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import polars as pl

from undercount.coverage.measure import measure
from undercount.linkage.link import link_lists
from undercount.rematch.result import Rematch
from undercount.rematch.sample import draw_sample, questions
from undercount.simulation.clerk import answer
from undercount.simulation.country.fieldwork import Country, draw_country
from undercount.simulation.country.land import draw_land
from undercount.simulation.country.national import true_sizes
from undercount.simulation.country.plan import CountryPlan
from undercount.simulation.perfect import perfect_linkage
from undercount.study.load import parse_study
from undercount.study.settings import Study

FIELDS = {"forename": "name", "surname": "name", "born": "date", "sex": "category"}
FIELDS |= {"address": "text", "postcode": "code"}
POST_STRATA = {"strata": {"by": ["sex", "tenure"]}}
COVARIATES = {"covariates": ["age", "sex", "tenure"], "domains": [["district"]]}
MIXED = {"estimation": COVARIATES | {"area_effects": "district"}}
EVERYTHING = {"subsampled": 0.25, "imputed": 0.4, "movers": 0.15, "padded_areas": 0.05}

CASES = {
    "subsampled": (CountryPlan(subsampled=0.25), POST_STRATA),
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


def replicate(country: Country, study: Study, real_linker: bool) -> dict[str, float]:
    lists, rematch = country.lists, None
    if real_linker:
        linkage = link_lists(lists, study.fields, study.linkage, study.seed, threads=1)
        design = draw_sample(linkage, study.rematch.size, study.seed)
        rematch = Rematch(design, answer(questions(design, linkage.lists), country.truth))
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


def run(name: str, replicates: int) -> str:
    plan, keys = CASES[name]
    lists = [{"name": "census"}, {"name": "pes", "weight": "weight", "mover": "mover"}]
    study = parse_study({"lists": lists, "fields": FIELDS, **keys}, name)
    start, rows = time.process_time(), []
    land = draw_land(plan, np.random.default_rng(0))
    for seed in range(1, replicates + 1):
        rng = np.random.default_rng([seed, 13])
        effect = rng.normal(0, plan.district_spread, plan.districts)
        country = draw_country(plan, replace(land, effect=effect), rng)
        if "weight alone" in name:
            census, survey = country.lists
            survey = replace(survey, frame=survey.frame.drop("@area_weight"))
            country = replace(country, lists=(census, survey))
        rows.append(replicate(country, study.model_copy(update={"seed": seed}), plan.named))
    frame = pl.DataFrame(rows)
    mean, spread = frame.mean().row(0, named=True), frame["error"].std()
    line = (
        f"{name}: {replicates} replicates, mean error {mean['error']:+.3%} "
        f"(± {spread / replicates**0.5:.3%}), sd {spread:.2%}, mean se {mean['se']:.2%}, "
        f"covers {mean['covers']:.1%}"
    )
    if "squared" in mean:
        line += (
            f"; districts off by {mean['squared'] ** 0.5:.2%}, cover {mean['districts_cover']:.1%}"
        )
    return f"{line} [{time.process_time() - start:.0f} processor seconds]"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of: {'; '.join(CASES)}")
    parser.add_argument("--replicates", type=int, default=300)
    arguments = parser.parse_args()
    for case in arguments.cases or CASES:
        print(run(case, arguments.replicates), flush=True)
