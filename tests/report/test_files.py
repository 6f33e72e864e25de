import csv
import re
from importlib.resources import files

import openpyxl
import pytest

from tests.report import made
from undercount.readers.files import read_table
from undercount.report.files import write_results

FORMULA = '=HYPERLINK("x")'


def write(folder, coverage, study=None):
    steps = {"survey": made.step()}
    return write_results(folder, study or made.study(), coverage, steps, made.CHECKS, {"A": "b"})


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def cells(path):
    book = openpyxl.load_workbook(path)
    return [cell for sheet in book for row in sheet.iter_rows() for cell in row]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    write(folder, made.coverage(areas={"007": 1000, "008": 600}))
    return folder


def test_the_tables_have_the_promised_columns(folder):
    assert ",".join(rows(folder / "estimates.csv")[0]) == (
        "stratum,estimator,model,headline,estimate,se,lower,upper,counted,undercount,"
        "undercount_rate,status,note"
    )
    assert rows(folder / "counts.csv")[0] == {
        "stratum": "sex=F",
        "census": "1",
        "survey": "1",
        "count": "720",
    }
    assert rows(folder / "small_areas.csv")[0] == {
        "area": "007",
        "counted": "1000",
        "estimate": "1250",
        "method": "synthetic",
    }


def test_the_report_links_to_a_methodology_whose_files_exist(folder):
    assert '<a href="methodology.html">' in (folder / "report.html").read_text()
    page = (folder / "methodology.html").read_text()
    assert "<pre><code>N = (C − II) · (CE / E) · (P / M)" in page
    assert "href" not in page.partition("<main>")[2]
    package = files("undercount")
    paths = re.findall(r"<code>((?!docs|confidential)\w+/[\w/]*(?:/|\.py))</code>", page)
    assert len(paths) > 10
    assert [path for path in paths if not (package / path).exists()] == []


def test_each_stratum_has_one_headline_marked_true(folder):
    table = rows(folder / "estimates.csv")
    assert {row["headline"] for row in table} == {"true", "false"}
    headlines = {r["stratum"]: float(r["estimate"]) for r in table if r["headline"] == "true"}
    assert headlines == {"sex=F": 1250, "sex=M": 750, "total": 2000}


def test_figures_have_a_fixed_precision(folder):
    # The variance for men is 600 × 500 × 200 × 100 / 400³ = 93.75.
    assert rows(folder / "estimates.csv")[2]["se"] == "9.6825"
    assert rows(folder / "error_rates.csv")[0]["estimate"] == "0.01382488"  # 3 / 217


def test_the_same_results_give_the_same_bytes_despite_noise_in_the_last_digits(folder, tmp_path):
    noisy = {label: (a, b, c * (1 + 1e-14)) for label, (a, b, c) in made.TABLES.items()}
    write(tmp_path / "noisy", made.coverage(noisy))
    write(tmp_path / "again", made.coverage(areas={"007": 1000, "008": 600}))
    for path in folder.iterdir():
        assert (tmp_path / "again" / path.name).read_bytes() == path.read_bytes(), path.name
    for name in ("estimates.csv", "counts.csv"):
        assert (tmp_path / "noisy" / name).read_bytes() == (folder / name).read_bytes()
    assert not (tmp_path / "noisy" / "small_areas.csv").exists()


def test_the_workbook_holds_numbers_with_their_notes(folder):
    book = openpyxl.load_workbook(folder / "report.xlsx")
    assert "2,000 people" in book["Summary"]["A2"].value
    lines = {row[0]: row[1:] for row in book["Undercount"].iter_rows(values_only=True)}
    total = dict(zip(lines["Stratum"], lines["total"], strict=True))
    assert (total["Population"], total["Counted"], total["Missed"]) == (2000, 1600, 400)
    assert total["Share missed"] == pytest.approx(0.2)
    assert any(line and line.startswith("Counted: the people in") for line in lines)


def test_users_text_cannot_become_a_formula(tmp_path):
    names = (FORMULA, "{=1+1}")
    tables = {"=1+1": (720, 280, 180), "@SUM(A1)": (400, 200, 100)}
    write(tmp_path, made.coverage(tables, names, areas={"+1+1": 9}))
    found = cells(tmp_path / "report.xlsx")
    assert {"=1+1", "@SUM(A1)", "+1+1", *names} <= {cell.value for cell in found}
    assert not [cell for cell in found if cell.data_type == "f"]
    for path in tmp_path.glob("*.csv"):
        for row in rows(path):
            assert not [text for text in (*row, *row.values()) if text.startswith(tuple("=+@"))]
    assert set(read_table(tmp_path / "counts.csv")["stratum"]) == set(tables)


def test_disclosure_control_reaches_every_file_and_the_caller(tmp_path):
    tables = {"sex=F": (7207, 2806, 1803), "sex=M": (4321, 0, 0), "sex=X": (3, 2, 1)}
    study = made.study(disclosure={"round_to": 10, "threshold": 20})
    returned = write(tmp_path, made.coverage(tables), study)
    assert returned.counts["count"].to_list() == [7210, 2810, 1800]
    published = [path.read_text() for path in tmp_path.iterdir() if path.suffix != ".xlsx"]
    text = " ".join([*published, *(str(cell.value) for cell in cells(tmp_path / "report.xlsx"))])
    # A cell, the women in the census, the men, the total, a check's count, and the linkage's.
    for exact in (7207, 10_013, 4321, 14_339, 1237, 9003, 10_163):
        assert f"{exact:,}" not in text
        assert not re.search(rf"(?<![\d.]){exact}(?!\d)", text)
    assert "10,010" in text


def test_a_table_too_long_for_a_sheet_says_that_it_was_cut(tmp_path, monkeypatch):
    monkeypatch.setattr("undercount.report.workbook._MOST_ROWS", 30)
    write(tmp_path, made.coverage(areas={f"area {at}": 40 for at in range(40)}))
    sheet = openpyxl.load_workbook(tmp_path / "report.xlsx")["Small areas (synthetic)"]
    first = [str(row[0].value) for row in sheet.iter_rows()]
    assert sum(value.startswith("area ") for value in first) == 30
    assert "only the first 30 rows" in first[1]
    assert len(rows(tmp_path / "small_areas.csv")) == 40
