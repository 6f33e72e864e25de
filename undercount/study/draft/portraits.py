"""What each column of a list looks like: its kind, and its values in a comparable form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import polars as pl

from undercount.errors import InputError
from undercount.readers.limits import MAX_VALUE_LENGTH
from undercount.readers.table import TextTable, blanked
from undercount.readers.values.calendars import BUDDHIST_YEARS, Calendar
from undercount.readers.values.dates import DateOrder, UnclearOrderError, is_real, read_dates
from undercount.readers.values.heaps import find_heaps
from undercount.readers.values.missing import without_marks
from undercount.readers.values.numbers import PLAIN_NUMBER, read_numbers
from undercount.records import FieldKind
from undercount.study.draft.headings import NAMES, PERSONAL, Topic, topic_of
from undercount.study.lists.codings import tally
from undercount.study.lists.columns import joined

_SAMPLE = 5_000  # values that a kind is judged on
_MOST_CATEGORIES = 40
_MOST_WORDED_CATEGORIES = 60  # the states of a federation
_MOST = 0.8
_DATE = r"\d[-/. 年]+\w+[-/., 月]+\d|\d\p{L}{3}\d\d|^\d{8}$|\p{L}.* \d{4}$"
_YEAR, _AGE = r"^(1[3-9]|2[0-5])\d\d$", r"^(\d\d?|1[01]\d)$"  # in any of the calendars read
_SYLLABLE = r"[\p{Han}\p{Hangul}]"


@dataclass(frozen=True, eq=False)
class Portrait:
    headings: tuple[str, ...]  # several if the column is made by joining them
    topic: Topic | None
    kind: FieldKind
    typed: pl.Series
    values: pl.Series  # without case, accents, punctuation or leading zeros
    identifies: bool  # every record has its own value
    date_order: DateOrder | None = None  # a guess, where the dates themselves do not say
    calendar: Calendar | None = None  # if its dates are not Gregorian
    unknown_codes: tuple[str, ...] = ()  # heaps, like an age of 99, which `values` leaves out

    @property
    def heading(self) -> str:
        return " + ".join(self.headings)

    @cached_property
    def distinct(self) -> int:
        return self.values.drop_nulls().n_unique()

    @property
    def is_distinct(self) -> bool:
        """Whether nearly every record has a value of its own."""
        return self.distinct >= 0.9 * len(self.values)

    @cached_property
    def shares(self) -> pl.DataFrame:
        return self.values.drop_nulls().alias("value").value_counts(normalize=True, name="share")

    @cached_property
    def coincidence(self) -> float:
        """The chance that two records share a value."""
        return float((self.shares["share"] ** 2).sum())

    @property
    def is_worded(self) -> bool:
        """Whether it is a name or a text. Surnames of one syllable are few enough to be codes."""
        return self.kind in ("name", "text") or (self.is_syllabic and self.distinct > 10)

    @cached_property
    def is_syllabic(self) -> bool:
        return _share(_sample(self.typed), _SYLLABLE) > _MOST

    @cached_property
    def words(self) -> pl.Series:
        return self.split(self.typed)

    def split(self, typed: pl.Series) -> pl.Series:
        """Each value's words, or syllables, without case or accents. Null where there are none."""
        plain = typed.str.normalize("NFKD").str.replace_all(r"[\p{M}'’]", "").str.normalize("NFC")
        word = _SYLLABLE if self.is_syllabic else r"[\p{L}\p{N}]+"
        return blanked(plain, ~plain.str.contains(word)).str.to_uppercase().str.extract_all(word)

    @cached_property
    def words_in_value(self) -> float:
        words = self.split(_sample(self.typed))
        return int(words.list.len().sum()) / max(words.count(), 1)

    @cached_property
    def form(self) -> Literal["date", "year", "age"] | None:
        """How the column could tell when people were born, if it could."""
        if self.kind != "number":
            return "date" if self.kind == "date" else None
        sample = _sample(self.values)
        return "year" if _share(sample, _YEAR) > _MOST else "age" if _is_age(sample) else None

    @cached_property
    def years(self) -> pl.Series:
        """The years of birth, but for a constant."""
        years = self.values.str.head(4).cast(pl.Float64, strict=False)
        return -years if self.form == "age" else years

    @cached_property
    def numbers_the_records(self) -> bool:
        """Whether this is a list's own id: it is headed so, or it counts upwards."""
        if self.topic in (*PERSONAL, "personal number") or not self.is_distinct:
            return False
        if self.topic == "id":
            return True
        digits = self.values.str.extract(r"(\d{1,15})\D*$").cast(pl.Int64).drop_nulls().sort()
        return self.kind != "date" and (digits.diff() == 1).sum() > 0.3 * len(self.values)


def overlap(one: Portrait, other: Portrait) -> float:
    """The part that two columns' distributions of values have in common, from 0 to 1."""
    both = one.shares.join(other.shares, on="value")
    return round(float(both.select(pl.min_horizontal("share", "share_right").sum()).item()), 6)


def portray(tables: Sequence[TextTable]) -> list[list[Portrait]]:
    """The columns of each list that hold any value."""
    lists = [
        [_portrait(table, values) for values in table.frame if _usable(table, values)]
        for table in tables
    ]
    _join_headed_dates(tables, lists)
    dates = [[column for column in columns if column.kind == "date"] for columns in lists]
    for index, (table, columns) in enumerate(zip(tables, lists, strict=True)):
        others = [date for i, found in enumerate(dates) if i != index for date in found]
        columns[:] = [_in_light_of(others, table, column) for column in columns]
        dates[index] = [column for column in columns if column.kind == "date"]
    return [[column for column in columns if column.distinct] for columns in lists]


def put_together(table: TextTable, headings: tuple[str, ...], like: Portrait) -> Portrait | None:
    """These columns joined, to meet one that another list holds whole."""
    typed = joined(table, headings, like.kind)
    whole = Portrait(headings, like.topic, like.kind, typed, _comparable(typed), False)
    return _as_dates(table, whole) if like.kind == "date" else whole


def _join_headed_dates(tables: Sequence[TextTable], lists: Sequence[list[Portrait]]) -> None:
    """Where one list has a whole date of birth, join the parts that another's headings show."""
    births = [[c for c in cs if c.kind == "date" and c.topic in ("born", None)] for cs in lists]
    whole = next((found[0] for found in births if found), None)
    for table, columns, own in zip(tables, lists, births, strict=True):
        topics = {column.topic: column for column in reversed(columns)}
        if whole and not own and topics.keys() >= {"year", "month", "day"}:
            parts = (topics["year"].heading, topics["month"].heading, topics["day"].heading)
            columns += filter(None, [put_together(table, parts, whole)])


def _usable(table: TextTable, values: pl.Series) -> bool:
    if any(values.name in part.lacks and part.height for part in table.parts):
        return False
    return values.count() > 0 and not (values.str.len_chars() > MAX_VALUE_LENGTH).any()


def _share(values: pl.Series, pattern: str) -> float:
    return int(values.str.contains(pattern).sum()) / max(values.count(), 1)


def _sample(values: pl.Series) -> pl.Series:
    return sample_rows(values.drop_nulls())


def sample_rows(values: pl.Series) -> pl.Series:
    return values.gather_every(max(1, len(values) // _SAMPLE))


def _portrait(table: TextTable, typed: pl.Series) -> Portrait:
    topic = topic_of(typed.name)
    identifies = not typed.null_count() and typed.n_unique() == len(typed)
    worded: FieldKind = "name" if _share(_sample(typed), r"\d") < 0.5 else "code"
    typed = without_marks(typed.alias("_").to_frame(), {"_": worded})["_"].alias(typed.name)
    sample = _sample(typed)
    column = Portrait((typed.name,), topic, "code", typed, _comparable(typed), identifies)
    # Bare years or ages are numbers, unless they need converting or have dates among them.
    bare = _share(sample, r"^-?\d{1,4}([.,]0+)?$")
    datelike = bare < 0.9 and (topic == "born" or _share(sample, _DATE) > (1 - bare) / 2)
    buddhist = topic in ("born", "year") and _is_buddhist(sample)
    if (datelike or buddhist) and (dated := _as_dates(table, column)):
        return dated
    if _share(sample, r"^[-+]?\d[\d.,]*$") < _MOST:
        return replace(column, kind=_kind_of_words(sample, topic))
    try:
        numbers = read_numbers(table, typed)
    except InputError:  # the decimal mark is unclear
        return column
    kind = _kind_of_numbers(sample, _sample(numbers), topic)
    column = replace(column, kind=kind, values=numbers)
    if not column.form:
        return column
    codes = tuple(code for found in find_heaps(numbers) for code in found)
    return replace(column, values=blanked(numbers, numbers.is_in(codes)), unknown_codes=codes)


def _comparable(values: pl.Series) -> pl.Series:
    text = values.str.normalize("NFKD").str.to_uppercase().str.replace_all(r"[^\p{L}\p{N}]", "")
    return text.str.replace(r"^0+(\d)", "${1}")


def _as_dates(
    table: TextTable,
    column: Portrait,
    order: DateOrder | None = None,
    calendar: Calendar | None = None,
) -> Portrait | None:
    typed = blanked(joined(table, column.headings, "date"), column.values.is_null())
    try:
        dates, _ = read_dates(table, typed, order, calendar)
    except UnclearOrderError:
        return _as_dates(table, column, "dmy", calendar) or _as_dates(
            table, column, "mdy", calendar
        )
    except InputError:
        return None
    if not dates.count() or pl.select(is_real(pl.lit(dates)).mean()).item() < 0.6:
        return None
    if _is_buddhist(_sample(typed)):
        calendar = "buddhist"  # from which the reader has converted them unasked
    return replace(column, kind="date", values=dates, date_order=order, calendar=calendar)


def _is_buddhist(sample: pl.Series) -> bool:
    years = sample.str.extract(r"\b(\d{4})\b").cast(pl.Int32, strict=False)
    return years.is_between(BUDDHIST_YEARS[0], BUDDHIST_YEARS[-1]).sum() > len(years) / 2


def as_ethiopian(table: TextTable, column: Portrait) -> Portrait | None:
    return _as_dates(table, column, column.date_order, "ethiopian")


def _in_light_of(dates: Sequence[Portrait], table: TextTable, column: Portrait) -> Portrait:
    """Other lists' dates show an unclear order, and that bare numbers are Excel's dates."""
    if not dates:
        return column

    def likeness(reading: Portrait | None) -> float:
        return max(overlap(reading, other) for other in dates) if reading else 0.0

    if column.date_order:
        return max(column, _as_dates(table, column, "mdy") or column, key=likeness)
    bare = column.kind in ("code", "number") and _share(_sample(column.values), r"^\d{5,6}$") > 0.3
    if bare and not column.numbers_the_records and column.topic in (None, "day"):
        dated = _as_dates(table, column)
        years = {year for date in dates for year in tally(date.values.str.head(4))}
        if dated and dated.values.str.head(4).is_in(list(years)).sum() > 0.9 * dated.values.count():
            return dated if likeness(dated) > 0.02 else column
    return column


def _kind_of_numbers(typed: pl.Series, numbers: pl.Series, topic: Topic | None) -> FieldKind:
    if topic in ("age", "year"):
        return "number"
    if numbers.n_unique() <= _MOST_CATEGORIES and _share(numbers, r"^\d\d?$") >= _MOST:
        return "category"
    if topic in ("postcode", "address", "personal number") or _share(typed, r"^0\d\d") > 0.01:
        return "code"
    age_or_year = _is_age(numbers) or _share(numbers, _YEAR) > 0.9
    measured = _share(numbers, r"\.") > 0.2 and _share(numbers, PLAIN_NUMBER) >= _MOST
    return "number" if age_or_year or measured else "code"


def _is_age(numbers: pl.Series) -> bool:
    """Whether nearly all could be ages, or the code for an unknown one."""
    return _share(numbers, _AGE) > _MOST and _share(numbers, f"{_AGE}|^-|^(88|99)\\d$") > 0.98


def _kind_of_words(sample: pl.Series, topic: Topic | None) -> FieldKind:
    with_digits = _share(sample, r"\d")
    if topic == "sex" or _share(sample, r"^[A-Za-z]\.?$") >= _MOST:
        return "category"
    if topic in NAMES and with_digits < 0.5:
        return "name"
    if topic in ("postcode", "personal number"):
        return "code"
    if topic != "address" and sample.str.to_uppercase().n_unique() <= min(
        _MOST_WORDED_CATEGORIES, len(sample) / 3
    ):
        return "category"
    if with_digits >= 0.5:
        return "text" if _share(sample, r"\s\p{L}{3}|\p{L}{3}\s|\p{L}{6}") > 0.5 else "code"
    # Places of several words recur far more than whole names do.
    named = _share(sample, r"\s") < 0.5 or sample.n_unique() > len(sample) / 5
    return "name" if topic is None and named else "text"
