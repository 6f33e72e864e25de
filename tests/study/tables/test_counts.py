import polars as pl
import pytest

from undercount.errors import InputError
from undercount.study.tables.counts import read_counts

CLEAN = "C,P,count\n1,1,1300\n1,0,187.5\n0,1,51\n"


def read(folder, content):
    path = folder / "counts.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_counts(path).tables


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Table 3;;\n\nC;P;Count\n1;1;1.300\n;;\n1;0;187,5\n0;1;51\n",
        '"","C","P","Freq"\n"1",0,0,NA\n"2",1,1,1300\n"3",1,0,187.5\n"4",0,1,51\n',
        'count,C,P,remarks\n"1,300",yes,TRUE,checked\n187.5, 1.0 ,no,\n51,0,1,\n0,0,0,\n',
        CLEAN + "Total,,1538.5\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    ((label, table),) = read(tmp_path, content).items()
    assert (label, table.lists, table.counts.tolist()) == (
        "total",
        ("C", "P"),
        [0, 187.5, 51, 1300],
    )


def test_a_table_may_be_a_workbook(tmp_path):
    pl.read_csv(CLEAN.encode()).write_excel(tmp_path / "counts.xlsx")
    assert read_counts(tmp_path / "counts.xlsx").tables["total"].counts.tolist() == [
        0,
        187.5,
        51,
        1300,
    ]


def test_strata_keep_their_order_and_absent_patterns_are_zero(tmp_path):
    tables = read(tmp_path, "Stratum,C,P,count\nSouth,1,1,5\nNA,1,0,2\nSOUTH,0,1,3\n")
    assert [(label, table.counts.tolist()) for label, table in tables.items()] == [
        ("South", [0, 0, 3, 5]),
        ("NA", [0, 2, 0, 0]),
    ]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace("51", "-51"), "row 4: the count is negative"),
        (CLEAN.replace("51", "many"), "row 4: the count is not a number"),
        (CLEAN.replace("51", "inf"), "row 4: the count is not a number"),
        (CLEAN.replace("51", ""), "row 4: the count is missing"),
        (CLEAN + "0,0,9\n", "row 5: the pattern is all zeros"),
        (CLEAN + "1,1,9\n", "rows 2, 5: the same pattern"),
        (CLEAN + "2,1,9\n", 'row 5: column "C" must hold 0 or 1'),
        (CLEAN.replace("count", "cuont"), 'no column "count". Did you mean "cuont"'),
        ("C,count\n1,5\n", "1 list column"),
        ("C,P,count\n", "no counts"),
        ("C,P,count\n1,1,0\n", "every count is zero"),
        ("stratum,C,P,count\na,1,1,3\n,1,0,4\n", "row 3: the stratum is blank"),
    ],
)
def test_a_faulty_table_is_refused_with_the_row_and_the_cause(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)


@pytest.mark.parametrize(("one", "zero"), [("1E+00", "0E+00"), ("1.00", "0.00")])
def test_a_lists_column_in_any_notation_is_not_taken_for_remarks(tmp_path, one, zero):
    content = f"C,P,count,note\n{one},1,7,see 2\n{one},0,3,\n{zero},1,2,\n"
    table = read(tmp_path, content)["total"]
    assert (table.lists, table.counts.tolist()) == (("C", "P"), [0, 3, 2, 7])
