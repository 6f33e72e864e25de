"""How each stratum's estimate is divided among domains and kinds of census record."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from undercount.estimators.table import Floats, Ints

_TEXT, _NUMBER = pl.String, pl.Float64

SEX_AND_AGE = "@sex_ratios"  # the classification behind the adjustment, not in domains.csv

PARTS = pl.Schema(
    {
        "by": _TEXT,  # the classification, like "sex,band"
        "domain": _TEXT,
        "counted": _NUMBER,
        "synthetic": _NUMBER,  # the relative error of taking the model's coverage for its own
    }
)
SHARES = pl.Schema({"part": pl.Int64, "stratum": pl.Int64, "share": _NUMBER})


@dataclass(frozen=True)
class Breakdown:
    """A domain's population is Σ share × its strata's, so it follows a stratum that is rerun."""

    parts: pl.DataFrame  # PARTS
    shares: pl.DataFrame  # SHARES
    within: Floats  # [replicate, part]: what a regression's changing shares add; else no rows
    cells: pl.DataFrame  # as in Coverage
    kind_stratum: Ints  # by kind, like the next
    kind_share: Floats  # its share of the stratum's population
    outside_ratios: Floats = field(default_factory=lambda: np.zeros(0))  # by band of SEX_AND_AGE


@dataclass(frozen=True)
class SurveyFigures:
    """As in Coverage."""

    design_effects: pl.DataFrame
    movers: pl.DataFrame
    effects: pl.DataFrame
