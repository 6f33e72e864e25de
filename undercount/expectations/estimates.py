"""The gate before publication: are the estimates coherent?"""

import polars as pl

from undercount.checks import Check
from undercount.coverage.result import Coverage
from undercount.estimators.table import TOTAL
from undercount.expectations.gate import BUG, Rule, apply

_ROUNDING = 1e-6

RULES = (
    Rule(
        "there is one headline",
        "headlines",
        "stopped",
        f"{{headlines}} rows are marked as the headline. {BUG}",
        least=1,
        most=1,
    ),
    Rule(
        "estimates are finite or marked as not existing",
        "improper",
        "stopped",
        f"A figure is infinite or missing, or stands beside the status no_estimate. {BUG}",
        most=0,
    ),
    Rule(
        "the estimate is not below its table's total",
        "shortfall",
        "stopped",
        f"The headline is {{shortfall:.2%}} below the people that it was fitted to. {BUG}",
        most=_ROUNDING,
    ),
    Rule(
        "strata add up to the total",
        "discrepancy",
        "stopped",
        f"The strata's headlines miss the total by {{discrepancy:.3%}}. {BUG}",
        most=_ROUNDING,
    ),
    Rule(
        "the interval holds the estimate",
        "outside",
        "warned",
        "The headline lies outside its own interval, which happens when a table is very thin. "
        "Use fewer strata or a simpler model.",
        most=0,
    ),
    Rule(
        "an estimate exists",
        "exists",
        "warned",
        "There is no estimate, and estimates.csv says why. Lists must have people in common: "
        "check the fields, or use fewer strata or a simpler model.",
        least=1,
    ),
)


def check_estimates(coverage: Coverage) -> list[Check]:
    """Check the estimates as they are before disclosure control."""
    estimate, exists = pl.col("estimate"), pl.col("status") != "no_estimate"
    not_finite = pl.any_horizontal(~pl.col("estimate", "se", "lower", "upper").is_finite())
    slack = _ROUNDING * estimate
    outside = (estimate < pl.col("lower") - slack) | (estimate > pl.col("upper") + slack)
    strata = coverage.estimates.group_by("stratum", maintain_order=True).agg(
        headlines=pl.col("headline").sum(),
        improper=((exists != estimate.is_not_null()) | not_finite).sum(),
        outside=outside.filter("headline").sum(),
        exists=exists.filter("headline").first(),
        estimate=estimate.filter("headline").first(),
    )
    seen = dict(coverage.counts.group_by("stratum").agg(pl.col("count").sum()).iter_rows())
    seen.setdefault(TOTAL, sum(seen.values()))
    parts = strata.filter(pl.col("stratum") != TOTAL)["estimate"]
    profile = []
    for row in strata.iter_rows(named=True):
        label, headline = row["stratum"], row["estimate"]
        if headline is not None and seen.get(label):
            row["shortfall"] = 1 - headline / seen[label]
        if headline is not None and label == TOTAL and len(parts):
            row["discrepancy"] = abs(float(parts.sum()) - headline) / max(headline, 1)
        profile.append({"subject": label, **row})
    return apply("estimates", RULES, profile, together="every stratum")
