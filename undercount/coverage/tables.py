"""The count tables that tabulation hands to estimation. Nothing here is a personal value."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from undercount.coverage.breakdown import Breakdown, SurveyFigures
from undercount.coverage.result import Finding
from undercount.estimators.table import CountTable, Floats, Ints

# Whole lists; a weighted survey against the whole first list; or the sampled areas of every list.
Design = Literal["whole", "weighted", "ratio"]

# Sources of uncertainty.
CAPTURE = "capture"
SAMPLE_DESIGN = "sample design"
LINKAGE = "linkage"
REMATCH = "rematch sampling"
SLIPS = "clerical slips"
DUPLICATES = "duplicates"
ERRONEOUS = "erroneous enumerations"
MODEL_CHOICE = "model choice"

# Other readings of the evidence, named as their rows are in the estimates.
EXPECTED = "expected_counts"
AS_MATCH = "unresolved_as_match"
AS_NO_MATCH = "unresolved_as_no_match"

MARGINS = pl.Schema({"stratum": pl.String, "list": pl.String, "people": pl.Float64})


@dataclass(frozen=True)
class Agreements:
    """Counts of all pairs between two lists, by which fields agree exactly."""

    patterns: Floats
    first: int  # people in the first list
    second: int
    share: float  # of the stratum's people in the first list, that this part stands for
    within: Floats  # the same counts for the pairs within each list: [2, pattern]
    sparse: float  # the share of pairs between the lists in which a record lacks most fields


@dataclass(frozen=True)
class StratumTables:
    """One stratum's counts by capture pattern. Every table's last axis is that of a CountTable."""

    label: str
    position: int
    lists: tuple[str, ...]
    design: Design
    verified: bool
    weak: bool  # whether the fields cannot tell people apart
    enumerated: int  # records of the first list
    people: int  # the same, once duplicates are merged
    counted: float  # and once `unmerged` and erroneous enumerations are taken out
    counts: Floats  # the headline's table
    naive: Floats  # from the decided links
    alternatives: dict[str, Floats]  # the table under other readings of the evidence, by name
    scenarios: Floats  # a table for each assumed error rate in the sensitivity analysis
    nudged: Floats  # for each step, the table if one fewer of its people had a match
    draws: dict[str, Floats]  # for each source of uncertainty, a table for each replicate
    counted_draws: Floats  # `counted` in each replicate
    error_rates: Floats  # missed and false link rates for each step; empty without verdicts
    agreements: tuple[Agreements, ...]
    response: float  # the share of the first list's people that the second list holds
    design_effect: float  # what households missed whole multiply the capture variance by
    degrees_of_freedom: int | None  # of a sample design
    unmerged: float = 0.0  # duplicates still among `people`, by the model or the verdicts
    imputed: int = 0  # whole-person imputations, which are not among `enumerated`
    regression: str = ""  # the model of coverage factors, if it is not post-strata
    disputed: bool = False  # whether much of the correction awaits a second look
    # The last axis of every table, the same in all strata. It may be left out if it is complete.
    patterns: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def table(self, counts: Floats) -> CountTable:
        return CountTable(self.lists, counts, self.patterns)


@dataclass(frozen=True)
class Tabulation:
    strata: tuple[StratumTables, ...]
    lists: pl.DataFrame  # LISTS
    margins: pl.DataFrame  # MARGINS: of the unweighted, corrected tables, duplicates as merged
    error_rates: pl.DataFrame  # ERROR_RATES
    areas: pl.DataFrame  # area, stratum, people, counted, and share of the stratum's estimate
    breakdown: Breakdown
    survey: SurveyFigures
    content_error: pl.DataFrame  # CONTENT_ERROR
    rematch_sizes: Ints  # the present size, then larger ones
    match_variances: Floats  # of each step's number of matches [size, step], at those sizes
    design_effect: float  # for the total, as households reach across strata
    degrees_of_freedom: int | None  # for the total
    findings: tuple[Finding, ...]
