"""From the strata's estimates to the total, and to every table that a run reports."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
import polars as pl

from undercount.coverage import result as schemas
from undercount.coverage.correction.sensitivity import ASSUMED_RATES, ODDS_RATIOS
from undercount.coverage.diagnostics import assumptions
from undercount.coverage.domains.components import components_of
from undercount.coverage.domains.estimates import domain_table, stratum_sizes
from undercount.coverage.domains.sex_ratios import adjust
from undercount.coverage.estimation.comparisons import LINKAGE_FREE, flagged, widened
from undercount.coverage.estimation.stratum import StratumEstimate, with_cautions
from undercount.coverage.result import Coverage
from undercount.coverage.strata.stratify import selects
from undercount.coverage.tables import CAPTURE, LINKAGE, MODEL_CHOICE, REMATCH, SLIPS, Tabulation
from undercount.coverage.variance.choice import Choice
from undercount.coverage.variance.interval import (
    Deviations,
    add_errors,
    beyond_capture,
    components,
    with_interval,
)
from undercount.coverage.variance.replicates import uses_chapman
from undercount.errors import InputError
from undercount.estimators.estimate import Estimate
from undercount.estimators.linkage_free.dependent import add_up_parts
from undercount.estimators.patterns import in_list
from undercount.estimators.registry import ALTERNATIVES
from undercount.estimators.rows import make_row
from undercount.estimators.table import TOTAL
from undercount.estimators.total import add_up
from undercount.study.settings import Study


def summarise(
    study: Study, tabulation: Tabulation, choice: Choice, estimates: Sequence[StratumEstimate]
) -> Coverage:
    _check_selectors(study, [each.label for each in estimates])
    errors = add_errors([each.errors for each in estimates])
    parts = _total_components(tabulation, estimates, errors)
    headline, *others = _totals(tabulation, choice, estimates, errors, parts)
    by_stratum = {each.label: (each.headline, *each.others) for each in estimates}
    every, adjustment = {TOTAL: (headline, *others), **by_stratum}, adjust(tabulation, estimates)
    every |= {label: (*every[label], row) for label, row in adjustment.rows.items()}
    rows = _estimates(every, tabulation)
    balance, breakdown = _balance(tabulation, rows), tabulation.breakdown
    variances = {TOTAL: parts} | {each.label: components(each.errors) for each in estimates}
    known = {label: each for label, each in variances.items() if label in _estimated(rows)}
    models = _models(choice)
    return Coverage(
        estimates=rows,
        counts=_counts(tabulation),
        lists=tabulation.lists,
        error_rates=tabulation.error_rates,
        uncertainty=_uncertainty(known),
        models=models,
        sensitivity=_sensitivity(tabulation, estimates),
        rematch_sizes=_rematch_sizes(tabulation, estimates, headline, errors, parts),
        balance=balance,
        small_areas=_small_areas(tabulation, estimates),
        findings=(
            *tabulation.findings,
            *assumptions.examine(tabulation, choice, headline, others, errors, models),
            *assumptions.caution(tabulation, choice, headline, others, estimates),
        ),
        verified=tabulation.strata[0].verified,
        components=components_of(balance),
        domains=domain_table(tabulation, estimates),
        sex_ratios=adjustment.bands,
        content_error=tabulation.content_error,
        design_effects=tabulation.survey.design_effects,
        movers=tabulation.survey.movers,
        effects=tabulation.survey.effects,
        cells=breakdown.cells,
        by_kind=breakdown.kind_share * stratum_sizes(estimates)[breakdown.kind_stratum],
    )


def _check_selectors(study: Study, labels: Sequence[str]) -> None:
    for selector in study.estimation.stratum_models:
        if not any(selects(selector, label) for label in labels):
            raise InputError(
                f"[estimation.stratum_models] names '{selector}', which is no stratum. Strata are "
                f"labelled like '{labels[0]}'."
            )


def _estimated(rows: pl.DataFrame) -> set[str]:
    return set(rows.filter("headline", pl.col("estimate").is_not_null())["stratum"])


def _total_components(
    tabulation: Tabulation, estimates: Sequence[StratumEstimate], errors: Deviations
) -> dict[str, float]:
    """Strata's captures are drawn apart, but a household missed whole spans several of them."""
    parts = components(errors)
    if parts.get(CAPTURE):
        own = [components(each.errors)[CAPTURE] + 1e-12 for each in estimates]
        within = np.average([each.design_effect for each in tabulation.strata], weights=own)
        for source in {CAPTURE, MODEL_CHOICE} & set(parts):
            parts[source] *= max(tabulation.design_effect / float(within), 1)
    return parts


def _totals(
    tabulation: Tabulation,
    choice: Choice,
    estimates: Sequence[StratumEstimate],
    errors: Deviations,
    parts: dict[str, float],
) -> list[Estimate]:
    if len(estimates) == 1:
        return [estimates[0].headline, *estimates[0].others]
    first = tabulation.strata[0]
    fit = _add_up({each.label: each.fit for each in estimates})
    fit = with_cautions(fit.noting(choice.averaged.note if choice.averaged else ""), first)
    headline = with_interval(
        fit,
        errors,
        parts,
        least=sum(each.least for each in estimates),
        degrees_of_freedom=tabulation.degrees_of_freedom,
        biased=not (choice.averaged or uses_chapman(first)),
        at_least_its_own=all(each.fit.status == "boundary" for each in estimates),
    )
    by_name = [{row.estimator: row for row in each.others} for each in estimates]
    totals = [headline]
    # The strata share their rematch, so its variance in the total is more than the sum of theirs.
    shared = beyond_capture(errors) - sum(beyond_capture(each.errors) for each in estimates)
    for name in by_name[0]:
        if all(name in rows for rows in by_name):
            total = _add_up(
                {e.label: rows[name] for e, rows in zip(estimates, by_name, strict=True)}
            )
            notes = {rows[name].note for rows in by_name}
            if len(notes) == 1 and total.estimate is not None and name != LINKAGE_FREE:
                total = replace(total, note=notes.pop())
            if name in ALTERNATIVES:
                total = widened(total, headline, shared, sum(each.least for each in estimates))
            totals.append(flagged(total, headline) if name == LINKAGE_FREE else total)
    return totals


def _add_up(parts: dict[str, Estimate]) -> Estimate:
    models = {each.model for each in parts.values()}
    free = all(each.estimator == LINKAGE_FREE for each in parts.values())
    total = add_up_parts(parts) if free else add_up(parts)
    return replace(total, model=models.pop() if len(models) == 1 else "by stratum")


def _estimates(rows: Mapping[str, Sequence[Estimate]], tabulation: Tabulation) -> pl.DataFrame:
    counted = {each.label: each.counted for each in tabulation.strata}
    counted[TOTAL] = sum(counted.values())
    made = [
        asdict(make_row(label, each, counted[label], headline=place == 0))
        for label, estimates in rows.items()
        for place, each in enumerate(estimates)
    ]
    return pl.DataFrame(made, schema=schemas.ESTIMATES)


def _counts(tabulation: Tabulation) -> pl.DataFrame:
    strata, lists = tabulation.strata, tabulation.strata[0].lists
    patterns = np.tile(strata[0].table(strata[0].counts).patterns[1:], len(strata))
    return pl.DataFrame(
        {
            "stratum": [each.label for each in strata for _ in each.counts[1:]],
            **{name: in_list(patterns, at).astype(np.int64) for at, name in enumerate(lists)},
            "count": np.concatenate([each.counts[1:] for each in strata]),
        }
    )


def _uncertainty(variances: dict[str, dict[str, float]]) -> pl.DataFrame:
    rows = [
        (label, source, np.sqrt(variance), variance / (sum(parts.values()) or 1))
        for label, parts in variances.items()
        for source, variance in parts.items()
    ]
    return pl.DataFrame(rows, schema=schemas.UNCERTAINTY, orient="row")


def _models(choice: Choice) -> pl.DataFrame:
    columns = {
        "model": [model.text for model in choice.ranked],
        "estimate": choice.totals,
        "criterion": choice.criterion,
        "plausible": choice.plausible,
        "chosen": [
            model.terms == choice.model.terms and not choice.model.tied for model in choice.ranked
        ],
    }
    return pl.DataFrame(columns, schema=schemas.MODELS).fill_nan(None)


def _sensitivity(tabulation: Tabulation, estimates: Sequence[StratumEstimate]) -> pl.DataFrame:
    totals = np.sum([each.scenarios for each in estimates], axis=0)
    rows = [(*assumed, total) for assumed, total in zip(ASSUMED_RATES, totals, strict=True)]
    if len(tabulation.strata[0].lists) == 2:
        sizes = np.array([each.headline.estimate or np.nan for each in estimates])
        counted = np.array([each.counted for each in tabulation.strata])
        # Those whom both lists missed are multiplied by the odds ratio.
        neither = (sizes - counted) @ [1 - each.response for each in tabulation.strata]
        rows += [("dependence", odds, sizes.sum() + (odds - 1) * neither) for odds in ODDS_RATIOS]
    return pl.DataFrame(rows, schema=schemas.SENSITIVITY, orient="row").drop_nans()


def _rematch_sizes(
    tabulation: Tabulation,
    estimates: Sequence[StratumEstimate],
    headline: Estimate,
    errors: Deviations,
    parts: dict[str, float],
) -> pl.DataFrame:
    """With verdicts, the forecast is scaled to the variance that the present sample showed.

    The mean effect of slips stays, since reviewers overlook the same share of a larger sample.
    """
    forecast = tabulation.match_variances @ np.sum([each.slopes for each in estimates], axis=0) ** 2
    total, linkage = sum(parts.values()), sum(parts.get(s, 0) for s in (LINKAGE, REMATCH, SLIPS))
    if headline.lower is None or headline.upper is None or not total or np.isnan(forecast).any():
        return pl.DataFrame(schema=schemas.REMATCH_SIZES)
    if SLIPS in errors.alone:
        linkage -= min(float(np.mean(errors.alone[SLIPS])) ** 2, parts[SLIPS])
    if tabulation.strata[0].verified and forecast[0] > 0:
        forecast *= linkage / forecast[0]
    half_width = (headline.upper - headline.lower) / 2 * np.sqrt(1 + (forecast - linkage) / total)
    columns = {"size": tabulation.rematch_sizes, "half_width": half_width}
    return pl.DataFrame(columns, schema=schemas.REMATCH_SIZES)


def _balance(tabulation: Tabulation, rows: pl.DataFrame) -> pl.DataFrame:
    sizes = {
        each.label: np.array([each.enumerated, each.people - each.unmerged, each.imputed], float)
        for each in tabulation.strata
    }
    sizes[TOTAL] = np.sum(list(sizes.values()), axis=0)
    headlines = rows.filter("headline")
    records, people, imputed = np.array([sizes[label] for label in headlines["stratum"]]).T
    counted = headlines["counted"].to_numpy()
    return headlines.select(
        "stratum",
        enumerated=records + imputed,
        duplicates=records - people,
        erroneous=people - counted,
        overcount=records - counted,
        omissions="undercount",
        net_undercount=pl.col("estimate") - pl.Series(records + imputed),
        estimate="estimate",
        imputed=imputed,
    ).cast(schemas.BALANCE)


def _small_areas(tabulation: Tabulation, estimates: Sequence[StratumEstimate]) -> pl.DataFrame:
    """Each area is the sum of its people's coverage factors."""
    sizes = {each.label: each.headline.estimate for each in estimates}
    if None in sizes.values():
        return pl.DataFrame(schema=schemas.SMALL_AREAS)
    estimate = pl.col("share") * pl.col("stratum").replace_strict(sizes, return_dtype=pl.Float64)
    return (
        tabulation.areas.group_by("area", maintain_order=True)
        .agg(pl.col("counted").sum(), estimate=estimate.sum())
        .with_columns(method=pl.lit("synthetic"))
    )
