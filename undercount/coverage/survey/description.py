"""The survey's own figures for the report: its movers, its model and its design effect."""

import numpy as np
import polars as pl

from undercount.coverage.result import DESIGN_EFFECTS, EFFECTS, MOVERS, Finding
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.survey.frame import SurveyFrame
from undercount.coverage.survey.movers import IN, OUT
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.totals import totals
from undercount.estimators.table import TOTAL, Floats
from undercount.records import MOVER_STATUSES


def mover_table(frame: SurveyFrame, weight: Floats, procedure: str, least: int) -> pl.DataFrame:
    """MOVERS, from the survey's own `weight`. A status with under `least` records is left out."""
    sample = frame.p_sample
    if sample is None or not sample.status.any():
        return MOVERS.to_frame()
    status, count = sample.status, len(MOVER_STATUSES)
    people = totals(status, count, weight)
    rate = ratio(totals(status, count, weight * sample.people.chance), people)
    rate[OUT if procedure == "B" else IN] = np.nan
    rows = {"status": MOVER_STATUSES, "share": people / people.sum(), "match_rate": rate}
    return pl.DataFrame(rows, MOVERS).fill_nan(None).filter(totals(status, count) >= least)


def effect_table(frame: SurveyFrame, least: int) -> pl.DataFrame:
    """EFFECTS: the fitted match rate at each level that `least` census people hold."""
    kinds, tables = frame.kinds, [EFFECTS.to_frame()]
    census = frame.census.by_kind(kinds.count, imputed=True)
    population = census * frame.factors
    for each in (*kinds.covariates, *filter(None, [kinds.areas])):
        listed, people, matched = (
            totals(each.codes, len(each.values), values)
            for values in (census, population, population * frame.matched.point)
        )
        rows = {
            "covariate": each.name,
            "level": each.values,
            "spline": each.numbers is not None,
            "match_rate": ratio(matched, people),
        }
        tables.append(pl.DataFrame(rows, EFFECTS).filter(listed >= least))
    return pl.concat(tables)


def design_effect_table(frame: SurveyFrame, strata: Strata, drawn: Floats) -> pl.DataFrame:
    """DESIGN_EFFECTS, from the strata's populations in each replicate of the P-sample.

    A simple random sample of n people, with the match rate p, gives a relative variance of
    (1 − p) / (n·p). The design effect is the replicates' relative variance over that.
    """
    count, sample, kinds = len(strata.labels), frame.surveyed, frame.kinds
    population = frame.census.by_kind(kinds.count, imputed=True) * frame.factors
    people, matched, sampled = (
        np.append(each.sum(), each)
        for each in (
            totals(kinds.stratum, count, population),
            totals(kinds.stratum, count, population * frame.matched.point),
            totals(kinds.stratum[sample.kind], count, sample.weight > 0),
        )
    )
    relative = np.vstack([drawn.sum(axis=0), drawn]) / np.maximum(people, 1)[:, None]
    simple = ratio(people - matched, sampled * matched)
    effect = ratio(relative.var(axis=1), simple * (relative.max(axis=1) < 1e6), np.nan)
    rows = pl.DataFrame(
        {"stratum": [TOTAL, *strata.labels], "design_effect": effect}, DESIGN_EFFECTS
    )
    return rows.unique("stratum", maintain_order=True).drop_nans()


def describe_design(effects: pl.DataFrame) -> list[Finding]:
    overall = effects.filter(stratum=TOTAL)["design_effect"]
    return [Finding("design", False, f"The design effect is {each:.1f}.") for each in overall]
