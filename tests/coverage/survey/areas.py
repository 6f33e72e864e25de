"""Sampled areas made to order."""

import polars as pl

from tests.coverage.made import cells, world
from undercount.records import AREA, CLUSTER, DESIGN_STRATUM, WEIGHT


def area(name, table, weight=None, kind="easy", own=None, **columns):
    """One area's people. It is in the survey, list b, if it has a weight.

    `own` gives further columns of any type, by names like "a:@erroneous".
    """
    design = {f"a:{AREA}": str(name), f"b:{CLUSTER}": str(name), f"b:{DESIGN_STRATUM}": kind}
    weights = pl.lit(weight, pl.Float64).alias(f"b:{WEIGHT}")
    further = {column: pl.lit(value) for column, value in (own or {}).items()}
    return cells(table, **design, **columns).with_columns(weights, **further)


def joined(parts):
    people = pl.concat(parts, how="diagonal")
    flags = [
        name for name in people.columns if name[2:] in ("@imputed", "@unsought", "@unresolved")
    ]
    return people.with_columns(pl.col(flags).fill_null(False))


def measured(parts, **settings):
    return world(joined(parts), **settings).measure()


def warned(coverage, words):
    return any(each.doubt and words in each.text for each in coverage.findings)
