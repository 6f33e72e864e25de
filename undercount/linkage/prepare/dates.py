"""Dates at the precision that they really have.

An unknown part is written as zeros. A date that ends in "~" was worked out from an age, and lies
within half a year of the truth.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.linkage.prepare.coding import CodedColumn, stack

# A day this many times as common as is usual is mostly a stand-in for an unknown one. Births vary
# by well under a factor of two over the year.
_HEAP = 3.0
_LEAST_HEAP = 8  # records more, so that chance makes no heap in a short list
# Dates are also compared part by part once this share of one list's is partial. Fewer are typing
# errors as often as not.
_LEAST_PARTIAL = 0.01

_DATE = pl.col("date")
_YEAR, _MONTH, _DAY = _DATE.str.head(4), _DATE.str.slice(5, 2), _DATE.str.slice(8, 2)
_WRITTEN_OUT = _DATE.str.contains(r"^\d{4}-\d\d-\d\d$")
_PARTIAL = _DATE.str.contains(r"^\d{4}$|^0000-|-00|~$")


def without_heaps(column: CodedColumn) -> CodedColumn:
    """One list's dates, with the year alone for a heaped day of the year, such as 1 January, and
    the year and month for a heaped day of the month."""
    dates = pl.DataFrame({"date": column.spellings.to_series(), "records": column.counts()})
    whole = dates.filter(_WRITTEN_OUT & ~_PARTIAL)
    of_year = _DATE.str.tail(5).is_in(_heaps(whole, _DATE.str.tail(5), 365))
    of_month = _DAY.is_in(_heaps(whole.filter(~of_year), _DAY, 31))
    if whole.filter(of_year | of_month).is_empty():
        return column
    coarse = (
        pl.when(~_WRITTEN_OUT | _PARTIAL)
        .then(_DATE)
        .when(of_year)
        .then(_YEAR + "-00-00")
        .when(of_month)
        .then(_DATE.str.head(7) + "-00")
        .otherwise(_DATE)
    )
    return column.respell(dates.select(coarse).to_series())


def _heaps(dates: pl.DataFrame, day: pl.Expr, days: int) -> list[str]:
    """The days that are heaped year after year, or month after month.

    A day's two commonest dates are left out, for many may truly die or marry on one date.
    """
    records = pl.col("records")
    spread = dates.group_by(day=day).agg(records.sum() - records.top_k(2).sum())
    usual = int(dates["records"].sum()) / days
    return spread.filter(records > _HEAP * usual + _LEAST_HEAP)["day"].to_list()


def date_parts(columns: Sequence[CodedColumn]) -> dict[str, CodedColumn]:
    """The lists end to end: whole dates under "", then each part that partial dates have."""
    stacked = stack(columns)
    dates = stacked.spellings.to_series().to_frame("date")
    ends = np.cumsum([len(each.codes) for each in columns])

    def often(holds: pl.Expr) -> bool:
        flags = np.append(dates.select(holds.fill_null(False)).to_series().to_numpy(), False)
        return bool(flags.any()) and any(
            flags[codes].sum() > _LEAST_PARTIAL * (codes >= 0).sum()
            for codes in np.split(stacked.codes, ends[:-1])
        )

    if not often(_PARTIAL):
        return {"": stacked}
    parts = {
        "year": _year(dates),
        "month": pl.when(_WRITTEN_OUT & (_MONTH != "00")).then(_MONTH),
        "day": pl.when(_WRITTEN_OUT & (_DAY != "00")).then(_DAY),
    }
    wanted = {"": pl.when(~_PARTIAL).then(_DATE)} | {
        name: part for name, part in parts.items() if often(_PARTIAL & part.is_not_null())
    }
    return {name: stacked.respell(dates.select(part).to_series()) for name, part in wanted.items()}


def _year(dates: pl.DataFrame) -> pl.Expr:
    """The year of birth. Beside ages, a year runs from one census day to the next."""
    year = _YEAR.cast(pl.Int32, strict=False).replace(0, None)
    middles = dates.filter(_DATE.str.ends_with("~")).select(_DATE.str.slice(5, 5).mode().min())
    if (middle := middles.item()) is not None:
        months = _MONTH.cast(pl.Int32, strict=False) - int(middle[:2])
        days = _DAY.cast(pl.Int32, strict=False) - int(middle[3:])
        beyond = (months * 31 + days + 6 * 31 - 1) // (12 * 31)
        year += pl.when(_WRITTEN_OUT & (_MONTH != "00")).then(beyond).otherwise(0)
    return year.cast(pl.String)
