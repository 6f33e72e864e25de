import polars as pl
import pyreadstat
import pytest

from tests.study.people import read_saved

# 25 January 1959 is 341 days before 1960, and 16 April 2001 is 15,081 days after its start.
DAYS = [-341, 15_081]
SPSS_1960 = 137_775  # days from 14 October 1582
WHOLE = ["1959-01-25", "2001-04-16"]
SECONDS = [day * 86_400 + 3_600 for day in DAYS]
SPSS = [second + SPSS_1960 * 86_400 for second in SECONDS]


def read(folder, suffix, values, kind, **options):
    path = folder / f"a.{suffix}"
    write = getattr(pyreadstat, f"write_{'xport' if suffix == 'xpt' else suffix}")
    write(pl.DataFrame({"id": range(len(values)), "x": values}), path, **options)
    return read_saved(path, None, {"x": kind}).frame["x"].to_list()


@pytest.mark.parametrize(
    ("suffix", "form", "counts", "wanted"),
    [
        *(("dta", f, DAYS, WHOLE) for f in ("%td", "%tdnn/dd/CCYY", "%-tdDD_Mon", "%d", "%9.0g")),
        *(("dta", f, [s * 1000 for s in SECONDS], WHOLE) for f in ("%tc", "%tCCCYY-NN-DD_HH")),
        ("dta", "%tm", [-12, 495], ["1959-01-00", "2001-04-00"]),
        ("dta", "%tq", [-4, 165], ["1959-00-00", "2001-00-00"]),
        ("dta", "%ty", [1959, 2001], ["1959-00-00", "2001-00-00"]),
        *(("xpt", f, DAYS, WHOLE) for f in ("DATE9.", "DDMMYYS10.", "WORDDATX.", "E8601DA.")),
        *(("xpt", f, SECONDS, WHOLE) for f in ("DATETIME20.", "DTDATE9.", "E8601DT.")),
        *(("sav", f, SPSS, WHOLE) for f in ("EDATE10", "JDATE7", "MOYR8", "WKYR10", "YMDHMS19")),
        ("sav", "DATETIME20", [SPSS[0], 6e12, 1e300], [WHOLE[0], None, None]),
    ],
)
def test_each_date_format_counts_from_its_own_epoch(tmp_path, suffix, form, counts, wanted):
    counts = [float(count) for count in counts]
    assert read(tmp_path, suffix, counts, "date", variable_format={"x": form}) == wanted


@pytest.mark.parametrize(
    ("label", "wanted"),
    [("Ne sait pas", None), ("98. DK", None), ("En tiedä", None), ("98 or more", "98")],
)
def test_a_label_in_any_language_marks_a_code_among_numbers(tmp_path, label, wanted):
    ages = read(tmp_path, "sav", [33, 58, 98], "number", variable_value_labels={"x": {98: label}})
    assert ages == ["33", "58", wanted]


def test_ages_stay_numbers_though_each_has_a_label(tmp_path):
    labels = {age: f"{age} years" for age in range(1, 30)} | {0: "Under 1", 99: "Don't know"}
    ages = read(tmp_path, "dta", list(labels), "number", variable_value_labels={"x": labels})
    assert ages == [*map(str, range(1, 30)), "0", None]


def test_a_category_coded_99_keeps_its_label(tmp_path):
    labels = {"x": {1: "North", 98: "Don't know / refused", 99: "Abroad"}}
    found = read(tmp_path, "sav", [1, 98, 99], "category", variable_value_labels=labels)
    assert found == ["North", None, "Abroad"]


@pytest.mark.parametrize(
    ("page", "given"),
    [("latin-1", "latin-1"), ("latin-1", None), ("mac_roman", "mac_roman"), ("cp850", "cp850")],
)
def test_a_transport_file_is_read_in_its_code_page(tmp_path, page, given):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pl.DataFrame({"id": [1], "x": ["Mu#oz"]}), path)
    content = path.read_bytes().replace(b"Mu#oz", "Muñoz".encode(page))
    records = read_saved(path, content, {"x": "name"}, encoding=given)
    assert (records.frame["x"][0], bool(records.notes)) == ("Muñoz", given is None)
