import gzip
import hashlib
import lzma
import re
import zipfile

import polars as pl
import pyreadstat
import pytest

from tests.study.people import (
    CROWD,
    CROWD_FIELDS,
    CROWD_HEADER,
    as_text,
    read_crowd,
    read_saved,
    study_of,
    workbook,
)
from undercount.errors import InputError
from undercount.readers import packed, pieces
from undercount.readers.files import read_bytes, sheet_groups
from undercount.study.lists.files import list_sha256
from undercount.study.lists.ingest import read_list
from undercount.study.load import load_study

FIRST = as_text(CROWD[:20], CROWD_HEADER)
SECOND = as_text([row[::-1] for row in CROWD[20:40]], [n.upper() for n in CROWD_HEADER[::-1]], ";")
THIRD = as_text([(*row, "x") for row in CROWD[40:]], [*CROWD_HEADER, "remark"])
PARTS = {"p1.csv": FIRST, "p2.CSV": SECOND, "p10.csv": THIRD}


def saved(folder, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


def test_a_pattern_finds_each_part_in_order_and_its_columns_follow_its_header(tmp_path):
    folder = saved(tmp_path / "census [final]", PARTS | {"~$p1.csv": "?", "._p1.csv": "?"})
    records = read_crowd(folder / "*.csv")
    assert (records.frame.rows(), records.notes) == (CROWD, ())


def test_a_zip_is_read_whole_or_in_part_without_its_papers(tmp_path):
    papers = {"README.txt": "Hello", "__MACOSX/._p1.csv": "?", "codes.csv": "code,means\nsex,Sex\n"}
    path = zipped(tmp_path / "a.zip", {f"data/{n}": text for n, text in PARTS.items()} | papers)
    records = read_crowd(path)
    assert records.frame.rows() == CROWD
    assert [note.partition("a.zip/")[2][:9] for note in records.notes] == ["codes.csv"]
    assert read_crowd(path / "p?.csv").frame.rows() == CROWD[:40]


def test_a_study_may_list_parts_in_different_formats(tmp_path):
    saved(tmp_path, {"a.csv": FIRST, "pes.csv": FIRST})
    (tmp_path / "b.csv.xz").write_bytes(lzma.compress(SECOND.encode()))
    workbook(tmp_path / "c.xlsx", People=[CROWD_HEADER, *CROWD[40:]])
    fields = "".join(f'{name} = "{kind}"\n' for name, kind in CROWD_FIELDS.items())
    (tmp_path / "study.toml").write_text(
        '[[lists]]\nname = "census"\npath = ["a.csv", "b.csv.xz", "c.xlsx"]\nid = "id"\n'
        f'[[lists]]\nname = "pes"\npath = "pes.csv"\n[fields]\n{fields}'
    )
    assert read_list(load_study(tmp_path), 0).frame.rows() == CROWD


def test_a_file_cut_into_pieces_takes_its_header_from_the_first(tmp_path):
    rest = as_text(CROWD[21:], CROWD[20])
    records = read_crowd(saved(tmp_path, {"x1.csv": FIRST, "x2.csv": rest}) / "x*.csv")
    assert records.frame.rows() == CROWD
    assert "x2.csv has no header" in records.notes[0]


def test_a_small_part_keeps_its_own_order_of_day_and_month(tmp_path):
    def spelt(rows, form):
        return as_text([(*r[:3], form.format(*r[3].split("-")), r[4]) for r in rows], CROWD_HEADER)

    parts = {"a.csv": spelt(CROWD[:52], "{2}/{1}/{0}"), "b.csv": spelt(CROWD[52:], "{1}/{2}/{0}")}
    assert read_crowd(saved(tmp_path, parts) / "*.csv").frame.rows() == CROWD


def test_each_part_keeps_its_own_decimal_mark(tmp_path):
    parts = {"a.csv": "id,x\n1,1.5\n2,2.5\n", "b.csv": "id;x\n3;1,25\n"}
    frame = read_saved(saved(tmp_path, parts) / "*.csv", fields={"x": "number"}).frame
    assert frame["x"].to_list() == ["1.5", "2.5", "1.25"]


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"p2.CSV": SECOND.replace("SEX", "GENDER")}, r'no column "sex" in \S*p2.CSV'),
        ({"p1 (copy).csv": FIRST}, "hold the same records"),
        ({"p1 (old).csv": as_text(CROWD[:18], CROWD_HEADER)}, r"same records \(18 of them"),
        ({"all.csv": as_text(CROWD, CROWD_HEADER)}, r"all.csv and \S*p1.csv hold the same"),
        ({"p10.csv": THIRD.replace(CROWD[41][1], "x" * 1001, 1)}, r"row 3 of \S*p10.csv"),
    ],
)
def test_a_faulty_part_is_named(tmp_path, files, said):
    with pytest.raises(InputError, match=said):
        read_crowd(saved(tmp_path, PARTS | files) / "*.csv")


def test_a_pattern_must_fit_some_files_and_none_of_another_list(tmp_path):
    with pytest.raises(InputError, match="No file fits"):
        read_crowd(tmp_path / "*.csv")
    saved(tmp_path, PARTS)
    with pytest.raises(InputError, match="part of both"):
        read_list(study_of(tmp_path / "*.csv", tmp_path / "p1.csv", CROWD_FIELDS), 0)


def test_the_digest_of_a_list_follows_every_part(tmp_path):
    def digest(name):
        return list_sha256(study_of(tmp_path / name).lists[0])

    seen = set()
    for change in (PARTS, {"p2.CSV": SECOND + "\n"}, {"p3.csv": FIRST}):
        saved(tmp_path, change)
        seen.add(digest("*.csv"))
    assert len(seen) == 3
    assert digest("p1.csv") == hashlib.sha256(FIRST.encode()).hexdigest()


def test_sheets_are_read_as_one_list_when_asked(tmp_path):
    backwards = [row[::-1] for row in [CROWD_HEADER, *CROWD[30:]]]
    path = workbook(tmp_path / "a.xlsx", P1=[CROWD_HEADER, *CROWD[:30]], P2=backwards, Key=[["a"]])
    assert read_crowd(path, sheet=["P1", 2]).frame.rows() == CROWD
    assert read_crowd(path, sheet="P*").frame.rows() == CROWD
    everything = read_crowd(path, sheet="*")
    assert everything.frame.rows() == CROWD
    assert '"Key", which does not have' in everything.notes[0]


@pytest.mark.parametrize(("cut", "title"), [(40, []), (59, []), (40, [["Table 1, continued"], []])])
def test_a_table_that_goes_on_in_another_sheet_is_never_cut_short(tmp_path, cut, title):
    path = workbook(tmp_path / "a.xlsx", One=[CROWD_HEADER, *CROWD[:cut]], Two=title + CROWD[cut:])
    with pytest.raises(InputError, match=r'sheet = \["One", "Two"\]'):
        read_crowd(path)
    assert read_crowd(path, sheet=["One", "Two"]).frame.rows() == CROWD
    assert list(sheet_groups(path)) == [("One", "Two")]


def test_a_sheet_with_nearly_the_same_columns_is_not_passed_over_in_silence(tmp_path):
    other = [[*CROWD_HEADER[:-1], "gender"], *CROWD[30:]]
    path = workbook(tmp_path / "a.xlsx", North=[CROWD_HEADER, *CROWD[:30]], South=other)
    assert '"South", of 31 rows' in read_crowd(path).notes[0]


@pytest.mark.parametrize("name", ["a.csv.gz", "a.zip"])
@pytest.mark.parametrize(
    ("limit", "said"), [("MAX_UNPACKED_BYTES", "0.001 GB"), ("SMALL_FILE_BYTES", "200 times")]
)
def test_a_file_that_unpacks_beyond_a_limit_is_refused(tmp_path, monkeypatch, name, limit, said):
    monkeypatch.setattr(packed, limit, 10**6)
    text = FIRST + "\n" * 10**7
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode()))
    zipped(tmp_path / "a.zip", {"a.csv": text})
    with pytest.raises(InputError, match=f"unpacks to more than {said}"):
        read_crowd(tmp_path / name)


def test_a_large_packed_file_within_the_limits_is_unpacked_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "SMALL_FILE_BYTES", 500)
    monkeypatch.setattr(pieces, "STEP", 100)
    (tmp_path / "a.gz").write_bytes(gzip.compress(THIRD.encode()))
    assert read_bytes(tmp_path / "a.gz") == THIRD.encode()


def test_parts_whose_rows_are_alike_by_chance_are_no_copies(tmp_path):
    rows = [(n % 15, "MF"[n % 2]) for n in range(100)]
    parts = {"a.csv": as_text(rows[:60], ["id", "x"]), "b.csv": as_text(rows[60:], ["id", "x"])}
    assert read_saved(saved(tmp_path, parts) / "*.csv", None, {"x": "category"}).frame.height == 100


def test_a_part_that_codes_a_category_in_its_own_way_gets_a_warning(tmp_path):
    coded = THIRD.replace(",M,", ",1,").replace(",F,", ",2,")
    pattern = saved(tmp_path, PARTS | {"p10.csv": coded}) / "*.csv"
    assert re.search(r'"sex" is in numbers in \S*p10.csv, and', read_crowd(pattern).notes[0])
    mended = read_crowd(pattern, values={"sex": {"1": "M", "2": "F"}})
    assert (mended.frame.rows(), mended.notes) == (CROWD, ())


def test_a_format_that_packs_itself_has_the_limit_too(tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "SMALL_FILE_BYTES", 10**5)
    monkeypatch.setattr(packed, "SMALL_SHEET_CELLS", 10**5)
    monkeypatch.setattr(packed, "MAX_PACKING_RATIO", 50)
    pl.select(x=pl.repeat("a", 10**6)).write_parquet(tmp_path / "rows.parquet")
    pl.DataFrame({"x": ["a" * 10**6]}).write_parquet(tmp_path / "long.parquet", statistics=False)
    long = pl.DataFrame({"x": ["a" * 248] * 5000})
    pyreadstat.write_sav(long, tmp_path / "a.zsav", compress=True)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="unpacks to more than 50 times"):
            read_crowd(path)
