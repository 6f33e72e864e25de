"""The undercount rate's interval, and the precision that it deserves."""

import math

import polars as pl

from undercount.disclosure.results import Results
from undercount.report.formats import FINE_PERCENT, PERCENT, Format


def with_rate_limits(estimates: pl.DataFrame) -> pl.DataFrame:
    """The rate is 1 − counted / N, which rises with N, so N's limits give the rate's.

    N's lower limit can lie below an estimated count, but a list cannot miss fewer than nobody.
    """
    least = pl.when(pl.col("undercount_rate") >= 0).then(0.0).otherwise(-math.inf)
    return estimates.with_columns(
        pl.when(pl.col(limit).is_not_null(), pl.col("estimate") > 0)
        .then((1 - pl.col("counted") / pl.col(limit)).fill_nan(1).clip(least))
        .alias(f"rate_{limit}")
        for limit in ("lower", "upper")
    )


def rate_format(results: Results) -> Format:
    """Two decimals only where the total's interval is under about 0.4 points wide."""
    lower, upper = results.total["lower"], results.total["upper"]
    return FINE_PERCENT if lower and upper and upper < 1.004 * lower else PERCENT
