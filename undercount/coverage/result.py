"""Everything that a run reports, as tables. Nothing here is a personal value."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from undercount.estimators.table import Floats

_TEXT, _NUMBER = pl.String, pl.Float64

# With no strata, every table has the one stratum TOTAL.
ESTIMATES = pl.Schema(
    {
        "stratum": _TEXT,
        "estimator": _TEXT,
        "model": _TEXT,
        "headline": pl.Boolean,
        "estimate": _NUMBER,
        "se": _NUMBER,
        "lower": _NUMBER,
        "upper": _NUMBER,
        "counted": _NUMBER,  # people in the first list, less its erroneous enumerations
        "undercount": _NUMBER,  # estimate − counted
        "undercount_rate": _NUMBER,  # undercount / estimate
        "status": _TEXT,
        "note": _TEXT,
    }
)

LISTS = pl.Schema(
    {
        "list": _TEXT,
        "records": pl.Int64,  # the sum of the other four
        "out_of_scope": pl.Int64,
        "duplicates": pl.Int64,
        "people": pl.Int64,
        "set_aside": pl.Int64,  # whole-person imputations, and movers who are not matched
    }
)

ERROR_RATES = pl.Schema(
    {
        "step": pl.Int64,
        "list": _TEXT,
        "stratum": _TEXT,
        "rate": _TEXT,  # missed_link, of true matches; false_link, of the list's unmatched people
        "estimate": _NUMBER,
        "lower": _NUMBER,
        "upper": _NUMBER,
        "source": _TEXT,  # model or rematch
        "checked": pl.Int64,  # resolved verdicts behind the figure
    }
)

UNCERTAINTY = pl.Schema(
    {
        "stratum": _TEXT,
        "source": _TEXT,  # capture, sample design, linkage, rematch sampling or model choice
        "se": _NUMBER,
        "share": _NUMBER,  # of the headline's variance
    }
)

MODELS = pl.Schema(
    {
        "model": _TEXT,
        "estimate": _NUMBER,  # of the total
        "criterion": _NUMBER,  # above the best model's
        "plausible": pl.Boolean,
        "chosen": pl.Boolean,
    }
)

SENSITIVITY = pl.Schema(
    {
        "assumption": _TEXT,  # missed_link_rate, false_link_rate or dependence (an odds ratio)
        "value": _NUMBER,
        "estimate": _NUMBER,  # of the total
    }
)

REMATCH_SIZES = pl.Schema({"size": pl.Int64, "half_width": _NUMBER})  # of the total's interval

BALANCE = pl.Schema(
    {
        "stratum": _TEXT,
        "enumerated": _NUMBER,  # the first list's records, imputed ones too, less the out of scope
        "duplicates": _NUMBER,
        "erroneous": _NUMBER,
        "overcount": _NUMBER,  # duplicates + erroneous
        "omissions": _NUMBER,
        "net_undercount": _NUMBER,  # estimate − enumerated
        "estimate": _NUMBER,
        "imputed": _NUMBER,
    }
)

COMPONENTS = pl.Schema(
    {
        "stratum": _TEXT,
        "census_count": _NUMBER,  # the sum of the next four
        "correct": _NUMBER,
        "duplicates": _NUMBER,
        "other_erroneous": _NUMBER,
        "imputed": _NUMBER,
        "omissions": _NUMBER,  # estimate − correct
        "net_undercount": _NUMBER,  # estimate − census_count
        "estimate": _NUMBER,
    }
)

DOMAINS = pl.Schema(
    {
        "domain": _TEXT,
        "counted": _NUMBER,
        "estimate": _NUMBER,
        "se": _NUMBER,
        "lower": _NUMBER,
        "upper": _NUMBER,
        "undercount_rate": _NUMBER,
        "by": _TEXT,  # the classification, like "sex,band". Each adds up to the total
    }
)

SEX_RATIOS = pl.Schema(
    {
        "band": _TEXT,
        "men": _NUMBER,
        "women": _NUMBER,
        "ratio": _NUMBER,  # men / women
        "outside_ratio": _NUMBER,
        "adjusted_men": _NUMBER,  # outside_ratio × women
    }
)

CONTENT_ERROR = pl.Schema(
    {
        "column": _TEXT,
        "other_list": _TEXT,
        "linked_on": pl.Boolean,
        "category": _TEXT,
        "census": _NUMBER,  # linked people whom the first list puts in the category
        "survey": _NUMBER,  # whom the other list does
        "consistent": _NUMBER,  # whom both do
        "net_difference_rate": _NUMBER,  # in percent, as are all that follow
        "net_difference_lower": _NUMBER,
        "net_difference_upper": _NUMBER,
        "index": _NUMBER,  # of inconsistency
        "index_lower": _NUMBER,
        "index_upper": _NUMBER,
    }
)

DESIGN_EFFECTS = pl.Schema({"stratum": _TEXT, "design_effect": _NUMBER})
MOVERS = pl.Schema({"status": _TEXT, "share": _NUMBER, "match_rate": _NUMBER})  # both weighted
EFFECTS = pl.Schema(
    {"covariate": _TEXT, "level": _TEXT, "spline": pl.Boolean, "match_rate": _NUMBER}  # as fitted
)

SMALL_AREAS = pl.Schema(
    {"area": _TEXT, "counted": _NUMBER, "estimate": _NUMBER, "method": _TEXT}  # always synthetic
)

Assumption = Literal[
    "linkage", "independence", "homogeneity", "closure", "no_overcount", "strata", "design"
]


@dataclass(frozen=True)
class Finding:
    """Something that these data say about an assumption, or a fallback that was taken.

    The text holds rates and names but no count of people, so disclosure control can pass it.
    """

    assumption: Assumption
    doubt: bool
    text: str


@dataclass(frozen=True)
class Coverage:
    """The population by stratum, with all that is needed to judge the figures."""

    estimates: pl.DataFrame  # ESTIMATES
    counts: pl.DataFrame  # stratum, a 0/1 column for each list, count: what the headline fits
    lists: pl.DataFrame  # LISTS
    error_rates: pl.DataFrame  # ERROR_RATES
    uncertainty: pl.DataFrame  # UNCERTAINTY
    models: pl.DataFrame  # MODELS; empty for two lists
    sensitivity: pl.DataFrame  # SENSITIVITY
    rematch_sizes: pl.DataFrame  # REMATCH_SIZES
    balance: pl.DataFrame  # BALANCE
    small_areas: pl.DataFrame  # SMALL_AREAS; empty unless the first list has areas
    findings: tuple[Finding, ...]
    verified: bool  # whether verdicts corrected the headline
    components: pl.DataFrame = field(default_factory=COMPONENTS.to_frame)
    domains: pl.DataFrame = field(default_factory=DOMAINS.to_frame)
    sex_ratios: pl.DataFrame = field(default_factory=SEX_RATIOS.to_frame)
    content_error: pl.DataFrame = field(default_factory=CONTENT_ERROR.to_frame)
    design_effects: pl.DataFrame = field(default_factory=DESIGN_EFFECTS.to_frame)
    movers: pl.DataFrame = field(default_factory=MOVERS.to_frame)
    effects: pl.DataFrame = field(default_factory=EFFECTS.to_frame)
    # Not published: the first list's `people` by `stratum`, `area` and a column "by …" of domains
    # for each classification, for disclosure control; and the population of each kind of person.
    cells: pl.DataFrame = field(default_factory=pl.DataFrame)
    by_kind: Floats = field(default_factory=lambda: np.zeros(0))
