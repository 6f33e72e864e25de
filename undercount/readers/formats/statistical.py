"""Reading SPSS, Stata and SAS files."""

import codecs
import io
import re
import struct
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from undercount.errors import InputError
from undercount.readers.formats.encodings import guess_note, to_utf8
from undercount.readers.formats.labels import labelled, plain_code
from undercount.readers.formats.typed import as_text, from_columns
from undercount.readers.packed import refuse_overpacked
from undercount.readers.table import TextTable
from undercount.readers.values.day_counts import DAY, SPSS, STATA_AND_SAS

STATISTICAL = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_SPSS_SUFFIXES = (".sav", ".zsav", ".por")
_ZSAV_MARK = b"$FL3"
_ZSAV_BLOCK = struct.Struct("<qqii")  # its places and its sizes, each unpacked and then packed
_LAST_SECOND = 8_000 * 365 * DAY  # from either day zero, before the year 9999 ends

_SPSS_DATES = r"[AEJS]?DATE|DATETIME|YMDHMS|WKYR|QYR|MOYR"
_SAS_TIMES = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM[A-Z]*|[A-Z]{3}DFDT"
    r"|(E|B|IS)8601(D[NTXZ]|LX)"
)
_SAS_DATES = (
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MONYY|MONNAME|MONTH"
    r"|QTRR?|YEAR|WEEK(DATE|DATX|DAY|[UVW])|WORDDAT[EX]|JULIAN|JULDAY|PDJUL[GI]|(E|B|IS)8601DA"
    r"|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO|H(EB)?DATE|YYWEEK[UVW]"
)
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}  # in a year
_ICONV_NAMES = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}


def read_statistical(data: bytes, place: str, suffix: str, encoding: str | None) -> TextTable:
    """The table, with dates as dates, and labels in place of the codes that all have one."""
    if data.startswith(_ZSAV_MARK):
        refuse_overpacked(data, _unpacked_size(data), 0, place)
    guessed = None
    try:
        frame, about = _read(data, place, suffix, encoding)
    except UnicodeError:
        guessed = _code_page(data, place, suffix) if encoding is None else None
        frame, about = _read(data, place, suffix, guessed or encoding, last_try=True)
    columns = []
    for column in frame:
        given = about.variable_value_labels.get(column.name, {})
        labels = dict(zip(map(plain_code, as_text(list(given))), given.values(), strict=True))
        text = labelled(as_text(column), labels)
        form = about.original_variable_types.get(column.name) or ""
        dates = _dates(column, form, suffix) if column.dtype.is_numeric() else None
        columns.append(text if dates is None else dates.set(text.is_null(), None))
    table = from_columns(place, frame.columns, columns)
    day_zero = None if suffix in _SPSS_SUFFIXES else STATA_AND_SAS
    return replace(table, day_zero=day_zero, notes=guess_note(place, guessed) + table.notes)


def _unpacked_size(data: bytes) -> int:
    """A .zsav file ends with an index of its blocks. One that was cut short fails in reading."""
    start, packed_at, size, _ = _ZSAV_BLOCK.unpack(
        data[-_ZSAV_BLOCK.size :].rjust(_ZSAV_BLOCK.size)
    )
    return int(start + size) if 0 < packed_at < len(data) else 0


def _read(
    data: bytes, place: str, suffix: str, encoding: str | None, last_try: bool = False
) -> tuple[pl.DataFrame, Any]:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{place}: SPSS, Stata and SAS files need an extra package. "
            'Run pip install "undercount[stats]", or save the file as CSV.'
        ) from None
    options = {}
    if encoding and suffix != ".por":  # which states its own characters
        name = codecs.lookup(encoding).name
        options["encoding"] = _ICONV_NAMES.get(name, name.replace("_", "-"))
    try:
        # pyreadstat knows only some of the date formats, and fails on a date out of its range.
        frame, about = getattr(pyreadstat, STATISTICAL[suffix])(
            io.BytesIO(data), output_format="polars", disable_datetime_conversion=True, **options
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        if not last_try and (isinstance(error, UnicodeError) or "encoding" in str(error)):
            raise UnicodeError from None
        raise InputError(
            f"{place} cannot be read as a {suffix} file: it is damaged, or its text is in another "
            "code page. Export it again, or give its `encoding` in the study file."
        ) from None
    return frame, about


def _code_page(data: bytes, place: str, suffix: str) -> str | None:
    """Guess it from the text, which Latin-1 gives back byte for byte."""
    frame, _ = _read(data, place, suffix, "latin-1", last_try=True)
    words = [word for c in frame if c.dtype == pl.String for word in c.drop_nulls().unique().sort()]
    try:
        return to_utf8("\n".join(words).encode("latin-1", "replace"), place)[1]
    except InputError:
        return None


def _dates(counts: pl.Series, form: str, suffix: str) -> pl.Series | None:
    """The column as dates, if its display format is one for dates."""
    counts = counts.cast(pl.Float64).fill_nan(None)
    name = re.sub(r"[\d.]*$", "", form.upper())
    if suffix in _SPSS_SUFFIXES:
        if not re.fullmatch(_SPSS_DATES, name):
            return None
        dates = _after(SPSS, counts)
        months = name in ("MOYR", "QYR") and dates.str.ends_with("-01").all()
        return dates.str.head(7 if name == "MOYR" else 4) if months else dates
    if suffix != ".dta":
        seconds = (
            1 if re.fullmatch(_SAS_TIMES, name) else DAY * bool(re.fullmatch(_SAS_DATES, name))
        )
        return _after(STATA_AND_SAS, counts * seconds) if seconds else None
    unit = found[1][-1].lower() if (found := re.match(r"%-?(t[cCdwmqh]|d)", form)) else None
    if unit in _STATA_PERIODS:
        periods = counts.floor().cast(pl.Int64, strict=False)
        year = (periods // _STATA_PERIODS[unit] + STATA_AND_SAS.year).cast(pl.String)
        return year + unit + (periods % _STATA_PERIODS[unit] + 1).cast(pl.String)
    return _after(STATA_AND_SAS, counts * DAY if unit == "d" else counts / 1000) if unit else None


def _after(day_zero: date, seconds: pl.Series) -> pl.Series:
    """The moments so many seconds on, or null where that is outside any calendar."""
    whole = seconds.floor().cast(pl.Int64, strict=False)
    whole = whole.set(~whole.is_between(-_LAST_SECOND // 8, _LAST_SECOND).fill_null(False), None)
    moments = pl.lit(day_zero).cast(pl.Datetime("ms")) + pl.duration(
        seconds=pl.lit(whole), time_unit="ms"
    )
    return as_text(pl.select(moments).to_series())
