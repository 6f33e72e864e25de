from datetime import date

import pytest

from tests.study.people import read_column, read_pair, read_saved
from undercount.errors import InputError

DAYS = [date(1959, 1, 25), date(2001, 4, 16), date(1972, 11, 3), date(1988, 7, 5)]
WANTED = [day.isoformat() for day in DAYS]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%-m/%-d", "%Y.%m.%d.", "%Y%m%d", "%Y年%-m月%-d日", "%Y-%b-%d"),
        *("%d/%m/%Y", "%-d.%-m.%Y", "%d-%m-%Y", "%d %m %Y", "%d. %m. %Y", "%d%m%Y", "%-d%m%Y"),
        *("%m/%d/%Y", "%-m/%-d/%Y", "%m%d%Y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d%m%y"),
        *("%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %-d, %Y", "%A, %d %B %Y", "%-dth of %B %Y"),
        *("%Y-%m-%d 00:00:00", "%Y-%m-%dT23:30:00.000Z", "%Y-%m-%dT00:00:00+02:00"),
        *("%m/%d/%Y 12:00:00 AM", "%d/%m/%Y 0:00", "%d%b%Y:00:00:00", "%Y%m%d.0"),
    ],
)
def test_every_usual_spelling_gives_the_same_dates(tmp_path, spelling):
    assert read_column(tmp_path, "date", [day.strftime(spelling) for day in DAYS]) == WANTED


def test_months_may_be_named_in_other_languages(tmp_path):
    typed = ["25 de enero de 1959", "16 avr. 2001", "3. November 1972", "5 июля 1988"]
    assert read_column(tmp_path, "date", typed) == WANTED


def test_spellings_may_be_mixed_in_a_column(tmp_path):
    typed = ["25/01/1959", "2001-04-16", "3 Nov 1972", "05.07.1988"]
    assert read_column(tmp_path, "date", typed) == WANTED


def test_excel_serial_numbers_are_dates(tmp_path):
    # Microsoft documents 1 January 2008 as day 39448.
    typed = ["39448", "39448.5", "39449", "39450", "1983", "9999"]
    wanted = ["2008-01-01", "2008-01-01", "2008-01-02", "2008-01-03", "1983-00-00", None]
    assert read_column(tmp_path, "date", typed) == wanted


def test_bare_years_are_not_taken_for_serial_numbers(tmp_path):
    assert read_column(tmp_path, "date", ["1959", "2001.0"]) == ["1959-00-00", "2001-00-00"]


def test_days_since_1960_are_not_taken_for_excels(tmp_path):
    with pytest.raises(InputError, match="Export it with a date format"):
        read_column(tmp_path, "date", ["-341", "15081", "4690", "10413"])


def test_typing_errors_stay_comparable(tmp_path):
    typed = ["01/25/1959"] * 20 + ["O1/2S/19S9", "25/01/1959", "soon", "00/00/0000"]
    assert read_column(tmp_path, "date", typed)[20:] == ["19S9-O1-2S", "1959-25-01", "soon", None]


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (["01/02/1990", "03/04/1991"], "cannot be told apart"),
        (["01/02/1990"] * 100 + ["01/13/1990"], "cannot be told apart"),
        (["25/02/1990", "02/25/1991", "03/04/1991"], "some dates have the day first"),
    ],
)
def test_an_unclear_order_is_refused_naming_the_setting(tmp_path, typed, cause):
    with pytest.raises(InputError, match=f"{cause}.*date_order"):
        read_column(tmp_path, "date", typed)


@pytest.mark.parametrize(("order", "wanted"), [("dmy", "1990-02-01"), ("mdy", "1990-01-02")])
def test_the_setting_settles_the_order(tmp_path, order, wanted):
    typed = ["01/02/1990", "1990-03-04"]
    assert read_column(tmp_path, "date", typed, date_order=order) == [wanted, "1990-03-04"]


def test_short_years_are_reported(tmp_path):
    (note,) = read_saved(tmp_path / "a.csv", "id,born\n1,25/01/59\n", {"born": "date"}).notes
    assert "two digits" in note


def test_another_lists_whole_years_settle_the_century(tmp_path):
    whole = "id,born\n1,1912-01-25\n2,2012-04-16\n3,1915-03-03\n"
    short = "id,born\n1,25/01/12\n2,16/04/12\n3,30/06/15\n"
    _, (_, survey) = read_pair(tmp_path, whole, short, {"born": "date"}, date_order="dmy")
    assert survey.frame["born"].to_list() == ["1912-01-25", "2012-04-16", "1915-06-30"]


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    # An American spreadsheet makes 03/04/1990 into 4 March, and leaves 25/04/1990 as text.
    typed = [
        f"1990-{day:02}-{month:02}" if day <= 12 else f"{day}/{month}/1990"
        for day in range(1, 29)
        for month in range(1, 13)
    ]
    with pytest.raises(InputError, match="swaps day and month"):
        read_column(tmp_path, "date", typed)


def test_a_date_is_joined_from_its_parts(tmp_path):
    text = "id,d,m,y\n1,25,1,1959\n2,N/A,4,2001\n3,3,Nov,1972\n4,,,\n"
    records = read_saved(tmp_path / "a.csv", text, {"born": "date"}, columns={"born": list("ymd")})
    assert records.frame["born"].to_list() == ["1959-01-25", "2001-04-00", "1972-11-03", None]


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [
        *((one, "1985-03-00") for one in ("99/03/1985", "??/03/1985", "1985-03-98", "03/1985")),
        *((one, "1985-03-00") for one in ("1985-03", "March 1985", "1985m3", "UN-MAR-1985")),
        *((one, "1985-00-00") for one in ("99/99/1985", "1985-XX-XX", "00001985", "--/--/1985")),
        *((one, "0000-03-22") for one in ("22/03/9999", "22/03/????", "9998-03-22", "22039999")),
        *((one, None) for one in ("99/99/9999", "99999999", "9999", "99", "0", "31/12/9999")),
        ("34", "age 34"),
    ],
)
def test_unknown_parts_are_zeros(tmp_path, typed, wanted):
    column = [f"{day:%d/%m/%Y}" for day in DAYS]
    assert read_column(tmp_path, "date", [*column, typed]) == [*WANTED, wanted]


def test_a_column_of_ages_is_not_taken_for_days(tmp_path):
    found = read_column(tmp_path, "date", ["0", "34.5", "99", "999", "71"])
    assert found == ["age 0", "age 34", "age 99", None, "age 71"]


@pytest.mark.parametrize(("code", "missing"), [("", []), ("9999", []), ("-9", []), ("77", ["77"])])
def test_the_unknown_year_of_a_joined_date_is_no_year(tmp_path, code, missing):
    text = f"id,d,m,y\n1,25,1,1959\n2,16,4,{code}\n3,{code[:2]},{code[:2]},1972\n4,30,5,1980\n"
    for order in ("ymd", "dmy"):
        keys = {"columns": {"born": list(order)}, "missing": missing}
        born = read_saved(tmp_path / "a.csv", text, {"born": "date"}, **keys).frame["born"]
        assert born.to_list() == ["1959-01-25", "0000-04-16", "1972-00-00", "1980-05-30"]


@pytest.mark.parametrize(
    ("calendar", "typed", "wanted"),
    [
        # The Buddhist era is 543 years ahead.
        (None, ["22/03/2536", "29/02/2539", "2511"], ["1993-03-22", "1996-02-29", "1968-00-00"]),
        (None, ["22 มี.ค. 2536", "9 พฤษภาคม พ.ศ. 2511"], ["1993-03-22", "1968-05-09"]),
        (
            "buddhist",
            ["22/03/36", "13/05/85", "1990-01-02"],
            ["1993-03-22", "1942-05-13", "1990-01-02"],
        ),
        # Ethiopia's millennium began on 12 September 2007, and Adwa was fought on 23 Yekatit 1888.
        (
            "ethiopian",
            ["01/01/2000", "06/13/1999", "23/06/1888"],
            ["2007-09-12", "2007-09-11", "1896-03-01"],
        ),
        (
            "ethiopian",
            ["1 መስከረም 2001 ዓ.ም.", "2000-05", "2000"],
            ["2008-09-11", "2008-01-00", "2008-03-12~"],
        ),
    ],
)
def test_other_calendars_become_gregorian(tmp_path, calendar, typed, wanted):
    assert read_column(tmp_path, "date", typed, calendar=calendar) == wanted


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        (["2536-03-22"], 'calendar = "buddhist"'),
        (["1980-05-17"] * 200 + ["1980-13-02"], 'calendar = "ethiopian"'),
        (["17/05/1405"], "Hijri"),
    ],
)
def test_a_calendar_that_was_not_stated_is_reported(tmp_path, typed, said):
    text = "id,born\n" + "".join(f"{n},{day}\n" for n, day in enumerate(typed))
    (note,) = read_saved(tmp_path / "a.csv", text, {"born": "date"}).notes
    assert said in note


def test_a_placeholder_date_is_left_for_the_linker_and_hides_no_year(tmp_path):
    typed = [*WANTED, "1900-01-01", "1900-01-01", "1905-06-05"]
    assert read_column(tmp_path, "date", typed)[4:] == ["1900-01-01", "1900-01-01", "1983-00-00"]


def test_a_date_of_nines_in_six_digits_is_not_1999(tmp_path):
    typed = ["25/01/1959", "99/99/99", "98-98-98"]
    assert read_column(tmp_path, "date", typed) == ["1959-01-25", None, None]


def test_spss_seconds_that_lost_their_format_are_dates(tmp_path):
    seconds = [(day - date(1582, 10, 14)).days * 86_400 for day in DAYS]
    assert read_column(tmp_path, "date", seconds) == WANTED


@pytest.mark.parametrize(("turned", "notes"), [(14, 1), (2, 0)])
def test_a_minority_with_the_month_first_is_a_warning(tmp_path, turned, notes):
    days = [date(1950 + at % 50, 1 + at % 12, 1 + at % 28) for at in range(500)]
    rows = [
        f"{at},{day:%m/%d/%Y}" if at % 100 < turned else f"{at},{day:%d/%m/%Y}"
        for at, day in enumerate(days)
    ]
    records = read_saved(tmp_path / "a.csv", "\n".join(["id,born", *rows]), {"born": "date"})
    assert sum("month first in others" in note for note in records.notes) == notes
