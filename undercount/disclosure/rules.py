"""What each published figure is, and so how it is protected.

Control refuses any table, column or field that is not declared here. A new figure therefore
cannot be published until someone has decided what it could give away.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

import polars as pl


class Measure(Enum):
    LABEL = auto()  # a name, a flag or a setting, which counts nobody
    TEXT = auto()  # sentences, which lose their numbers
    COUNT = auto()  # people or records, added up
    ESTIMATE = auto()  # people, worked out from counts
    ERROR = auto()  # a standard error, in people
    UPPER = auto()  # an upper limit, in people
    LOWER = auto()  # a lower limit, in people
    RATE = auto()  # keeps two significant figures
    SHARE = auto()  # keeps two decimals
    SCORE = auto()  # such as an information criterion, which keeps no decimals
    INTERNAL = auto()  # needed by control or for confidential/, and emptied before publication


LABEL, TEXT, COUNT, ESTIMATE, ERROR, UPPER, LOWER, RATE, SHARE, SCORE, INTERNAL = Measure

ColumnRule = Measure | pl.Expr | Callable[[int], pl.Expr]


@dataclass(frozen=True)
class TableRule:
    """A column given as an expression is worked out again, in order, from the rounded ones.

    One given as a function is told the base.
    `unit` says whose figures a row holds. With none, they are everyone's.
    `headline` marks the rows that hold the headline estimate, which is rounded the least.
    `parts` are counts that are not published, but that the expressions need.
    `size` is the people behind a row, in a table that is left out if any row has too few.
    `revealing` tables are left out once anything is suppressed, as they cut across the rest.
    """

    columns: Mapping[str, ColumnRule]
    unit: Literal["stratum", "area", "domain", "category"] | None = None
    headline: pl.Expr | bool = False
    parts: Mapping[str, pl.Expr] = field(default_factory=dict)
    size: pl.Expr | None = None
    revealing: bool = False


def _all(measure: Measure, *names: str) -> dict[str, ColumnRule]:
    return dict.fromkeys(names, measure)


def _sum(*names: str) -> pl.Expr:
    return pl.sum_horizontal(f"^({'|'.join(names)})$")


def _ratio(top: pl.Expr, bottom: pl.Expr) -> pl.Expr:
    return pl.when(bottom > 0).then(top / bottom)


def _percent(name: str, limits: str, people: pl.Expr, of: pl.Expr) -> dict[str, ColumnRule]:
    """A rate from rounded counts. Its limits go outwards, in steps of the base in people."""
    rate, person = pl.col(name), _ratio(pl.lit(100), of)

    def limit(side: str, sign: int) -> ColumnRule:
        def rounded(base: int) -> pl.Expr:
            step = sign * base * person
            outwards = (pl.col(f"{limits}_{side}") / step).ceil() * step
            return pl.when(sign * outwards < sign * rate).then(rate).otherwise(outwards)

        return rounded

    return {
        name: people * person,
        f"{limits}_lower": limit("lower", -1),
        f"{limits}_upper": limit("upper", 1),
    }


CATEGORY = pl.format("{}={}", "column", "category")  # the label of a row of content error

_CENSUS, _SURVEY, _LINKED = pl.col("census"), pl.col("survey"), pl.col("linked")
_ESTIMATE = pl.col("estimate")
_MISSED = _ESTIMATE - pl.col("counted")
_INTERVAL = {"counted": COUNT, "estimate": ESTIMATE, "se": ERROR, "lower": LOWER, "upper": UPPER}

# The lists' own 0/1 columns are labels too, in `counts` and in the overlap.
OVERLAP = TableRule({"count": ESTIMATE})

COVERAGE: dict[str, TableRule | Measure] = {
    "estimates": TableRule(
        _all(LABEL, "stratum", "estimator", "model", "headline", "status")
        | _INTERVAL
        | {"undercount": _MISSED, "undercount_rate": _ratio(_MISSED, _ESTIMATE), "note": TEXT},
        unit="stratum",
        headline=pl.col("headline"),
    ),
    "counts": TableRule({"stratum": LABEL, "count": COUNT}, unit="stratum"),
    "lists": TableRule(
        {"list": LABEL}
        | _all(COUNT, "out_of_scope", "set_aside", "duplicates", "people")
        | {"records": _sum("out_of_scope", "set_aside", "duplicates", "people")}
    ),
    "error_rates": TableRule(
        _all(LABEL, "step", "list", "stratum", "rate", "source")
        | _all(RATE, "estimate", "lower", "upper")
        | {"checked": COUNT},
        unit="stratum",
    ),
    "uncertainty": TableRule(
        {"stratum": LABEL, "source": LABEL, "se": ERROR, "share": SHARE},
        unit="stratum",
        headline=True,
    ),
    "models": TableRule(
        _all(LABEL, "model", "plausible", "chosen") | {"estimate": ESTIMATE, "criterion": SCORE}
    ),
    "sensitivity": TableRule({"assumption": LABEL, "value": LABEL, "estimate": ESTIMATE}),
    "rematch_sizes": TableRule({"size": COUNT, "half_width": ERROR}),  # the largest is a list's
    "balance": TableRule(
        {"stratum": LABEL, "estimate": ESTIMATE}
        | _all(COUNT, "counted", "duplicates", "erroneous", "imputed")
        | {
            "overcount": _sum("duplicates", "erroneous"),
            "omissions": _MISSED,
            "enumerated": _sum("counted", "overcount", "imputed"),
            "net_undercount": _ESTIMATE - pl.col("enumerated"),
        },
        unit="stratum",
        headline=True,
        parts={"counted": pl.col("enumerated") - _sum("overcount", "imputed")},
    ),
    "components": TableRule(
        {"stratum": LABEL, "estimate": ESTIMATE}
        | _all(COUNT, "correct", "duplicates", "other_erroneous", "imputed")
        | {
            "census_count": _sum("correct", "duplicates", "other_erroneous", "imputed"),
            "omissions": _ESTIMATE - pl.col("correct"),
            "net_undercount": _ESTIMATE - pl.col("census_count"),
        },
        unit="stratum",
        headline=True,
    ),
    "small_areas": TableRule(
        {"area": LABEL, "counted": COUNT, "estimate": ESTIMATE, "method": LABEL},
        unit="area",
    ),
    "domains": TableRule(
        _all(LABEL, "domain", "by") | _INTERVAL | {"undercount_rate": _ratio(_MISSED, _ESTIMATE)},
        unit="domain",
    ),
    "sex_ratios": TableRule(
        _all(LABEL, "band", "outside_ratio")
        | _all(ESTIMATE, "men", "women", "adjusted_men")
        | {"ratio": _ratio(pl.col("men"), pl.col("women"))},
        size=pl.min_horizontal("men", "women"),
        revealing=True,
    ),
    "content_error": TableRule(
        _all(LABEL, "column", "other_list", "linked_on", "category")
        | _all(COUNT, "census", "survey", "consistent", "linked")
        | _percent("net_difference_rate", "net_difference", _CENSUS - _SURVEY, _LINKED)
        | _percent(
            "index",
            "index",
            (_CENSUS + _SURVEY - 2 * pl.col("consistent")).clip(0),
            _CENSUS + _SURVEY - 2 * _ratio(_CENSUS * _SURVEY, _LINKED),
        ),
        unit="category",
        parts={"linked": _CENSUS.sum().over("column")},
    ),
    "design_effects": TableRule({"stratum": LABEL, "design_effect": RATE}, unit="stratum"),
    "movers": TableRule({"status": LABEL, "share": RATE, "match_rate": RATE}),
    "effects": TableRule(
        _all(LABEL, "covariate", "level", "spline") | {"match_rate": SHARE}, revealing=True
    ),
    "findings": TEXT,
    "verified": LABEL,
    "cells": INTERNAL,
    "by_kind": INTERNAL,
}

DIAGNOSTICS: dict[str, TableRule | Measure] = {
    "levels": TableRule(_all(LABEL, "field", "level") | _all(RATE, "m", "u")),
    "classes": TableRule(_all(LABEL, "class", "match", "field") | _all(RATE, "prior", "shared")),
    "weights": TableRule({"weight": LABEL, "pairs": COUNT, "matches": COUNT}),
    "history": COUNT,
    "converged": LABEL,
    "keys": LABEL,
    "candidates": COUNT,
    "blocking_loss": RATE,
    "household_fields": LABEL,
    "weakness": TEXT,
    "faults": TEXT,
    "weight_sd": RATE,
}
