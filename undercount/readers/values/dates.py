"""Reading dates in any usual spelling, keeping typing errors comparable."""

import re
from datetime import date
from typing import Literal, NamedTuple

import polars as pl

from undercount.errors import InputError
from undercount.readers.table import TextTable
from undercount.readers.values.months import month_number
from undercount.readers.values.numbers import ascii_digits, recode

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_TIME = (
    r"(?i)(?:T|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[-+]\d\d:?\d{0,2})?$"
)
_AS_WANTED = r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}$"
_SAS_TIME = r":\d\d:\d\d:\d\d(?:\.\d+)?$"
_PART = r"([^-/.\s年月년월]{1,5})"
_THREE_PARTS = rf"^{_PART}[-/.\s年년]+{_PART}[-/.\s月월]+([^-/.\s日일]{{1,5}})[.日일]?$"
_NO_DATE = r"^[0\-/. ]+$|^9999-?(99-?99|12-?31)$|^99.?99.?9999$"
_SHORT_YEAR = "\x01"  # pads a year of two digits, so that its place shows
_EXCEL_EPOCH = date(1899, 12, 30)


class UnclearOrderError(InputError):
    """Day and month cannot be told apart."""


class Dates(NamedTuple):
    values: pl.Series
    short_years: bool = False


def read_dates(table: TextTable, values: pl.Series, order: DateOrder | None = None) -> Dates:
    """A column as year-month-day text. A year of two digits is the latest not in the future."""
    written = values.filter(~values.str.contains(_AS_WANTED))
    if written.is_empty():
        return Dates(values)
    where = f'{table.place}, column "{values.name}"'
    if _half_converted(values, written):
        raise InputError(
            f"{where}: only the dates with a day up to 12 are stored as dates, and the rest as "
            "text. A spreadsheet that expects the other order does that, and swaps day and month. "
            "Use the file as it was before the spreadsheet opened it."
        )
    distinct = written.alias("typed").value_counts(name="records")
    text = ascii_digits(distinct["typed"]).str.replace(_TIME, "").str.replace(_SAS_TIME, "")
    text = _from_serials(_from_words(text), distinct["records"], where)
    distinct = distinct.with_columns(text=text, parts=text.str.extract_groups(_THREE_PARTS))
    read = _arranged(distinct, order or _order(distinct, values.count(), where))
    short = _total(read["records"], read["short_year"]) > 0.05 * values.count()
    return Dates(recode(values, read["typed"], read["date"]), short)


def with_centuries(guessed: pl.Series, known: pl.Series) -> pl.Series:
    """Move dates back a century where lists with whole years show that to be likelier."""
    recent = guessed.filter(guessed.str.starts_with("20")).unique()
    earlier = "19" + recent.str.slice(2)
    years = dict(known.str.head(4).alias("year").value_counts().iter_rows())
    dates = set(known.unique())
    older = [
        (old in dates, years.get(old[:4], 0)) > (new in dates, years.get(new[:4], 0))
        for old, new in zip(earlier, recent, strict=True)
    ]
    return recode(guessed, recent, earlier.zip_with(pl.Series(older, dtype=pl.Boolean), recent))


def _total(records: pl.Series, holds: pl.Series) -> int:
    return int(records.filter(holds).sum())


def _half_converted(values: pl.Series, written: pl.Series) -> bool:
    if min(len(written), values.count() - len(written)) < max(20, values.count() / 5):
        return False
    days = values.filter(values.str.contains(_AS_WANTED)).str.tail(2)
    return bool((days <= "12").all() and days.n_unique() > 6)


def is_real(dates: pl.Expr) -> pl.Expr:
    """Whether year-month-day text has a possible month and day."""
    return dates.str.contains(r"^(1[5-9]|2[01])\d\d-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])$")


def _order(distinct: pl.DataFrame, dates: int, where: str) -> DateOrder:
    """The order under which far fewer dates are impossible than under any other."""
    open_to_doubt = distinct.filter(
        pl.col("parts").struct[0].str.len_chars().fill_null(0).is_between(1, 2)
        | pl.col("text").str.contains(r"^\d{5,8}$")
    )
    if open_to_doubt.is_empty():
        return "ymd"
    readings = {order: _arranged(open_to_doubt, order) for order in ORDERS}
    real = {o: read.select(is_real(pl.col("date"))).to_series() for o, read in readings.items()}
    records = open_to_doubt["records"]
    best = max(ORDERS, key=lambda order: _total(records, real[order]))
    readable = _total(records, real[best])
    if readable < 0.02 * dates:  # a few slips in a column of another form
        return best
    for rival in ORDERS:
        differs = real[rival] & (readings[rival]["date"] != readings[best]["date"])
        for_best = _total(records, real[best] & ~real[rival])
        for_rival = _total(records, real[rival] & ~real[best])
        if differs.any() and for_best < max(4 * for_rival, 0.05 * readable):
            cause = (
                "some dates have the day first and some the month"
                if for_rival > 0.05 * readable
                else "day and month cannot be told apart"
            )
            raise UnclearOrderError(
                f'{where}: {cause}. Give the list date_order = "dmy" (day first), "mdy" (month '
                'first) or "ymd" in the study file.'
            )
    return best


def _arranged(distinct: pl.DataFrame, order: DateOrder) -> pl.DataFrame:
    """Each value as a `date`, read in this order unless its year shows where it stands."""
    text = pl.col("text")
    packed = text.str.contains(r"^\d{5,8}$")
    digits = pl.when(text.str.len_chars() > 6).then(text.str.zfill(8)).otherwise(text.str.zfill(6))
    if order == "ymd":
        cuts = (digits.str.head(-4), digits.str.slice(-4, 2), digits.str.tail(2))
    else:
        cuts = (digits.str.head(2), digits.str.slice(2, 2), digits.str.slice(4))
    first, second, third = (
        pl.when(packed).then(cut).otherwise(pl.col("parts").struct[index])
        for index, cut in enumerate(cuts)
    )
    parts = distinct.with_columns(first=first, second=second, third=third)
    first, second, third = pl.col("first"), pl.col("second"), pl.col("third")
    lengths = first.str.len_chars(), third.str.len_chars()
    year_first = (lengths[1] <= 2) & ((lengths[0] == 4) | pl.lit(order == "ymd"))
    year_first |= (lengths[0] > 2) & (lengths[0] > lengths[1])
    month, day = (first, second) if order == "mdy" else (second, first)
    parts = parts.with_columns(
        year=pl.when(year_first).then(first).otherwise(third),
        month=pl.when(year_first).then(second).otherwise(month).str.pad_start(2, "0"),
        day=pl.when(year_first).then(third).otherwise(day).str.pad_start(2, "0"),
    )
    year = pl.col("year").str.strip_chars_start(_SHORT_YEAR)
    short = year.str.contains(r"^\d\d$").fill_null(False)
    century = pl.when(year <= f"{date.today():%y}").then(pl.lit("20")).otherwise(pl.lit("19"))
    year = pl.when(short).then(century + year).otherwise(year)
    arranged = pl.concat_str(year, "month", "day", separator="-")
    bare_year = text.str.extract(r"^(\d{4})(?:\.0+)?$")
    return parts.select(
        "typed",
        "records",
        short_year=short,
        date=pl.when(~text.str.contains(_NO_DATE)).then(pl.coalesce(arranged, bare_year, "typed")),
    )


def _from_words(text: pl.Series) -> pl.Series:
    """Rewrite dates that name their month, which need no order, with the year first."""
    worded = text.filter(text.str.contains(r"\p{L}{3}")).unique()
    return recode(text, worded, pl.Series(map(_worded_date, worded), dtype=pl.String))


def _worded_date(text: str) -> str:
    months = [month for word in re.findall(r"[^\W\d_]+", text) if (month := month_number(word))]
    numbers = re.findall(r"\d+", text)
    if not months or len(numbers) != 2:
        return text
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    # A weekday can look like a month (mar. is Tuesday in French), and comes before it.
    return f"{year.rjust(4, _SHORT_YEAR)}-{months[-1]}-{day}"


def _from_serials(text: pl.Series, records: pl.Series, where: str) -> pl.Series:
    """Rewrite Excel's counts of days, if that is what the column's bare numbers are."""
    days = text.str.extract(r"^(-?\d{1,8})(?:[.,]\d+)?$").cast(pl.Int64)
    text = text.str.replace(r"^(\d{6,8})[.,]0+$", "${1}")
    bare = _total(records, days.is_not_null())
    typical = _total(records, days.is_between(2200, 73_050))  # 1906 to 2099
    if _total(records, days < -99) > 0.02 * int(records.sum()):
        raise InputError(
            f"{where} seems to count days from some date, as SAS and Stata do, and not as Excel "
            "does. Export it with a date format."
        )
    if typical <= 0.7 * bare:
        return text
    # Excel counts a 29 February 1900 that never was.
    serial = pl.lit(days)
    dates = pl.select(pl.lit(_EXCEL_EPOCH) + pl.duration(days=serial + (serial < 60))).to_series()
    return dates.cast(pl.String).zip_with(days.is_between(1, 73_050).fill_null(False), text)
