from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from undercount.errors import InputError
from undercount.records import Records
from undercount.study.lists.ages import with_birth_dates
from undercount.study.load import parse_study

DAY = date(2019, 8, 24)


def read(births, ages, names=None, **keys):
    study = {"lists": [{"name": "a"}, {"name": "b"}], "fields": {"name": "name", "born": "date"}}
    own = [f"Ann X{i}" for i in range(len(births))]
    lists = [
        Records("a", pl.DataFrame({"name": own, "born": births})),
        Records("b", pl.DataFrame({"name": names or own, "born": ages})),
    ]
    return with_birth_dates(parse_study(study | keys, "test"), lists)[1]


def people(count):
    days = np.random.default_rng(1).integers(1, 30_000, count).tolist()
    births = [DAY - timedelta(days=each) for each in days]
    ages = [DAY.year - b.year - ((b.month, b.day) > (DAY.month, DAY.day)) for b in births]
    return [str(each) for each in births], ages


def test_an_age_becomes_the_middle_of_the_year_of_births_that_have_it():
    records = read(["1985-01-01"] * 3, ["age 34", "1990-05-05", None], census_day=DAY)
    assert records.frame["born"].to_list() == ["1985-02-22~", "1990-05-05", None]
    assert records.notes == ()


def test_census_day_is_inferred_from_whole_names_in_either_order_and_heaped_ages():
    births, ages = people(400)
    heaped = [f"age {5 * round(age / 5) if i % 2 else age}" for i, age in enumerate(ages)]
    (note,) = read(births, heaped, [f"X{i}, ANN" for i in range(400)]).notes
    assert "2019-08" in note


def test_with_nobody_plainly_in_both_lists_the_note_says_that_the_day_is_rough():
    births, ages = people(400)
    (note,) = read(births, [f"age {age}" for age in ages], ["Bo"] * 400).notes
    assert "rough" in note
    assert "2019-" in note or "2020-0" in note


def test_ages_alone_need_a_census_day():
    with pytest.raises(InputError, match="census_day"):
        read(["age 3"], ["age 4"])
