"""From the Buddhist and Ethiopian calendars to the Gregorian, on year-month-day text."""

import re
from datetime import date
from typing import Literal

import polars as pl

Calendar = Literal["gregorian", "buddhist", "ethiopian"]

BUDDHIST_LEAD = 543  # years; months and days are the Gregorian ones
BUDDHIST_YEARS = range(2400, 2700)  # 1857 to 2156, which no Gregorian date of a person reaches
_HIJRI_YEARS = range(1280, 1500)  # lunar or solar, of anyone now alive
_ETHIOPIAN_LAG = 8  # years, from January to the new year in September; then 7
_ETHIOPIAN_2000 = date(2007, 9, 12)  # 1 Meskerem 2000
_MID_MONTH, _MID_YEAR = 15, 183
_TELLING = 0.1  # the share of a column's dates that shows a calendar, and not typing errors
_DATES_TO_MEET_A_31ST = 200  # of Gregorian dates, 1 in 52 is a 31st: 200 lack one 2% of the time


def this_year(calendar: Calendar | None) -> int:
    shift = {"buddhist": BUDDHIST_LEAD, "ethiopian": 1 - _ETHIOPIAN_LAG}.get(calendar or "", 0)
    return date.today().year + shift


def to_gregorian(
    dates: pl.Series, records: pl.Series, calendar: Calendar | None
) -> tuple[pl.Series, list[str]]:
    """Distinct dates, of so many records each, converted. Also what should be said of them."""
    if calendar == "ethiopian":
        return pl.Series([text and _from_ethiopian(text) for text in dates], dtype=pl.String), []
    year = dates.str.extract(r"^(\d{4})-").cast(pl.Int32)

    def share(years: range) -> float:
        within = year.is_between(years[0], years[-1])
        return int(records.filter(within).sum()) / max(int(records.sum()), 1)

    remarks = []
    if calendar is None and share(BUDDHIST_YEARS) > _TELLING:
        calendar = "buddhist"
        remarks.append(
            "has years of the Buddhist era, which were converted. To confirm that, give the list "
            'calendar = "buddhist".'
        )
    if calendar == "buddhist":
        converted = (year - BUDDHIST_LEAD).cast(pl.String) + dates.str.slice(4)
        buddhist = year.is_between(BUDDHIST_YEARS[0], BUDDHIST_YEARS[-1]).fill_null(False)
        return converted.zip_with(buddhist, dates), remarks
    if calendar is None and share(_HIJRI_YEARS) > _TELLING:
        remarks.append(
            "seems to have Hijri years, and `calendar` converts only Buddhist and Ethiopian dates. "
            "Convert them to the Gregorian calendar."
        )
    elif calendar is None and _seems_ethiopian(dates, records):
        remarks.append(
            "has a 13th month and no 31st day. If its dates are Ethiopian, give the list "
            'calendar = "ethiopian".'
        )
    return dates, remarks


def _seems_ethiopian(dates: pl.Series, records: pl.Series) -> bool:
    short_month = dates.str.contains(r"-13-0[1-6]$").any()
    enough = records.sum() >= _DATES_TO_MEET_A_31ST
    return bool(enough and short_month and not dates.str.ends_with("-31").any())


def _from_ethiopian(text: str) -> str:
    """Twelve months of 30 days and one of 5, or of 6 in each year before one that 4 divides."""
    if not (parts := re.fullmatch(r"([012]\d{3})-(..)-(..)", text)):
        return text
    year = int(parts[1])
    month, day = (int(part) if part.isdecimal() else 99 for part in parts.groups()[1:])
    if month > 13 or day > 30 or 0 < year < 1000:  # a typing error, which stays comparable
        return f"{year and year + _ETHIOPIAN_LAG:04}{text[4:]}"
    if not (year or month):
        return "0000-00-00"
    since = year - 2000 if year else 1  # an unknown year is taken to be an ordinary one
    within = 30 * (month - 1) + (day or (_MID_MONTH if month < 13 else 3)) if month else _MID_YEAR
    found = date.fromordinal(_ETHIOPIAN_2000.toordinal() + 365 * since + since // 4 + within - 1)
    if not month:
        return f"{found}~"  # the year straddles two Gregorian ones
    return f"{year and found.year:04}-{found.month:02}-{day and found.day:02}"
