"""The components of coverage, as census offices publish them."""

import polars as pl

from undercount.coverage.result import COMPONENTS


def components_of(balance: pl.DataFrame) -> pl.DataFrame:
    """The census count is correct + duplicates + other erroneous + imputed."""
    return balance.with_columns(
        census_count="enumerated",
        correct=pl.col("enumerated") - pl.col("overcount") - pl.col("imputed"),
        other_erroneous="erroneous",
    ).select(COMPONENTS.names())
