from datetime import date, timedelta

import pytest

from tests.study.people import as_text, read_saved

AGES = [age for age in range(101) for _ in range(1 + (100 - age) // 10)]


def read(folder, ages, kind="number", **keys):
    text = as_text(list(enumerate(ages)), ["id", "age"])
    return read_saved(folder / "a.csv", text, {"age": kind}, **keys)


@pytest.mark.parametrize("kind", ["number", "date"])
@pytest.mark.parametrize("code", [98, 99])
def test_a_heap_that_could_be_an_age_is_kept_with_a_warning_whose_remedy_works(
    tmp_path, code, kind
):
    records = read(tmp_path, AGES + [code] * 12, kind)
    assert f'values.age = {{ {code} = "" }}' in records.notes[0]
    assert records.frame["age"].null_count() == 0
    mended = read(tmp_path, AGES + [code] * 12, kind, values={"age": {str(code): ""}})
    assert (mended.frame["age"].null_count(), mended.notes) == (13, ())


@pytest.mark.parametrize("code", [999, 9998, -1, -9])
def test_a_code_far_from_every_value_is_missing(tmp_path, code):
    records = read(tmp_path, AGES + [code] * 2)
    assert records.frame["age"].null_count() == 2
    assert "taken to be missing" in records.notes[0]


@pytest.mark.parametrize("values", [AGES, [*range(-20, 300), *[99] * 9], [*range(80), 98, 99, 99]])
def test_true_values_make_no_heap(tmp_path, values):
    assert read(tmp_path, values).notes == ()


def test_a_heap_at_zero_is_doubtful_among_ages_and_missing_among_years(tmp_path):
    assert 'kept. If that is a code for "don\'t know"' in read(tmp_path, AGES + [0] * 40).notes[0]
    years = read(tmp_path, [2024 - age for age in AGES] + [0] * 3)
    assert years.frame["age"].null_count() == 3


@pytest.mark.parametrize(
    ("codes", "stray"), [([1, 2, 9], 9), ([1, 2, 3, 98], 98), (range(10), None), (["a", 9], None)]
)
def test_a_code_apart_from_a_categorys_others_gets_a_warning(tmp_path, codes, stray):
    notes = read(tmp_path, [*codes] * 5, "category").notes
    assert [f'{{ {stray} = "" }}' in note for note in notes] == [True] * bool(stray)


BIRTHS = [date(1935, 1, 2) + timedelta(days=61 * n) for n in range(500)]


@pytest.mark.parametrize(
    ("day", "blanks"), [("1900-01-01", 9), ("1899-12-30", 9), ("1970-01-01", 0), ("1960-01-01", 0)]
)
def test_the_day_that_software_shows_for_no_date_is_noticed(tmp_path, day, blanks):
    records = read(tmp_path, BIRTHS + [day] * 9, "date")
    assert f"heap of 9 values at {day}" in records.notes[0]
    assert records.frame["age"].null_count() == blanks
    mended = read(tmp_path, BIRTHS + [day] * 9, "date", values={"age": {day: ""}})
    assert (mended.frame["age"].null_count(), mended.notes) == (9, ())


def test_birthdays_heaped_on_every_new_years_day_are_no_code(tmp_path):
    new_years = [
        f"{year}-01-01" for year in range(1935, 2020) for _ in range(3 + 9 * (year % 10 == 0))
    ]
    assert read(tmp_path, BIRTHS + new_years, "date").notes == ()
