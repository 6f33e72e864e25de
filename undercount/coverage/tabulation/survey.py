"""All that the survey's frame gives: the strata's tables, and how their estimates divide."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.coverage.breakdown import Breakdown, SurveyFigures
from undercount.coverage.correction.correct import Correction
from undercount.coverage.domains.classification import classify_domains
from undercount.coverage.domains.sex_ratios import classify_by_sex_and_age
from undercount.coverage.domains.shares import break_down, census_cells, census_sums
from undercount.coverage.result import DESIGN_EFFECTS, MOVERS, Finding
from undercount.coverage.strata.stratify import LEAST_TO_NAME, Strata
from undercount.coverage.strata.unlinked import with_unlinked
from undercount.coverage.survey.description import (
    describe_design,
    design_effect_table,
    effect_table,
    mover_table,
)
from undercount.coverage.survey.designs import Layout
from undercount.coverage.survey.frame import gather_frame
from undercount.coverage.survey.overcount import Erroneous, count_erroneous
from undercount.coverage.tables import SAMPLE_DESIGN
from undercount.coverage.tabulation.dual_system import dual_system_variants
from undercount.coverage.tabulation.variants import Variants, make_variants
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats
from undercount.records import Records
from undercount.study.settings import Study


@dataclass(frozen=True)
class Surveyed:
    variants: Variants
    erroneous: Erroneous
    imputed: Floats  # by stratum
    model: str
    breakdown: Breakdown
    areas: pl.DataFrame  # as in Tabulation
    figures: SurveyFigures
    findings: tuple[Finding, ...]


def tabulate_survey(
    study: Study,
    lists: Sequence[Records],
    strata: Strata,
    layout: Layout,
    correction: Correction,
    replicates: int,
    rng: np.random.Generator,
) -> Surveyed:
    people, second, count = correction.people, layout.positions[1], len(strata.labels)
    chance, size = correction.match(second).value, correction.size(0).value
    frame = gather_frame(study, lists, people, strata, layout, chance, size, replicates, rng)
    everyone, findings = with_unlinked(lists, people), [*frame.findings]
    domains, outside = classify_domains(study, lists, everyone, strata, second), np.zeros(0)
    if path := study.estimation.sex_ratios:
        bands, outside, said = classify_by_sex_and_age(study, path, lists[0], everyone.records[0])
        domains, findings = [*domains, bands], findings + said
    sums = census_sums(frame, count, domains)
    erroneous = count_erroneous(frame, sums.defined[:count], lists[0].name, rng)

    least = max(LEAST_TO_NAME, study.disclosure.threshold or 0)
    movers, effects, varied = MOVERS.to_frame(), DESIGN_EFFECTS.to_frame(), None
    if layout.clusters is not None and layout.dual_system:
        variants, drawn = dual_system_variants(frame, correction, sums, erroneous, rng)
        movers = mover_table(frame, layout.clusters.weight, study.estimation.movers, least)
        if layout.clusters.sampled:
            effects = design_effect_table(frame, strata, drawn[SAMPLE_DESIGN][:count])
            findings += describe_design(effects)
        if frame.model:
            point = (sums.everyone @ frame.factors)[:, None]
            varied = np.sum([each - point for each in drawn.values()], axis=0)
    else:
        variants = make_variants(layout, correction, erroneous, frame.replicates)
    cells, areas = census_cells(lists[0], everyone.records[0], frame, strata, domains)
    breakdown, said = break_down(frame, sums, domains, cells, varied, outside)
    imputed = frame.kinds.stratum[frame.census.kind[frame.census.defined :]]
    return Surveyed(
        variants=variants,
        erroneous=erroneous,
        imputed=totals(imputed, count),
        model=frame.model,
        breakdown=breakdown,
        areas=areas,
        figures=SurveyFigures(effects, movers, effect_table(frame, least)),
        findings=(*erroneous.findings, *findings, *said),
    )
