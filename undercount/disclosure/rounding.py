"""Rounding figures to a base.

Whatever follows from counts by arithmetic is worked out again from the rounded ones, since an
exact rate or difference would give the exact count back. Limits and standard errors go outwards,
so that rounding never claims more certainty.
"""

from typing import Any, NamedTuple

import polars as pl

from undercount.disclosure.rules import Measure, TableRule


class Bases(NamedTuple):
    counts: int | None  # None leaves them exact
    estimates: int
    limits: int


def round_table(frame: pl.DataFrame, rule: TableRule, bases: Bases) -> pl.DataFrame:
    rounded = frame.with_columns(**rule.parts)
    for name, how in rule.columns.items():
        if isinstance(how, Measure):
            figure = _rounded(pl.col(name), how, bases)
        else:
            figure = how(bases.limits) if callable(how) else how
        rounded = rounded.with_columns(figure.alias(name))
    return rounded.select(frame.columns).cast(frame.schema)


def round_figures(figures: Any, measure: Measure, base: int) -> Any:
    """A number, or a tuple of them."""
    if measure in (Measure.LABEL, Measure.TEXT, Measure.INTERNAL) or figures in (None, ()):
        return figures
    many = isinstance(figures, tuple)
    column = pl.Series("figure", figures if many else [figures], strict=False)
    rounded = column.to_frame().select(_rounded(pl.col("figure"), measure, Bases(base, base, base)))
    values = rounded.to_series().cast(column.dtype)
    return tuple(values) if many else values.item()


def _rounded(figure: pl.Expr, measure: Measure, bases: Bases) -> pl.Expr:
    counts, estimates, limits = bases
    match measure:
        case Measure.COUNT if counts:
            return (figure / counts + 0.5).floor() * counts
        case Measure.ESTIMATE:
            return (figure / estimates + 0.5).floor() * estimates
        case Measure.ERROR:
            return (figure / estimates).ceil() * estimates
        case Measure.UPPER:
            return (figure / limits).ceil() * limits
        case Measure.LOWER:
            return (figure / limits).floor() * limits
        case Measure.RATE:
            return figure.round_sig_figs(2)
        case Measure.SHARE:
            return figure.round(2)
        case Measure.SCORE:
            return figure.round(0)
    return figure
