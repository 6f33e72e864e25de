"""From the linkage and the verdicts to each stratum's tables."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.coverage.content.tables import content_error
from undercount.coverage.correction import findings as linkage_findings
from undercount.coverage.correction.correct import correct
from undercount.coverage.correction.error_rates import error_rates, rates_by_stratum
from undercount.coverage.correction.planning import plan_sizes
from undercount.coverage.result import Finding
from undercount.coverage.strata import inventory
from undercount.coverage.strata.stratify import Stratified
from undercount.coverage.survey.designs import Layout, lay_out
from undercount.coverage.survey.households import design_effects
from undercount.coverage.tables import StratumTables, Tabulation
from undercount.coverage.tabulation.survey import tabulate_survey
from undercount.coverage.totals import totals
from undercount.estimators.patterns import pattern_axis
from undercount.estimators.table import Ints
from undercount.linkage.result import Linkage
from undercount.records import Records
from undercount.rematch.result import Rematch
from undercount.rematch.review.agreement import describe_agreement
from undercount.study.settings import Study

# Replicates are as many as fit in this many cells, within limits.
_CELLS, _LEAST_REPLICATES, _MOST_REPLICATES = 1_300_000, 400, 2000
_REFITS = 1000  # of a regression, which give its standard errors to about 2%


def tabulate(
    study: Study,
    lists: Sequence[Records],
    linkage: Linkage,
    rematch: Rematch | None,
    *,
    stratified: Stratified,
) -> Tabulation:
    """Of its entities, the linkage needs only those that the verdicts name."""
    people, strata = stratified.people, stratified.strata
    effects, total_effect = design_effects(lists, people, strata)
    layout = lay_out(study, lists, people, strata)
    count, replicates = len(strata.labels), _replicates(study, layout, people.pattern)
    rng = np.random.default_rng([study.seed, 0])

    placings = dict(zip(layout.positions, layout.placings, strict=True))
    correction = correct(
        linkage,
        people,
        rematch,
        stratum=strata.index,
        strata=count,
        positions=layout.positions,
        weights={} if layout.survey is None else {layout.survey: placings[layout.survey].weight},
        replicates=replicates,
        seed=study.seed,
    )
    used, verified = [correction.models[at] for at in layout.positions[1:]], correction.verified
    surveyed = tabulate_survey(study, lists, strata, layout, correction, replicates, rng)
    variants, erroneous = surveyed.variants, surveyed.erroneous
    rates = [error_rates(part, lists[at].name, strata) for at, part in correction.steps.items()]
    own_rates = [rates_by_stratum(rates[each.position - 1], strata) for each in used if verified]

    first = strata.index[people.entity[0]]
    listed = totals(first, count)
    enumerated = totals(strata.index[people.records[0]["entity"].to_numpy()], count)
    corrected = totals(first, count, correction.size(0).value)
    counted = corrected * (1 - erroneous.shares)
    counted_draws = np.tile(counted, (replicates, 1))
    if erroneous.draws is not None:
        counted_draws = corrected * (1 - erroneous.draws)
    freedom = layout.degrees_of_freedom(count)
    sizes, variances = plan_sizes(study.rematch.size, [each.bins for each in used])
    agreement = rematch and describe_agreement(rematch, linkage)
    content, content_findings = content_error(study, lists, people)
    return Tabulation(
        strata=tuple(
            StratumTables(
                label=label,
                position=h,
                lists=tuple(linkage.lists[i] for i in layout.positions),
                design=layout.design,
                verified=verified,
                weak=any(each.step.diagnostics.weakness for each in used),
                enumerated=int(enumerated[h]),
                people=int(listed[h]),
                counted=float(counted[h]),
                counts=variants.counts[h],
                naive=variants.naive[h],
                alternatives={name: each[h] for name, each in variants.alternatives.items()},
                scenarios=variants.scenarios[:, h],
                nudged=variants.nudged[:, h],
                draws={source: each[:, h] for source, each in variants.draws.items()},
                counted_draws=counted_draws[:, h],
                error_rates=np.array([each[h] for each in own_rates]).reshape(-1, 2),
                agreements=(),
                response=float(variants.response[h]),
                design_effect=float(effects[h]),
                degrees_of_freedom=freedom[h],
                imputed=int(surveyed.imputed[h]),
                regression=surveyed.model,
                unmerged=float(listed[h] - corrected[h]),
                patterns=pattern_axis(len(layout.positions), correction.patterns.keys),
                disputed=linkage_findings.has_weighty_disputes(correction),
            )
            for h, label in enumerate(strata.labels)
        ),
        lists=inventory.list_sizes(lists, people),
        margins=correction.margins(strata.labels),
        error_rates=pl.concat(rates),
        areas=surveyed.areas,
        breakdown=surveyed.breakdown,
        survey=surveyed.figures,
        content_error=content,
        rematch_sizes=sizes,
        match_variances=variances,
        design_effect=total_effect,
        degrees_of_freedom=layout.degrees_of_freedom(1)[0],
        findings=(
            *linkage_findings.describe(correction),
            *([Finding("linkage", False, agreement)] if agreement else []),
            *strata.findings,
            *layout.findings,
            *surveyed.findings,
            *content_findings,
        ),
    )


def _replicates(study: Study, layout: Layout, patterns: Ints) -> int:
    if study.estimation.regression:
        return _REFITS
    cells = layout.groups * len(pattern_axis(len(layout.positions), patterns))
    return min(max(_CELLS // cells, _LEAST_REPLICATES), _MOST_REPLICATES)
