"""The tables and charts of a simulation's page."""

import polars as pl

from undercount.estimators.table import TOTAL
from undercount.report import charts
from undercount.report.content import Column, Figure, Section, Table
from undercount.report.formats import CHANGE, DECIMAL, FINE_PERCENT, PERCENT, PROBABILITY, WHOLE
from undercount.simulation.summary import main_rows

_ERRORS = (
    Column("estimator", "Estimator"),
    Column("error", "Mean error", CHANGE),
    Column("error_mce", "±", FINE_PERCENT),
    Column("excess", "Beyond perfect linkage", CHANGE),
    Column("excess_mce", "±", FINE_PERCENT),
    Column("sd", "SD", FINE_PERCENT),
)
_INTERVALS = (
    Column("coverage", "Interval covers", PERCENT),
    Column("width_over_sd", "Half-width / SD", DECIMAL),
    Column("failed", "No estimate", WHOLE),
)
_SHARES = "Errors are shares of the true size, and ± is one Monte Carlo standard error."
_GAP = "+.1~%"


def headline_sentence(summary: pl.DataFrame) -> str:
    row = summary.filter("headline", stratum=TOTAL).row(0, named=True)
    if not row["replicates"]:
        return "No replicate gave an estimate: the lists have too few people in common."
    return (
        f"The headline's mean error is {CHANGE(row['error'])}, and its 95% interval holds the true "
        f"size in {PERCENT(row['coverage'])} of replicates."
    )


def estimators(summary: pl.DataFrame, estimates: pl.DataFrame) -> Section:
    main = main_rows(summary)
    total, strata = main.filter(stratum=TOTAL), main.filter(pl.col("stratum") != TOTAL)
    error = pl.col("estimate") / pl.col("truth") - 1
    spread = total.select("estimator", label="estimator", value="error").join(
        estimates.filter(stratum=TOTAL)
        .group_by("estimator")
        .agg(lower=error.quantile(0.025), upper=error.quantile(0.975)),
        on="estimator",
        maintain_order="left",
    )
    headline = pl.col("headline")
    notes = (
        "The headline is rematch_corrected, and expected_counts is the unverified estimate. Then "
        "comes the naive one, and the papers' corrections of it.",
        f"{_SHARES} An interval that is just right has a half-width of 2.0 SD.",
    )
    blocks: list[Table | Figure] = [
        Table("Total", "The whole population", total, _ERRORS + _INTERVALS, notes, headline),
        charts.intervals(
            spread,
            "Each estimator's mean error, and the middle 95% of its errors.",
            "Error",
            _GAP,
            0,
        ),
    ]
    if strata.height:
        columns = (Column("stratum", "Stratum"), *_ERRORS, *_INTERVALS)
        blocks.append(Table("Strata", "By stratum", strata, columns, strong=headline, folded=True))
    return Section("The estimates", tuple(blocks))


def linkage(links: pl.DataFrame) -> Section:
    columns = (
        Column("step", "Step", WHOLE),
        Column("stratum", "Stratum"),
        Column("missed_link_rate", "Missed links", FINE_PERCENT),
        Column("false_link_rate", "False links", FINE_PERCENT),
    )
    note = "Shares of the incoming list's people with a match, and of those without one."
    return Section(
        "The linkage", (Table("Links", "Realised error rates", links, columns, (note,)),)
    )


def sensitivity(summary: pl.DataFrame) -> Section:
    note = (
        "The letters give the missed and the false link rate that the correction was told, at the "
        "first step and then at later ones: o as observed in the replicate, m the mean over the "
        "replicates, l and u their 2.5% and 97.5% points."
    )
    rows = summary.select(
        label="estimator",
        value="error",
        lower=pl.col("error") - pl.col("sd"),
        upper=pl.col("error") + pl.col("sd"),
    )
    table = Table("Sensitivity", "Corrections from given rates", summary, _ERRORS, (note,))
    chart = charts.intervals(rows, "Mean error, with one SD either side.", "Error", _GAP, 0)
    return Section("Sensitivity to the error rates", (table, chart))


def racinskij(rows: pl.DataFrame) -> Section:
    columns = [
        Column("scenario", "No.", WHOLE),
        Column("size", "N", WHOLE),
        Column("capture_1", "Capture 1", PROBABILITY),
        Column("capture_2", "Capture 2", PROBABILITY),
        Column("bias", "Bias", CHANGE),
        Column("se", "SE", FINE_PERCENT),
        Column("se_error", "±", FINE_PERCENT),
        Column("published_se", "Published SE", FINE_PERCENT),
        Column("perfect_se", "SE, perfect linkage", FINE_PERCENT),
        Column("net_error", "Net error ε", DECIMAL),
    ]
    if rows["coverage"].count():
        columns.append(Column("coverage", "Bootstrap covers", PERCENT))
    notes = (
        _SHARES,
        "ε is the net number of wrong links that would make Petersen's estimate as inaccurate.",
    )
    gap, margin = (
        pl.col("se") / pl.col("published_se") - 1,
        2 * pl.col("se_error") / pl.col("published_se"),
    )
    gaps = rows.select(label="scenario", value=gap, lower=gap - margin, upper=gap + margin)
    caption = "Each scenario's standard error against the published one, ± 2 Monte Carlo errors."
    return Section(
        "The 60 scenarios",
        (
            charts.intervals(gaps, caption, "Ours over published, less 1", _GAP, 0),
            Table("Scenarios", "The linkage-free estimate", rows, tuple(columns), notes),
        ),
    )


def griffin(rows: pl.DataFrame) -> Section:
    columns = (
        Column("scenario", "No.", WHOLE),
        Column("odds_in_register", "Odds ratio, in register", PROBABILITY),
        Column("odds_outside", "Odds ratio, outside", PROBABILITY),
        Column("missed_link_rate", "Missed links", PERCENT),
        Column("false_link_rate", "False links", PERCENT),
        Column("estimator", "Estimator"),
        Column("ratio", "Mean / N", FINE_PERCENT),
        Column("ratio_error", "±", FINE_PERCENT),
        Column("perfect_ratio", "With perfect linkage", FINE_PERCENT),
        Column("se", "SE from matching", DECIMAL),
    )
    notes = (
        "The odds ratios are of census and survey. DSE is the dual-system estimate. The others are "
        "triple-system: no second-order interaction, joint and conditional independence.",
        "The paper does not print its capture parameters, so these are its design with ours.",
    )
    ratio, margin = pl.col("ratio"), 2 * pl.col("ratio_error")
    label = pl.format("{}: odds {} and {}", "scenario", "odds_in_register", "odds_outside")
    points = rows.select(
        "estimator", label=label, value=ratio, lower=ratio - margin, upper=ratio + margin
    )
    figures = (
        charts.intervals(
            part, f"{name} by scenario, ± 2 Monte Carlo errors.", "Mean / N", ".1~%", 1
        )
        for (name,), part in points.group_by("estimator", maintain_order=True)
    )
    return Section(
        "The scenarios", (Table("Scenarios", "Estimates", rows, columns, notes), *figures)
    )
