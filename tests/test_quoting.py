import polars as pl
import pytest

from undercount.errors import InputError
from undercount.quoting import HIDDEN, Screen, is_header, quote_codes, screened

SURNAMES = ["Zyxwv"] * 40 + [f"Qorv{a}{b}" for a in "abcdefgh" for b in "abcdefghij"] * 2
PEOPLE = pl.DataFrame(
    {
        "id": [str(1000 + row) for row in range(200)],
        "name": ["Ann Long", *(f"Ann {surname}" for surname in SURNAMES[1:])],
        "born": [f"19{row % 90 + 10}-03-04" for row in range(200)],
        "region": ["Northmarch", "Southmarch"] * 100,
    }
)


def test_codes_are_quoted_but_a_stray_name_among_them_is_only_counted():
    column = pl.Series(["Male"] * 50 + ["Female"] * 60 + ["Zyxwv"] * 9 + ["9", None])
    assert quote_codes(column) == '"Female", "Male", "9" and 1 other value'
    assert quote_codes(column, ["Zyxwv", "9"]) == '"9" and 1 other value'


@pytest.mark.parametrize("names", [SURNAMES, SURNAMES[:70], SURNAMES[:3]])
def test_not_even_the_commonest_of_a_column_of_names_is_quoted(names):
    assert "Zyxwv" not in quote_codes(pl.Series(names))


def test_a_long_coding_is_quoted():
    districts = pl.Series([f"D{number:03}" for number in range(300)] * 10)
    assert quote_codes(districts, ["D007"]) == '"D007"'


@pytest.mark.parametrize("columns", [["id", "name", "born", "region"], ["name", "region"]])
def test_column_names_are_told_from_a_first_record(columns):
    frame = PEOPLE.select(columns)
    assert is_header(frame)
    first = {"id": "999", "name": "Bo Unique", "born": "1901-01-09", "region": "Northmarch"}
    assert not is_header(frame.rename({name: first[name] for name in columns}), ["id", "name"])


def test_names_above_names_are_a_header_only_if_the_study_expects_one():
    frame = PEOPLE.select(surname="name")
    assert not is_header(frame)
    assert is_header(frame, ["Surname"])


def test_a_line_of_fixed_width_text_is_no_header():
    assert not is_header(pl.DataFrame({"0001ZYXWV ANN 1": ["0002QORV  BO  2", "0003QORV  AL  1"]}))


def test_the_screen_takes_out_values_and_keeps_rows_codes_and_our_own_words():
    screen = Screen(lambda: [PEOPLE], spared='name = "qorvab"')
    said = 'Row 1003 of qorvab is too long: "1003", ZYXWV, born 1912-03-04. It is in Northmarch.'
    assert screen(said) == (
        f"Row 1003 of qorvab is too long: {HIDDEN}, {HIDDEN}, born {HIDDEN}. It is in Northmarch."
    )
    with pytest.raises(InputError) as raised, screened(screen):
        raise InputError("'Ann Zyxwv' is not a date.")
    assert str(raised.value) == f"{HIDDEN} is not a date."


def test_the_records_are_not_read_for_a_message_in_our_own_words():
    said = "Row 12: a value is longer than the limit."
    assert Screen(lambda: pytest.fail("read"))(said) == said


def test_a_label_passes_the_screen_once_the_gate_has_cleared_its_column():
    said = "Pooled: initials=Qorvab."
    assert HIDDEN in Screen(lambda: [PEOPLE])(said)
    assert Screen(lambda: [PEOPLE], labels=("initials",))(said) == said
