"""Dates that are kept as counts of days, and numbers that a spreadsheet took for such counts."""

from datetime import date, timedelta

import polars as pl

from undercount.errors import InputError
from undercount.readers.values.calendars import BUDDHIST_LEAD, BUDDHIST_YEARS
from undercount.readers.words import counted

EXCEL_1900 = date(1899, 12, 30)  # for days after the 29 February 1900 that Excel counts
EXCEL_1904 = date(1904, 1, 1)
STATA_AND_SAS = date(1960, 1, 1)
SPSS = date(1582, 10, 14)  # from which it counts seconds
DAY = 86_400  # seconds

OLDEST = 130  # a number up to this, among dates, is an age
_YEARS = (1800, BUDDHIST_YEARS[-1])  # numbers that are years unless counts surround them
_LAST_COUNT = 73_050  # the end of 2099, in Excel's days
_BUDDHIST_COUNTS = (194_000, 256_000)  # Excel's days for dates typed with the years 2431 to 2600
_MOSTLY = 0.7
_STRAYS = 0.02
_NEARBY = timedelta(days=15 * 365)  # the dates either side show how many a span should hold
_HEAP = 10  # times as many as they show
_FEWEST_IN_HEAP = 3


def from_counts(
    text: pl.Series, records: pl.Series, day_zero: date | None, where: str
) -> tuple[pl.Series, list[str]]:
    """Rewrite counts of days, if that is what the column's bare numbers are.

    `day_zero` is that of the file's format, where it has one.
    """
    days = text.str.extract(r"^(-?\d{1,8})(?:[.,]\d+)?$").cast(pl.Int64)

    def total(holds: pl.Series) -> int:
        return int(records.filter(holds).sum())

    early = total(days < -99) > _STRAYS * int(records.sum())
    if day_zero == STATA_AND_SAS and total(days > (date.today() - day_zero).days) > total(days < 0):
        day_zero = None  # they were imported from a spreadsheet as numbers
    own = day_zero == STATA_AND_SAS
    if early and not own:
        raise InputError(
            f"{where} seems to count days from some date, as SAS and Stata do, and not as Excel "
            "does. Export it with a date format."
        )
    counts = days.is_between(-_LAST_COUNT if own else OLDEST + 1, _LAST_COUNT)
    telling = ~days.is_between(*_YEARS) & ~days.is_between(0, OLDEST)
    buddhist = days.is_between(*_BUDDHIST_COUNTS)
    if not own and total(buddhist) > max(_FEWEST_IN_HEAP, (1 - _STRAYS) * total(telling)):
        counts = buddhist
    # A few slips among years or ages do not make them counts.
    needed = max(_MOSTLY * total(telling), total(~telling))
    if total(counts & telling) <= needed:
        return text, []
    dates = pl.select(pl.lit(day_zero or EXCEL_1900) + pl.duration(days=pl.lit(days))).to_series()
    remarks = []
    if day_zero is None or own:
        remarks.append(
            f"holds numbers, which were taken for days since {'1960' if own else '1900'}. If they "
            "count from another day, export the column with a date format."
        )
    return dates.cast(pl.String).zip_with(counts.fill_null(False), text), remarks


def from_spss_seconds(text: pl.Series) -> pl.Series:
    """Rewrite what SPSS holds for the dates of 1900 to 2216: whole days, in eleven digits."""
    seconds = text.str.extract(r"^(1\d{10})$").cast(pl.Int64)
    dates = pl.select(pl.lit(SPSS) + pl.duration(days=pl.lit(seconds // DAY))).to_series()
    return dates.cast(pl.String).zip_with((seconds % DAY).eq_missing(0), text)


def without_false_dates(
    dates: pl.Series, records: pl.Series, day_zero: date | None
) -> tuple[pl.Series, list[str]]:
    """Undo what a cell formatted as a date makes of a year or an age.

    The year 1983 shows as 5 June 1905. Such dates are told from true ones by their heap.
    """
    zero = EXCEL_1904 if day_zero == EXCEL_1904 else EXCEL_1900
    days = pl.select((dates.str.to_date("%Y-%m-%d", strict=False) - pl.lit(zero)).dt.total_days())
    count = days.to_series()
    if zero == EXCEL_1900:
        count -= count.is_between(4, 60).cast(pl.Int64)  # before the false 29 February
    now, number = date.today().year, count.cast(pl.String)
    spans = [
        (3, OLDEST, "age " + number, "ages"),  # the first days stand for no date
        (1880, now, number + "-00-00", "years"),
        (1880 + BUDDHIST_LEAD, now + BUDDHIST_LEAD, number + "-00-00", "years"),
    ]
    inside = [count.is_between(low, high).fill_null(False) for low, high, *_ in spans]
    outside = ~pl.DataFrame({str(at): one for at, one in enumerate(inside)}).max_horizontal()
    outside &= ~count.is_between(0, 2)
    remarks = []
    for (low, high, meant, what), within in zip(spans, inside, strict=True):
        held = int(records.filter(within).sum())
        near = outside & count.is_between(low - _NEARBY.days, high + _NEARBY.days)
        expected = int(records.filter(near).sum()) * (high - low + 1) / (2 * _NEARBY.days)
        earlier = (outside & (count < high + _NEARBY.days)).any()
        if held <= _HEAP * expected or (held < _FEWEST_IN_HEAP and earlier):
            continue
        dates = meant.zip_with(within, dates)
        remarks.append(
            f"has {counted(held, 'date')} in {(zero + timedelta(low)).year}, which is how a "
            f"spreadsheet shows a small number as a date. They were taken to be {what}. Write "
            "them as text to be sure."
        )
    return dates, remarks
