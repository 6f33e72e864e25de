"""Ages in a date field, as the dates of birth that they stand for.

Someone aged a on census day was born in the year that ends a years before it. The middle of that
year is written with a "~" after it, so that linkage compares it at the precision of an age.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl

from undercount.errors import InputError
from undercount.frames import Frame, batches, by_batch, changed
from undercount.records import Records
from undercount.study.lists.columns import column_kinds
from undercount.study.settings import Study
from undercount.tallies import hash_of, is_repeated

_YEAR = 365.25  # days
_EPOCH = date(1970, 1, 1)
# Census day is read from the people who are plainly in two lists if this many of them, and this
# share, fit one day. Ages that are heaped or guessed still fit it about half of the time.
_LEAST_FITTING, _LEAST_SHARE = 10, 0.15


def with_birth_dates(study: Study, lists: Sequence[Records]) -> list[Records]:
    """The lists with each "age 34" of a date column rewritten, from a given or inferred day."""
    lists = list(lists)
    for name in [name for name, kind in column_kinds(study).items() if kind == "date"]:
        holding = [each for each in lists if name in each.frame.columns]
        for index, records in enumerate(lists):
            if name not in records.frame.columns:
                continue
            if not records.frame[name].str.starts_with("age ").any():
                continue
            day, notes = study.census_day, records.notes
            if day is None:
                day, how = _inferred_day(study, name, records, holding)
                notes += (
                    f'"{name}" holds ages in the list "{records.name}". By {how}, they were taken '
                    f"in about {day:%Y-%m}. To be exact, give the study a `census_day`.",
                )
            frame = changed(records.frame, name, partial(_born, day=day))
            lists[index] = replace(records, frame=frame, notes=notes)
    return lists


def _born(values: pl.Series, day: date) -> pl.Series:
    middle = day - timedelta(days=round(_YEAR / 2))
    born = (middle.year - _age(values.name)).cast(pl.String) + f"-{middle:%m-%d}~"
    either = pl.coalesce(born, values.name)
    return by_batch(values.to_frame(), lambda batch: batch.select(either).to_series())


def _age(name: str) -> pl.Expr:
    return pl.col(name).str.extract(r"^age (\d{1,3})$").cast(pl.Int32)


def _birth(name: str) -> pl.Expr:
    """Days from the epoch, with midyear for a year alone."""
    whole = pl.col(name).str.to_date("%Y-%m-%d", strict=False)
    year = pl.col(name).str.extract(r"^([12]\d{3})(?:-|$)") + "-07-02"
    return pl.coalesce(whole, year.str.to_date("%Y-%m-%d", strict=False)).cast(pl.Int32)


def _inferred_day(
    study: Study, name: str, aged: Records, lists: Sequence[Records]
) -> tuple[date, str]:
    """The day that most people's age and date of birth agree on, and how it was found."""
    ages = _having(aged.frame, name, _age(name))
    births = max((_having(each.frame, name, _birth(name)) for each in lists), key=len)
    if not births.height:
        raise InputError(
            f'"{name}" is a date, but the list "{aged.name}" has ages in it and no list has dates. '
            f'Make it a "number" in [fields], or give the study a `census_day`, like 2026-03-01.'
        )
    shared = [f for f in study.fields if f != name and f in ages.columns and f in births.columns]
    named = [f for f in shared if study.fields[f] == "name"]
    for fields in filter(None, (named, shared)):
        pairs = _keyed(births, fields, name).join(_keyed(ages, fields, name), on="@key")
        birthdays = np.sort((pairs[name] + pairs[f"{name}_right"] * _YEAR).to_numpy())
        # A person fits each day of the year that starts on the birthday of their stated age.
        ends = np.searchsorted(birthdays, birthdays + _YEAR)
        fitting = ends - np.arange(len(birthdays))
        if fitting.max(initial=0) >= max(_LEAST_FITTING, _LEAST_SHARE * len(birthdays)):
            first = int(fitting.argmax())
            day = (birthdays[ends[first] - 1] + birthdays[first] + _YEAR) / 2
            return _EPOCH + timedelta(days=round(day)), "the people who are plainly in two lists"
    day = np.median(births[name].to_numpy()) + (np.median(ages[name].to_numpy()) + 0.5) * _YEAR
    return _EPOCH + timedelta(days=round(day)), "the lists' median ages, which is rough"


def _having(frame: Frame, name: str, number: pl.Expr) -> Frame:
    """The records that have this number, with it in the place of its column."""
    numbers = by_batch(frame, lambda batch: batch.select(number).to_series(), [name])
    return frame.with_columns(numbers.alias(name)).filter(numbers.is_not_null())


def _keyed(frame: Frame, fields: list[str], name: str) -> pl.DataFrame:
    """The records whose words in these fields, in any order, are no other record's."""
    text = pl.concat_str(fields, separator=" ").str.to_uppercase()
    words = text.str.extract_all(r"\w+").list.sort().list.join(" ")
    key = hash_of(words).alias("@key")
    keyed = pl.concat(one.select(key, name).drop_nulls() for one in batches(frame, [*fields, name]))
    return keyed.filter(~is_repeated(keyed["@key"]))
