import random

import pytest

from tests.study.people import as_text, read_saved
from undercount import records as col

HEADER = ["id", "prov", "ea", "hh", "name", "sex"]
FIELDS = {"name": "name", "sex": "category"}
PLACES = [(prov, ea, hh) for prov in (1, 2, 3) for ea in (1, 2, 3, 4) for hh in range(1, 6)]
ROWS = [
    (4 * at + line, *place, f"Name{at}", "MF"[line % 2])
    for at, place in enumerate(PLACES)
    for line in range(4)
]


def read(folder, rows=ROWS, **keys):
    return read_saved(folder / "a.csv", as_text(rows, HEADER), FIELDS, **keys)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"household": "hh"}, 'household = ["prov", "ea", "hh"]'),
        ({"household": ["ea", "hh"]}, 'household = ["prov", "ea", "hh"]'),
        ({"cluster": "ea"}, 'cluster = ["prov", "ea"]'),
        ({"area": "ea"}, 'area = ["prov", "ea"]'),
    ],
)
def test_numbers_that_start_again_get_a_warning_that_names_the_columns(tmp_path, keys, remedy):
    (note,) = read(tmp_path, **keys).notes
    assert remedy in note


def test_households_are_joined_to_the_area_in_any_order_of_rows(tmp_path):
    rows = random.Random(1).sample(ROWS, len(ROWS))
    records = read(tmp_path, rows, household="hh", area=["prov", "ea"])
    assert records.frame[col.HOUSEHOLD].n_unique() == len(PLACES)
    assert "over 15 people" in read(tmp_path, rows, household="hh").notes[0]


def test_households_are_joined_to_the_file_that_they_start_again_in(tmp_path):
    for prov in (1, 2, 3):
        (tmp_path / f"{prov}.csv").write_text(as_text([r for r in ROWS if r[1] == prov], HEADER))
    frame = read_saved(tmp_path / "*.csv", None, FIELDS, household=["ea", "hh"]).frame
    assert frame[col.HOUSEHOLD].n_unique() == len(PLACES)


@pytest.mark.parametrize("order", ["id", "sex", "hh", "name"])
def test_sound_numbers_get_no_warning_however_the_file_is_sorted(tmp_path, order):
    rows = sorted(ROWS, key=lambda row: row[HEADER.index(order)])
    assert read(tmp_path, rows, household=["prov", "ea", "hh"], area=["prov", "ea"]).notes == ()


def test_a_code_for_missing_spares_a_numbering_that_runs_through_it(tmp_path):
    for numbers, blanks in (([96, 97, 98, 99], 0), ([1, 2, 3, 99], 1)):
        rows = [(n, 1, 1, n, "Ann", "F") for n in numbers]
        frame = read(tmp_path, rows, household="hh", missing=["99"]).frame
        assert frame[col.HOUSEHOLD].null_count() == blanks


def test_late_returns_at_the_end_are_no_larger_area(tmp_path):
    rows = [(*row, "no") for row in ROWS] + [(*row, "yes") for row in ROWS[::20]]
    text = as_text(rows, [*HEADER, "late"])
    assert read_saved(tmp_path / "a.csv", text, FIELDS, area=["prov", "ea"]).notes == ()


def test_a_household_written_only_on_its_first_row_gets_a_warning(tmp_path):
    rows = [row if row[0] % 4 == 0 else (row[0], "", "", "", *row[4:]) for row in ROWS]
    (note,) = read(tmp_path, rows, household=["prov", "ea", "hh"]).notes
    assert "Fill it in on every row" in note
    some_areas = [row if row[2] == 1 else (row[0], "", "", *row[3:]) for row in ROWS]
    assert read(tmp_path, some_areas, area=["prov", "ea"]).notes == ()


def test_a_column_of_few_values_in_a_shuffled_file_is_no_larger_area(tmp_path):
    rng = random.Random(2)
    rows = [(at, rng.choice("ooor"), at % 20, at, f"Name{at}", "F") for at in range(600)]
    assert read(tmp_path, rows, cluster="ea").notes == ()
