"""How the estimators did over the replicates. Errors and widths are shares of the true size."""

from collections.abc import Collection

import polars as pl

from undercount.coverage.tables import EXPECTED
from undercount.estimators.table import TOTAL
from undercount.simulation.replicate import PERFECT

_RIVALS = (EXPECTED, "petersen", "loglinear", "ding_fienberg", "modified_ding_fienberg", "m1", "m2")


def summarise_estimates(estimates: pl.DataFrame) -> pl.DataFrame:
    """A row for each stratum and estimator. `_mce` columns are Monte Carlo standard errors.

    `excess` is the error beyond that of perfect linkage in the same replicate, and `width_over_sd`
    is the interval's mean half-width over the errors' standard deviation. A replicate with no
    estimate is counted in `failed` and left out of the rest.
    """
    perfect = estimates.filter(estimator=PERFECT).select("replicate", "stratum", perfect="estimate")
    estimate, lower, truth = pl.col("estimate"), pl.col("lower"), pl.col("truth")
    upper = pl.col("upper").fill_null(float("inf"))
    error, excess = (estimate - truth) / truth, (estimate - pl.col("perfect")) / truth
    covers = pl.when(lower.is_not_null()).then(truth.is_between(lower, upper).cast(pl.Float64))
    half_width = ((upper - lower) / 2 / truth).mean()
    return (
        estimates.join(perfect, on=["replicate", "stratum"], how="left", maintain_order="left")
        .group_by("stratum", "estimator", maintain_order=True)
        .agg(
            pl.col("headline").any(),
            replicates=estimate.count(),
            failed=estimate.null_count(),
            error=error.mean(),
            error_mce=_monte_carlo_error(error),
            excess=excess.mean(),
            excess_mce=_monte_carlo_error(excess),
            sd=error.std(),
            coverage=covers.mean(),
            coverage_mce=_monte_carlo_error(covers),
            half_width=half_width,
            width_over_sd=(half_width / error.std()).fill_nan(None),
        )
        .sort(pl.col("stratum") != TOTAL, "stratum", maintain_order=True)
    )


def main_rows(summary: pl.DataFrame, also: Collection[str] = ()) -> pl.DataFrame:
    """The headline between perfect linkage and its rivals: unverified, naive, and the papers'."""
    order = [PERFECT, *summary.filter("headline")["estimator"].unique().sort(), *also, *_RIVALS]
    place = pl.col("estimator").replace_strict(
        {name: order.index(name) for name in order}, default=None
    )
    return summary.filter(place.is_not_null()).sort(pl.col("stratum") != TOTAL, "stratum", place)


def summarise_links(links: pl.DataFrame) -> pl.DataFrame:
    """The linker's realised error rates by step and stratum, over all replicates together."""
    missed, false = pl.col("missed"), pl.col("false")
    return (
        links.group_by("step", "stratum")
        .agg(
            missed_link_rate=(missed.sum() / pl.col("matches").sum()).fill_nan(None),
            false_link_rate=(false.sum() / pl.col("unmatched").sum()).fill_nan(None),
        )
        .sort("step", pl.col("stratum") != TOTAL, "stratum")
    )


def _monte_carlo_error(value: pl.Expr) -> pl.Expr:
    return value.std() / value.count().sqrt()
