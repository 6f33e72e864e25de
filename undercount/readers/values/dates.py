"""Reading dates in any usual spelling, keeping typing errors comparable."""

import re
from typing import Literal, NamedTuple

import polars as pl

from undercount.errors import InputError
from undercount.readers.table import TextTable
from undercount.readers.values.calendars import Calendar, this_year, to_gregorian
from undercount.readers.values.day_counts import (
    OLDEST,
    from_counts,
    from_spss_seconds,
    without_false_dates,
)
from undercount.readers.values.digits import plain_signs
from undercount.readers.values.heaps import UNKNOWN_CODE
from undercount.readers.values.months import ethiopian_month, month_number
from undercount.readers.values.numbers import recode
from undercount.tallies import tally

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
AGE = "age "  # starts an age that stands in place of a date

_TIME = (
    r"(?i)(?:T|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[-+]\d\d:?\d{0,2})?$"
)
_SAS_TIME = r":\d\d:\d\d:\d\d(?:\.\d+)?$"
_ERA = r"(?i)\s*(?:พ\.?ศ\.?|ዓ[./]?ም\.?|\b[be]\.?[ec]\.?$)\s*"
_AS_WANTED = r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}$"
_PART = r"([^-/.\s年月년월]{1,5})"
_THREE_PARTS = rf"^{_PART}[-/.\s年년]+{_PART}[-/.\s月월]+([^-/.\s日일]{{1,5}})[.日일]?$"
_NO_DATE = (
    r"^([0\-/. ]+|9999-?12-?31|(31.?12|12.?31).?9999|9{3,}[789]|8{4,}"
    r"|99\W99\W99|98\W?98\W?98|88\W88\W88)$"
)
_UNKNOWN_PART = r"(?i)^(?:9[789]|77|88|[?x*_#]+|unk?|uk|nk|dk)$"
_UNKNOWN_YEAR = r"(?i)^(?:999[789]|7777|8888|[?x*_#]+|unkn?)$"
_SHORT_YEAR = "\x01"  # pads a year of two digits, so that its place shows
_CENTURY_GUESSED = (
    "has years of two digits, so their century was guessed and the very old may be misdated. "
    "Export four digits if you can."
)
_TURNED = r"-(1[4-9]|2\d|3[01])-(0[1-9]|1[0-2])$"  # a day in the month's place
_FEW_TURNED = 0.03  # of the dates. Keying errors make fewer
_MIXED_ORDER = (
    "seems to have the day first in some records and the month first in others. In the rarer "
    "order, dates are lost or misread. Export them in one order, or give each kind its own file."
)
_MISFITS = 0.1  # the share of a part's dates that, unread, shows it to have a spelling of its own


class UnclearOrderError(InputError):
    """Day and month cannot be told apart."""


class Dates(NamedTuple):
    values: pl.Series
    notes: tuple[str, ...] = ()

    @property
    def short_years(self) -> bool:
        return any(note.endswith(_CENTURY_GUESSED) for note in self.notes)


def read_dates(
    table: TextTable,
    values: pl.Series,
    order: DateOrder | None = None,
    calendar: Calendar | None = None,
) -> Dates:
    """A column as Gregorian year-month-day text, with zeros for the parts that are not known.

    A small number is an age, like "age 34". A year of two digits is the latest not in the future.
    The parts of a list are read together, but for any that evidently spells its dates otherwise.
    """
    try:
        whole = _read(table, values, order, calendar)
    except InputError:  # each part alone may be clear, with its own order or its own epoch
        if not table.parts:
            raise
        whole = None
    if whole and not table.parts:
        return whole
    pieces = []
    for (part, own), (_, read) in zip(
        table.split(values), table.split(whole.values if whole else values), strict=True
    ):
        if whole and part.day_zero == table.day_zero and _unread(read) <= _MISFITS * read.count():
            pieces.append(whole._replace(values=read))
            continue
        try:
            pieces.append(_read(part, own, order, calendar))
        except UnclearOrderError:
            if not whole or part.day_zero != table.day_zero:
                raise
            pieces.append(whole._replace(values=read))
    return Dates(
        pl.concat([piece.values for piece in pieces]),
        tuple(dict.fromkeys(note for piece in pieces for note in piece.notes)),
    )


def _unread(dates: pl.Series) -> int:
    return int(pl.select((~is_real(pl.lit(dates))).sum()).item())


def _read(
    table: TextTable, values: pl.Series, order: DateOrder | None, calendar: Calendar | None
) -> Dates:
    where = f'{table.place}, column "{values.name}"'
    distinct = tally(values).select(typed="value", records="count")
    if distinct.is_empty():
        return Dates(values)
    if _half_converted(distinct):
        raise InputError(
            f"{where}: only the dates with a day up to 12 are stored as dates, and the rest as "
            "text. A spreadsheet that expects the other order does that, and swaps day and month. "
            "Use the file as it was before the spreadsheet opened it."
        )
    records = distinct["records"]
    text = plain_signs(distinct["typed"]).str.replace(_TIME, "").str.replace(_SAS_TIME, "")
    text = text.str.replace(_ERA, " ").str.strip_chars().str.replace(r"^(\d+)[.,]0+$", "${1}")
    text = _from_words(text.set(text.str.contains(_NO_DATE) & (text != "0"), None), calendar)
    text, counts = from_counts(from_spss_seconds(text), records, table.day_zero, where)
    text = _from_periods(_from_ages(text, records), records)
    distinct = distinct.with_columns(text=text, parts=text.str.extract_groups(_THREE_PARTS))
    read = _arranged(distinct, order or _order(distinct, where, calendar), calendar)
    dates, false_dates = without_false_dates(read["date"], records, table.day_zero)
    dates, calendars = to_gregorian(dates, records, calendar)
    dates = dates.set(dates.eq_missing("0000-00-00"), None)
    short = [_CENTURY_GUESSED] * (_total(records, read["short_year"]) > 0.05 * values.count())
    turned = _total(records, read["date"].str.contains(_TURNED))
    mixed = [_MIXED_ORDER] * (turned > max(_FEW_TURNED * values.count(), 2))
    remarks = (*counts, *false_dates, *calendars, *mixed, *short)
    notes = tuple(f"{where} {remark}" for remark in remarks)
    return Dates(recode(values, read["typed"], dates), notes)


def with_centuries(guessed: pl.Series, known: pl.Series) -> pl.Series:
    """Move dates back a century where lists with whole years show that to be likelier."""
    recent = guessed.filter(guessed.str.starts_with("20")).unique()
    earlier = "19" + recent.str.slice(2)
    counts = tally(known)
    years = dict(counts.group_by(pl.col("value").str.head(4)).agg(pl.sum("count")).iter_rows())
    dates = set(counts["value"])
    older = [
        (old in dates, years.get(old[:4], 0)) > (new in dates, years.get(new[:4], 0))
        for old, new in zip(earlier, recent, strict=True)
    ]
    return recode(guessed, recent, earlier.zip_with(pl.Series(older, dtype=pl.Boolean), recent))


def _total(records: pl.Series, holds: pl.Series) -> int:
    return int(records.filter(holds).sum())


def _half_converted(distinct: pl.DataFrame) -> bool:
    stored = distinct["typed"].str.contains(_AS_WANTED)
    sides = [_total(distinct["records"], side) for side in (stored, ~stored)]
    if min(sides) < max(20, sum(sides) / 5):
        return False
    days = distinct["typed"].filter(stored).str.tail(2)
    return bool((days <= "12").all() and days.n_unique() > 6)


def is_real(dates: pl.Expr) -> pl.Expr:
    """Whether text that `read_dates` gave is an age, or a date whose known parts are possible."""
    return dates.str.contains(
        rf"^(((1[5-9]|2[01])\d\d|0000)-(0\d|1[0-2])-([012]\d|3[01])~?|{AGE}\d+)$"
    )


def _order(distinct: pl.DataFrame, where: str, calendar: Calendar | None) -> DateOrder:
    """The order under which far fewer dates are impossible than under any other."""
    open_to_doubt = distinct.filter(
        pl.col("parts").struct[0].str.len_chars().fill_null(0).is_between(1, 2)
        | pl.col("text").str.contains(r"^\d{5,8}$")
    )
    if open_to_doubt.is_empty():
        return "ymd"
    readings = {order: _arranged(open_to_doubt, order, calendar) for order in ORDERS}
    month = "0[1-9]|1[0-3]" if calendar == "ethiopian" else "0[1-9]|1[0-2]"
    whole = rf"^(1[3-9]|2[0145])\d\d-({month})-(0[1-9]|[12]\d|3[01])$"
    real = {o: read["date"].str.contains(whole).fill_null(False) for o, read in readings.items()}
    records = open_to_doubt["records"]
    months = {o: read["date"].str.contains(f"-({month})-") for o, read in readings.items()}
    best = max(ORDERS, key=lambda o: (_total(records, real[o]), _total(records, months[o])))
    readable = _total(records, real[best])
    if readable < 0.02 * int(distinct["records"].sum()):  # a few slips in a column of another form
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


def _arranged(distinct: pl.DataFrame, order: DateOrder, calendar: Calendar | None) -> pl.DataFrame:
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
        year=pl.when(year_first).then(first).otherwise(third).str.replace(_UNKNOWN_YEAR, "0000"),
        month=pl.when(year_first).then(second).otherwise(month).str.replace(_UNKNOWN_PART, "00"),
        day=pl.when(year_first).then(third).otherwise(day).str.replace(_UNKNOWN_PART, "00"),
    )
    year = pl.col("year").str.strip_chars_start(_SHORT_YEAR)
    short = year.str.contains(r"^\d\d$").fill_null(False)
    hundreds, now = divmod(this_year(calendar), 100)
    century = pl.when(year <= f"{now:02}").then(hundreds).otherwise(hundreds - 1).cast(pl.String)
    year = pl.when(short).then(century + year).otherwise(year)
    arranged = pl.concat_str(year, pl.col("month", "day").str.pad_start(2, "0"), separator="-")
    unread = pl.when(text.str.starts_with(AGE)).then(text).when(text.is_not_null()).then("typed")
    return parts.select("typed", "records", short_year=short, date=pl.coalesce(arranged, unread))


def _from_ages(text: pl.Series, records: pl.Series) -> pl.Series:
    """Mark small numbers as ages. Among dates, 0 and the codes for "don't know" are missing."""
    whole = text.str.extract(r"^(-?\d{1,3})(?:[.,]\d{1,2})?$")
    number = whole.cast(pl.Int32)
    ages = number.is_between(0, OLDEST).fill_null(False)
    unknown = whole.str.contains(UNKNOWN_CODE).fill_null(False)
    if _total(records, ages) > _total(records, ~ages & ~unknown & text.is_not_null()):
        unknown &= ~ages
    else:
        unknown |= number.eq_missing(0)
    return (AGE + number.cast(pl.String)).zip_with(ages, text).set(unknown, None)


def _from_periods(text: pl.Series, records: pl.Series) -> pl.Series:
    """Give three parts to a year, and to a month, quarter or week of a year."""
    year, month = r"([12]\d{3}|999[789])", r"(0?\d|1[0-3]|9[789]|\?\?)"
    packed = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])$"
    if _total(records, text.str.contains(packed)) > 0.9 * _total(records, text.is_not_null()):
        text = text.str.replace(packed, "${1}-${2}")
    return (
        text.str.replace(rf"(?i)^{year}(?:[年년]|[- ]?[qhw]\d\d?)?$", "${1}-00-00")
        .str.replace(rf"^{year}[-/.\smM年년]+{month}[月월]?$", "${1}-${2}-00")
        .str.replace(rf"^[-/.\s]*{month}[-/.\s]+{year}$", "${2}-${1}-00")
        .str.replace(rf"^[-/.\s]+{year}$", "${1}-00-00")
    )


def _from_words(text: pl.Series, calendar: Calendar | None) -> pl.Series:
    """Rewrite dates that name their month, which need no order, with the year first."""
    worded = text.filter(text.str.contains(r"\p{L}{3}|[\p{Thai}\p{Ethiopic}]")).unique()
    rewritten = [_worded_date(one, calendar) for one in worded]
    return recode(text, worded, pl.Series(rewritten, dtype=pl.String))


def _worded_date(text: str, calendar: Calendar | None) -> str:
    # Thai abbreviations have points inside them.
    words = re.findall(r"[\u0e01-\u0e4e][\u0e01-\u0e4e.]*|[^\W\d_]+", text)
    month_of = ethiopian_month if calendar == "ethiopian" else month_number
    months = [month for word in words if (month := month_of(word))]
    numbers = re.findall(r"\d+|\?+", text)
    if len(numbers) == 1 and len(numbers[0]) == 4:
        numbers.append("00")
    if not months or len(numbers) != 2:
        return text
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    # A weekday can look like a month (mar. is Tuesday in French), and comes before it.
    return f"{year.rjust(4, _SHORT_YEAR)}-{months[-1]}-{day}"
