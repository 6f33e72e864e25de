"""The gate after tabulation: do the tables account for everyone?"""

import numpy as np
import polars as pl

from undercount.checks import Check
from undercount.coverage.tables import Tabulation
from undercount.expectations.gate import BUG, Rule, apply
from undercount.linkage.result import Linkage
from undercount.rematch.people import records_of

LIST_RULES = (
    Rule(
        "margins equal the number of people",
        "discrepancy",
        "stopped",
        "Its margin, summed over strata, differs from its number of people by "
        f"{{discrepancy:.3%}}. {BUG}",
        most=1e-6,
    ),
)

STRATUM_RULES = (
    Rule(
        "counts are finite and not negative",
        "least_count",
        "stopped",
        f"A cell of the table is negative or is not a number. {BUG}",
        least=-1e-9,
    ),
)


def check_tables(linkage: Linkage, tabulation: Tabulation) -> list[Check]:
    lists = []
    for name in linkage.lists:
        own = pl.col("list") == name
        people = int(np.count_nonzero(np.bincount(records_of(linkage, name)["person"].to_numpy())))
        margin = float(tabulation.margins.filter(own)["people"].sum())
        lists.append({"subject": name, "discrepancy": abs(margin - people) / max(people, 1)})
    strata = [
        {
            "subject": stratum.label,
            "least_count": stratum.counts.min() if np.isfinite(stratum.counts).all() else np.nan,
        }
        for stratum in tabulation.strata
    ]
    return [
        *apply("tables", LIST_RULES, lists),
        *apply("tables", STRATUM_RULES, strata, together="every stratum"),
    ]
