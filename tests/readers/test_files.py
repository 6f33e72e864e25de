import csv
import gzip
import struct
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.study.people import HEADER, PEOPLE, as_text, changed, read_column, read_saved, workbook
from undercount.errors import InputError
from undercount.readers.files import read_table, write_csv

CLEAN = as_text()
HEAD, *LINES = CLEAN.splitlines(keepends=True)
COMMAS = changed("height", lambda height: height.replace(".", ","))

SAVED_FORMS = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": as_text(delimiter="\t").encode("utf-16"),
    "UTF-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "Mac Roman": CLEAN.encode("mac_roman"),
    "DOS": CLEAN.encode("cp850") + b"\x1a",
    "two encodings": (HEAD + LINES[0]).encode() + "".join(LINES[1:]).encode("cp1252"),
    "gzipped": gzip.compress(CLEAN.encode()),
    "semicolons and decimal commas": as_text(COMMAS, delimiter=";"),
    "commas and decimal commas": as_text(COMMAS),
    "tabs": as_text(delimiter="\t"),
    "bars": as_text(delimiter="|"),
    "a declared separator": "sep=;\n" + as_text(delimiter=";"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "everything quoted": as_text(quoting=csv.QUOTE_ALL),
    "title rows": 'Census extract, "final"\nPrinted 3 May\n\n' + CLEAN,
    "title rows as wide as the table": "Census extract,,,,,,\n,,,,,,\n" + CLEAN,
    "empty rows": "\n" + HEAD + "\n" + ",,,,,,\n".join(LINES) + "\n \n",
    "empty columns": "".join(f",{line.rstrip()},,\n" for line in [HEAD, *LINES]),
    "a delimiter after each record": HEAD + "".join(f"{line.rstrip()},\n" for line in LINES),
    "short rows": "".join(f"{line.rstrip().rstrip(',')}\n" for line in [HEAD, *LINES]),
    "padding": as_text([[f"  {cell or ''}\xa0" for cell in row] for row in PEOPLE]),
    "padding outside quotes": as_text(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "headers in other cases": as_text(header=[f" {name.upper()} " for name in HEADER]),
    "row numbers": as_text([(n, *row) for n, row in enumerate(PEOPLE)], ["", *HEADER]),
    "a column headed by a star": as_text([("x", *row) for row in PEOPLE], ["*", *HEADER]),
    "zeros kept by a formula": as_text(changed("postcode", lambda code: f'="{code}"')),
    "a note underneath": CLEAN + "\nSource: the 2021 census\n",
    "a totals row": CLEAN + "Total,,,,,,8.75\n",
    "two files end to end": HEAD + "".join(LINES[:3]) + HEAD + "".join(LINES[3:]),
    **{
        f"{mark} for missing": as_text([[cell or mark for cell in row] for row in PEOPLE])
        for mark in ["N/A", "n/a", "NA", "#N/A", "NULL", "null", "NaN", "None", ".", "-", "\\N"]
    },
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, form):
    assert read_saved(tmp_path / "list.csv", SAVED_FORMS[form]).frame.rows() == PEOPLE


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_the_header_is_found_without_knowing_its_names(tmp_path, form):
    content = SAVED_FORMS[form]
    (tmp_path / "list.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    frame = read_table(tmp_path / "list.csv")
    assert [name.lower() for name in frame.columns[-7:]] == HEADER
    assert frame.height == len(PEOPLE)


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ("a note underneath", "row 9"),
        ("a totals row", "row 8"),
        ("two files end to end", "row 5"),
        ("Windows-1252", 'encoding = "cp1252"'),
    ],
)
def test_a_row_left_out_or_a_guess_is_reported(tmp_path, form, said):
    (note,) = read_saved(tmp_path / "list.csv", SAVED_FORMS[form]).notes
    assert said in note


def test_a_delimiter_too_many_is_reported_even_if_the_extra_cell_is_empty(tmp_path):
    (note,) = read_saved(tmp_path / "list.csv", CLEAN.replace('"', "")).notes
    assert "too many on line 5" in note


def test_a_last_record_with_only_an_id_is_kept(tmp_path):
    assert read_saved(tmp_path / "list.csv", CLEAN + "007,,,,,,\n").frame.height == 7


NAMES = {
    "cp1250": ["Łukasz", "Wiśniewski", "Żaneta", "Kowalczyk", "Michał", "Dąbrowska"],
    "cp1254": ["Ayşe", "Yılmaz", "Çağla", "Öztürk", "İbrahim", "Doğan"],
    "cp1257": ["Jānis", "Bērziņš", "Līga", "Kalniņa", "Mārtiņš", "Ozoliņš"],
    "cp1251": ["Иванов", "Смирнова", "Кузнецов", "Попова", "Александр", "Екатерина"],
    "cp1253": ["Παπαδόπουλος", "Γεώργιος", "Μαρία", "Νικολάου", "Ελένη", "Δημήτρης"],
    "cp1256": ["محمد", "فاطمة", "عبد الله", "خديجة", "إبراهيم", "مريم"],
    "cp1255": ["אברהם", "שרה", "יצחק", "רבקה", "כהן", "מזרחי"],
    "cp932": ["佐藤", "鈴木", "高橋", "さくら", "ひろし", "田中"],
    "gbk": ["王伟", "张秀英", "李娜", "刘洋", "陈静", "杨勇"],
    "cp949": ["김민준", "이서연", "박지훈", "최수빈", "정우진", "강하은"],
    "cp874": ["สมชาย", "สุดา", "ประเสริฐ", "วิไล", "สมศักดิ์", "มาลี"],
}


@pytest.mark.parametrize("case", [str, str.upper])
@pytest.mark.parametrize("page", NAMES)
def test_a_windows_code_page_is_recognised_from_names(tmp_path, page, case):
    names = [case(name) for name in NAMES[page]]
    text = as_text(list(enumerate(names)), ["id", "name"]).encode(page)
    records = read_saved(tmp_path / "list.csv", text, {"name": "name"})
    assert records.frame["name"].to_list() == names


def test_a_stated_encoding_is_used_without_a_warning(tmp_path):
    text = "id,name\n1,Иванов\n".encode("koi8-r")
    records = read_saved(tmp_path / "list.csv", text, {"name": "name"}, encoding="koi8-r")
    assert (records.frame["name"][0], records.notes) == ("Иванов", ())


@pytest.mark.parametrize(
    "typed", [['Robert "Bob"', 'D"Arcy', "Ann", 'O"Neil'], ['5"', "Ann", '6"', "Eve"]]
)
def test_stray_quotation_marks_swallow_no_rows(tmp_path, typed):
    text = "id,name,n\n" + "".join(f"{n},{name},1\n" for n, name in enumerate(typed))
    assert read_saved(tmp_path / "a.csv", text, {"name": "name"}).frame["name"].to_list() == typed


def test_a_line_break_in_a_quoted_value_is_kept(tmp_path):
    assert read_column(tmp_path, "text", ["Flat 1\nHigh St", "x"]) == ["Flat 1\nHigh St", "x"]


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.csv", b"", "is empty"),
        ("a.csv", HEAD, "no records"),
        ("a.csv", "".join(LINES), "add a header row"),
        ("a.csv", CLEAN.replace("Smith", "Smith, Jr"), "line 6: there are 8 values under 7"),
        ("a.csv", CLEAN.replace("Na,", '"Na,'), "line 3: a quotation mark"),
        ("a.csv", CLEAN.replace("Jones", '"Jones'), "line 7: a quotation mark"),
        ("a.csv", CLEAN.replace("height", "surname"), 'more than one column is called "surname"'),
        ("a.csv", CLEAN.encode() + b"7,A\x81\x9db,,,,,\n", "line 8: this is not UTF-8"),
        ("a.csv", CLEAN.replace("Smith", "x" * 1001), "row 6: a value is longer than the limit"),
        ("a.csv", CLEAN.replace("Smith", "x" * 200_000), "line 6: a value is longer"),
        ("a.csv", as_text([range(6000)], [f"c{n}" for n in range(6000)]), "the limit is 5,000"),
        ("a.csv", struct.pack("100i", *range(100)), "not a table"),
        ("a.tar", b"a.csv".ljust(257, b"\0") + b"ustar" + CLEAN.encode() * 99, "is a tar"),
        ("a.xls", "<html><table>", "HTML"),
        ("a.csv.gz", gzip.compress(CLEAN.encode())[:-20], "damaged"),
        ("a.xlsx", b"PK\x03\x04 and no more", "cannot be opened as a workbook"),
        ("a.parquet", b"PAR1 and no more", "not a whole Parquet file"),
        ("a.sav", b"not SPSS", "cannot be read as a .sav"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_an_unusable_file_is_refused_with_the_cause_and_no_values(tmp_path, name, content, said):
    with pytest.raises(InputError, match=said) as refusal:
        read_saved(tmp_path / name, content)
    assert name in str(refusal.value)
    assert not any(value in str(refusal.value) for value in ("Muñoz", "Jones", "1959"))


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "census.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match=r'does not exist. Did you mean "census.csv"'):
        read_table(tmp_path / "cenus.csv")


TYPED = pl.DataFrame(PEOPLE, HEADER, orient="row").with_columns(
    pl.col("born").str.to_date(), pl.col("height").cast(pl.Float64)
)


@pytest.mark.parametrize(
    "types",
    [
        {},
        {"born": pl.Datetime, "height": pl.Decimal(5, 3), "sex": pl.Categorical},
        {"height": pl.Float32, "surname": pl.Binary},
    ],
)
def test_parquet_reads_as_the_csv_does(tmp_path, types):
    TYPED.cast(types).write_parquet(tmp_path / "list.parquet")
    assert read_saved(tmp_path / "list.parquet").frame.rows() == PEOPLE


@pytest.mark.parametrize("suffix", ["sav", "zsav", "por", "dta", "xpt"])
def test_spss_stata_and_sas_read_as_the_csv_does(tmp_path, suffix):
    import pyreadstat

    path = tmp_path / f"list.{suffix}"
    if suffix == "xpt":
        pyreadstat.write_xport(TYPED, path)
    elif suffix == "zsav":
        pyreadstat.write_sav(TYPED, path, compress=True)
    elif suffix == "por":  # which holds only ASCII
        pyreadstat.write_por(TYPED[4:], path)
    else:
        coded = TYPED.with_columns(pl.col("sex").replace_strict({"M": 1, "F": 2}))
        write = getattr(pyreadstat, f"write_{suffix}")
        write(coded, path, variable_value_labels={"sex": {1: "M", 2: "F"}})
    assert read_saved(path).frame.rows() == (PEOPLE[4:] if suffix == "por" else PEOPLE)


def test_a_code_labelled_as_not_stated_is_missing(tmp_path):
    import pyreadstat

    ages = pl.DataFrame({"id": [1, 2], "age": [40, 999]})
    labels = {"age": {999: "Not stated"}}
    pyreadstat.write_sav(ages, tmp_path / "a.sav", variable_value_labels=labels)
    frame = read_saved(tmp_path / "a.sav", fields={"age": "number"}).frame
    assert frame.rows() == [("1", "40"), ("2", None)]


def test_a_workbook_with_a_title_and_a_notes_sheet_reads_as_the_csv_does(tmp_path):
    rows = [[], ["Census extract"], [], HEADER, *TYPED.rows()]
    path = workbook(tmp_path / "list.xlsx", Notes=[["About", "this file"]], People=rows)
    assert read_saved(path).frame.rows() == PEOPLE


def test_a_workbook_may_mix_dates_numbers_and_text_in_a_column(tmp_path):
    rows = [[1, date(1959, 1, 25), 7], [2, "16/04/2001", "n/a"], [3, "N/A", Decimal("1.125")]]
    path = workbook(tmp_path / "a.xlsx", People=[["id", "born", "x"], *rows, [4, None, "#DIV/0!"]])
    assert read_saved(path, fields={"born": "date", "x": "number"}).frame.rows() == [
        ("1", "1959-01-25", "7"),
        ("2", "2001-04-16", None),
        ("3", None, "1.125"),
        ("4", None, None),
    ]


def test_a_sheet_is_chosen_by_name_or_number_and_never_guessed(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=[HEADER, PEOPLE[0]], New=[HEADER, *PEOPLE])
    assert read_saved(path, sheet="new").frame.rows() == PEOPLE
    assert read_saved(path, sheet=1).frame.rows() == PEOPLE[:1]
    with pytest.raises(InputError, match=r"several sheets .* Old, New.*sheet ="):
        read_saved(path)
    with pytest.raises(InputError, match='Did you mean "New"'):
        read_saved(path, sheet="Neww")


def test_an_error_in_a_workbook_names_the_row_that_excel_shows(tmp_path):
    rows = [[], ["Title"], ["id", "name", "w"], [1, "Ann", 2], [], [2, "Bob", 0]]
    with pytest.raises(InputError, match="row 6"):
        read_saved(workbook(tmp_path / "a.xlsx", People=rows), None, {"name": "name"}, weight="w")


@given(st.lists(st.text("=+-@'\",;a1 ", min_size=1).map(str.strip).filter(bool), min_size=1))
def test_written_text_is_no_formula_and_reads_back_unchanged(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("csv") / "out.csv"
    frame = pl.DataFrame({"=label": values, "a": "x", "b": "y"})
    write_csv(frame.with_columns(number=-1.5), path)
    with path.open(newline="") as file:
        rows = list(csv.reader(file))
    assert not any(row[0].startswith(tuple("=+-@")) for row in rows)
    assert read_table(path).equals(frame.with_columns(number=pl.lit("-1.5")))
