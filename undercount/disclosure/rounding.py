"""Rounding counts to a base.

Whatever follows from counts by arithmetic is worked out again from the rounded ones, since an
exact rate or difference would give the exact count back.
"""

import re
from dataclasses import replace

import polars as pl

from undercount.coverage.result import Coverage
from undercount.disclosure.results import Results
from undercount.linkage.result import Diagnostics


def round_counts(results: Results, base: int) -> Results:
    return replace(
        results,
        coverage=_round_coverage(results.coverage, base),
        overlap=results.overlap.with_columns(_nearest(base, "count")),
        steps={name: _round_step(step, base) for name, step in results.steps.items()},
    )


def _nearest(base: int, *columns: str) -> pl.Expr:
    return (pl.col(*columns) / base + 0.5).floor() * base


def _upwards(base: int, *columns: str) -> pl.Expr:
    return (pl.col(*columns) / base).ceil() * base


def _round_coverage(coverage: Coverage, base: int) -> Coverage:
    """Limits and standard errors go outwards, so that rounding never claims more certainty."""
    estimate = pl.col("estimate")
    estimates = (
        coverage.estimates.with_columns(
            _nearest(base, "estimate", "counted"),
            _upwards(base, "se", "upper"),
            (pl.col("lower") / base).floor() * base,
        )
        .with_columns(undercount=estimate - pl.col("counted"))
        .with_columns(undercount_rate=pl.when(estimate > 0).then(pl.col("undercount") / estimate))
    )
    lists = coverage.lists.with_columns(
        _nearest(base, "out_of_scope", "duplicates", "people").cast(pl.Int64)
    ).with_columns(records=pl.col("out_of_scope") + pl.col("duplicates") + pl.col("people"))
    return replace(
        coverage,
        estimates=estimates,
        counts=coverage.counts.with_columns(_nearest(base, "count")),
        lists=lists,
        error_rates=coverage.error_rates.with_columns(
            pl.col("estimate", "lower", "upper").round_sig_figs(2),
            _nearest(base, "checked").cast(pl.Int64),
        ),
        uncertainty=coverage.uncertainty.with_columns(
            _upwards(base, "se"), pl.col("share").round(2)
        ),
        models=coverage.models.with_columns(
            _nearest(base, "estimate"), pl.col("criterion").round(0)
        ),
        sensitivity=coverage.sensitivity.with_columns(
            _nearest(base, "estimate"), pl.col("value").round_sig_figs(3)
        ),
        rematch_sizes=coverage.rematch_sizes.with_columns(_upwards(base, "half_width")),
        balance=_round_balance(coverage.balance, base),
        small_areas=coverage.small_areas.with_columns(_nearest(base, "counted", "estimate")),
        findings=tuple(
            replace(each, text=_whole_percents(each.text)) for each in coverage.findings
        ),
    )


def _whole_percents(text: str) -> str:
    def whole(found: re.Match[str]) -> str:
        sign, percent = found[1], float(found[2])
        return "<1%" if percent < 1 else f"{sign}{percent:.0f}%"

    return re.sub(r"([-+−]?)(\d+\.\d+)%", whole, text)


def _round_balance(balance: pl.DataFrame, base: int) -> pl.DataFrame:
    """Round the parts and add them up again, so that each row still reconciles."""
    return (
        balance.with_columns(counted=pl.col("enumerated") - pl.col("overcount"))
        .with_columns(_nearest(base, "counted", "duplicates", "erroneous", "estimate"))
        .with_columns(
            overcount=pl.col("duplicates") + pl.col("erroneous"),
            omissions=pl.col("estimate") - pl.col("counted"),
        )
        .with_columns(
            enumerated=pl.col("counted") + pl.col("overcount"),
            net_undercount=pl.col("omissions") - pl.col("overcount"),
        )
        .drop("counted")
    )


def _round_step(step: Diagnostics, base: int) -> Diagnostics:
    return replace(
        step,
        levels=step.levels.with_columns(pl.col("m", "u").round_sig_figs(2)),
        classes=step.classes.with_columns(pl.col("prior", "shared").round_sig_figs(2)),
        weights=step.weights.with_columns(
            _nearest(base, "pairs").cast(pl.Int64), _nearest(base, "matches")
        ),
        history=tuple((matches + base / 2) // base * base for matches in step.history),
        candidates=(step.candidates + base // 2) // base * base,
        blocking_loss=float(f"{step.blocking_loss:.2g}"),
    )
