from datetime import date, timedelta

import polars as pl

from undercount.linkage.prepare.coding import code_column
from undercount.linkage.prepare.dates import date_parts, without_heaps

DAYS = [str(date(1950, 1, 1) + timedelta(days=17 * i)) for i in range(1000)]


def spelt(column):
    return [[*column.spellings.to_series(), None][code] for code in column.codes]


def unheaped(dates):
    return spelt(without_heaps(code_column(pl.Series(dates))))


def test_a_heaped_day_of_the_year_leaves_only_the_year():
    found = unheaped([*(f"{1950 + i % 40}-07-01" for i in range(80)), *DAYS])
    assert found[0] == "1950-00-00"
    assert found[80:] == [day[:4] + "-00-00" if day.endswith("07-01") else day for day in DAYS]


def test_a_heaped_day_of_the_month_leaves_the_month():
    heap = [f"{1950 + i % 41}-{1 + i % 12:02}-15" for i in range(130)]
    assert unheaped(heap + DAYS)[0] == "1950-01-00"


def test_many_deaths_on_one_date_are_no_heap():
    dates = ["1995-07-13"] * 500 + DAYS
    assert unheaped(dates) == dates


def test_beside_an_age_the_year_runs_from_one_census_day_to_the_next():
    # On 1 March 2026, those born from 2 March 1991 to 1 March 1992 are 34.
    births = ["1991-02-25", "1991-03-05", "1992-02-25", "1992-03-05"]
    parts = date_parts([code_column(pl.Series(each)) for each in (births, ["1991-08-30~"])])
    assert spelt(parts["year"]) == ["1990", "1991", "1991", "1992", "1991"]
    assert spelt(parts[""]) == [*births, None]


def test_each_known_part_of_a_partial_date_is_kept():
    parts = date_parts([code_column(pl.Series(["1985-03-00", "0000-04-12", "1985"]))])
    assert {name: spelt(column) for name, column in parts.items() if name} == {
        "year": ["1985", None, "1985"],
        "month": ["03", "04", None],
        "day": [None, "12", None],
    }
