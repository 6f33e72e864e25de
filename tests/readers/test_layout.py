import pytest

from tests.study.people import CROWD, CROWD_HEADER, as_text, read_crowd, read_saved
from undercount.errors import InputError
from undercount.readers.files import read_table

HEADER = CROWD_HEADER
LABELS = ["Person no.", "Q1. Given name", "Q2. Family name", "Q3. Date of birth (d/m/y)", "Q4"]
TAGS = ["#id", "#name+first", "#name+last", "#date", "#gender"]
UPPER, LOWER = ["id", "Name", "", "born", "sex"], ["", "forename", "surname", "", ""]


def in_pages(*between, top=(HEADER,)):
    """The crowd in three groups, each followed by these rows."""
    return [*top, *(row for at in (0, 20, 40) for row in (*CROWD[at : at + 20], *between))]


def text_of(rows):
    return as_text([[*row, *[""] * (5 - len(row))] for row in rows[1:]], rows[0])


LAYOUTS = {
    **{
        f"subtotals that say {label}": in_pages([label, "20"])
        for label in (
            "North Total",
            "Sub-total",
            "1 Count",
            "Sous-total",
            "Итого",
            "小计",
            "المجموع",
        )
    },
    "subtotals beside the group's name": in_pages(["", "North", "TOTAL:", "20"]),
    "subtotals with no label": in_pages(["", "", "20"]),
    "subtotals under the group's name alone": in_pages(["North", "", "", "", "20"]),
    "subtotals in every column": in_pages(["Total", "20", "20", "20", "20"]),
    "subtotals by sex": in_pages(["", "Men", "13"], ["", "Women", "7"], ["", "Total", "20"]),
    "subtotals in numbers alone": in_pages(["", "3", "6", "", "20"]),
    "a line to sign": in_pages(["Enumerator:", "", "Signature:", "", "Date:"]),
    "the foot of a page": in_pages(["Page 1 of 3", "", "", "", "Printed 2024-05-01"]),
    "the columns' numbers": [HEADER, ["1", "2", "3", "4", "5"], *CROWD],
    "the columns' numbers in brackets": [HEADER, [f"({n})" for n in range(1, 6)], *CROWD],
    "headings of sections": in_pages(["Province: North"], top=[HEADER, ["Province 1"]]),
    "pages of a printout": in_pages(["Page 1 of 3"], ["Census"], HEADER, top=[["Census"], HEADER]),
    "the header again in capitals": in_pages([name.upper() for name in HEADER]),
    "labels under the header": [HEADER, LABELS, *CROWD],
    "units under the header": [HEADER, ["", "", "", "(date)"], *CROWD],
    "a line under the header": [HEADER, ["--", "-----", "-----", "----", "---"], *CROWD],
    "a stray cell far below": [HEADER, *CROWD, [], [], [], ["", "", "x"]],
    "labels and tags under the header": [HEADER, LABELS, TAGS, *CROWD],
    "labels under each header": in_pages(HEADER, LABELS, top=[HEADER, LABELS]),
    "two rows of names on each page": in_pages(UPPER, LOWER, top=[UPPER, LOWER]),
    "a second header in another order": [
        *(HEADER, *CROWD[:20]),
        *(row[::-1] for row in (HEADER, *CROWD[20:40])),
        *(HEADER, *CROWD[40:]),
    ],
}
HEADERS = {
    "two rows": [UPPER, LOWER, *CROWD],
    "two rows under a title": [["Census"], [], UPPER, LOWER, *CROWD],
    "two rows with the group repeated": [["id", "Name", "Name", "born", "sex"], LOWER, *CROWD],
    "two rows, most in the lower": [["id", "Person"], ["", *HEADER[1:]], *CROWD],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_rows_that_are_not_people_are_left_out_with_a_warning(tmp_path, layout):
    records = read_crowd(tmp_path / "a.csv", text_of(LAYOUTS[layout]))
    assert records.frame.rows() == CROWD
    assert "Left out" in records.notes[0]


@pytest.mark.parametrize("layout", LAYOUTS | HEADERS)
def test_the_layout_is_understood_without_knowing_the_names(tmp_path, layout):
    (tmp_path / "a.csv").write_text(text_of((LAYOUTS | HEADERS)[layout]), encoding="utf-8")
    frame = read_table(tmp_path / "a.csv")
    assert (frame.columns, frame.rows()) == (HEADER, CROWD)


@pytest.mark.parametrize(
    "rows", [*HEADERS.values(), [LABELS, HEADER, *CROWD]], ids=[*HEADERS, "labels above"]
)
def test_a_header_may_take_two_rows(tmp_path, rows):
    assert read_crowd(tmp_path / "a.csv", text_of(rows)).frame.rows() == CROWD


def test_names_that_repeat_in_the_lower_row_are_led_by_the_upper(tmp_path):
    (tmp_path / "a.csv").write_text("id,Father,,Mother,\n,name,age,name,age\n1,Al,40,Bea,38\n")
    frame = read_table(tmp_path / "a.csv", ["id", "mother_age"])
    assert frame.columns == ["id", "Father name", "Father age", "Mother name", "mother_age"]


@pytest.mark.parametrize("at", [0, 30])
@pytest.mark.parametrize(
    "person",
    [
        ("99", "Kim", "Sum", None, None),
        ("99", "Ana", "Total", "1990-01-02", None),
        ("99", "Forename", "Lee", "unsure", "X"),
        ("99", None, None, None, None),
        ("99", "Ana", "999", None, None),
        (None, "Ana", "Lee", "not sure", None),
        (None, "Mary Ann", None, None, None),
    ],
)
def test_an_odd_person_is_still_a_person(tmp_path, person, at):
    rows = [*CROWD[:at], person, *CROWD[at:]]
    assert read_crowd(tmp_path / "a.csv", text_of([HEADER, *rows])).frame.rows() == rows


def test_a_joined_file_whose_second_part_lacks_a_column_is_refused(tmp_path):
    rows = [HEADER, *CROWD[:20], *(row[:4] for row in (HEADER, *CROWD[20:]))]
    with pytest.raises(InputError, match=r'no column "sex" in \S*a.csv \(under row 22\)'):
        read_crowd(tmp_path / "a.csv", text_of(rows))


@pytest.mark.parametrize(
    "text", ["Ann,Zylberberg\nBob,Quill\n", "0101Zylberberg  1\n0102Quill       2\n"]
)
def test_a_first_record_is_never_quoted_as_column_names(tmp_path, text):
    with pytest.raises(InputError, match="add a header row") as refusal:
        read_saved(tmp_path / "a.dat", text, {"name": "name"})
    assert "Zylberberg" not in str(refusal.value)


@pytest.mark.parametrize("zero", "٠۰०০๐၀០０𑁦")
def test_a_digit_of_any_script_is_its_value_in_every_kind_of_column(tmp_path, zero):
    fields = {"born": "date", "phone": "code", "age": "number", "ward": "category", "home": "text"}
    row = ("17", "1993-03-22", "0721", "33", "4", "Flat 56")
    digits = {ord("0") + digit: ord(zero) + digit for digit in range(10)}
    typed = [f"\u202b{cell.translate(digits)}\u202c".replace("-", "\u200f-") for cell in row]
    assert (
        read_saved(tmp_path / "a.csv", as_text([typed], ["id", *fields]), fields).frame.row(0)
        == row
    )


def test_a_study_may_write_digits_as_its_file_does(tmp_path):
    keys = {"columns": {"x": "س١"}, "values": {"x": {"١": "M"}}, "missing": ["٩"]}
    frame = read_saved(tmp_path / "a.csv", "id,س١\n1,١\n2,٩\n", {"x": "category"}, **keys).frame
    assert frame["x"].to_list() == ["M", None]
