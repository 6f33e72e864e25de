"""Random orders in which a row's place does not depend on what else was drawn."""

import hashlib
from collections.abc import Sequence

import polars as pl


def lot(seed: int, purpose: str, *names: str) -> bytes:
    return hashlib.sha256(repr((purpose, seed, *names)).encode()).digest()


def in_random_order(
    rows: pl.DataFrame, seed: int, purpose: str, by: Sequence[str] = ("list", "record_id")
) -> pl.DataFrame:
    """Rows that are alike in `by` stay together, in their order."""
    lots = [lot(seed, purpose, *names) for names in rows.select(by).iter_rows()]
    return rows[sorted(range(len(lots)), key=lots.__getitem__)]
