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


PAIR = [0, 100, 50, 400]
WOMEN, MEN = ("1,1,{},400", "1,0,{},100", "0,1,{},50"), ("1,1,{},300", "1,0,{},150", "0,1,{},90")


def two_strata(name, first, second):
    rows = [row.format(first) for row in WOMEN] + [row.format(second) for row in MEN]
    return "\n".join([f"A,B,{name},count", *rows])


def read_whole(folder, content, **named):
    (folder / "counts.csv").write_text(content)
    return read_counts(folder / "counts.csv", **named)


@pytest.mark.parametrize(
    ("content", "layout", "note"),
    [
        ("A,B,n\n1,1,400\n1,0,100\n0,1,50", "Lists: A, B. Counts: n.", ""),
        ("A,N,Freq\nyes,yes,400\nyes,no,100\nno,yes,50", "Lists: A, N. Counts: Freq.", ""),
        ("ch,N\n11,400\n10,100\n01,50", 'list1, list2 (the digits of "ch")', ""),
        ("ch,freq\n11,400\n10,100\n1,50", "list1, list2", "leading zeros"),
        ("count,A,B\n400,obs,obs\n100,obs,un\n50,un,obs", "Lists: A, B.", 'Took "un"'),
        ("A,B,count\n1,1,400\n1,2,100\n2,1,50", "Lists: A, B.", 'Took "2"'),
        ("A,B,count\nx,x,400\nx,,100\n,x,50", "Lists: A, B.", "Took a blank"),
        ("all,A,B,count\n1,1,1,400\n1,1,0,100\n1,0,1,50", "Lists: A, B.", 'Left out "all"'),
        ("M,N\n" + "1,1\n" * 400 + "1,0\n" * 100 + "0,1\n" * 50, "Each row is one person", ""),
    ],
)
def test_a_table_reads_the_same_however_it_is_kept(tmp_path, content, layout, note):
    read = read_whole(tmp_path, content)
    assert read.tables["total"].counts.tolist() == PAIR
    assert layout in read.layout
    assert [note in each for each in read.notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("first", "second", "by", "warned"),
    [("F", "M", (), 0), (1, 2, (), 0), ("FALSE", "TRUE", (), 1), (0, 1, ["group"], 0)],
)
def test_strata_are_found_in_a_column_of_any_name(tmp_path, first, second, by, warned):
    read = read_whole(tmp_path, two_strata("group", first, second), by=by)
    assert list(read.tables) == [f"group={first}", f"group={second}"]
    assert read.tables[f"group={first}"].counts.tolist() == PAIR
    assert len(read.notes) == warned


def test_a_stratum_written_like_a_list_is_warned_of_and_lists_settles_it(tmp_path):
    content = two_strata("forced", 0, 1)
    assert 'Nobody is in "forced" alone' in read_whole(tmp_path, content).notes[0]
    read = read_whole(tmp_path, content, lists=["B,A"])
    assert (read.layout, read.notes) == ("Lists: B, A. Strata: forced. Counts: count.", ())


def test_peoples_other_columns_are_strata_only_if_asked(tmp_path):
    rows = [f"{at},{at % 90},{'FM'[at % 2]},{at % 3 > 0},{at % 3 < 2}" for at in range(600)]
    content = "\n".join(["id,age,sex,A,B", *rows])
    whole = read_whole(tmp_path, content)
    assert whole.tables["total"].counts.tolist() == [0, 200, 200, 200]
    assert 'Did not use "id", "age", "sex"' in whole.notes[0]
    assert read_whole(tmp_path, content, by=["sex"]).tables["sex=M"].seen == 300


def test_a_stratum_that_is_the_sum_of_the_others_is_warned_of(tmp_path):
    rows = ["1,1,F,4", "1,0,F,3", "1,1,M,5", "0,1,M,2", "1,1,All,9", "1,0,All,3", "0,1,All,2"]
    content = "\n".join(["A,B,stratum,count", *rows])
    assert '"All" is the sum of the others' in read_whole(tmp_path, content).notes[0]
    assert read_whole(tmp_path, content.replace("All", "Total")).notes == ()
    assert read_whole(tmp_path, content.replace("All,9", "All,8")).notes == ()


def test_each_persons_number_of_lists_is_not_taken_for_a_count(tmp_path):
    content = "A,B,n\n" + "1,1,2\n" * 400 + "1,0,1\n" * 100 + "0,1,1\n" * 50
    read = read_whole(tmp_path, content)
    assert read.tables["total"].counts.tolist() == PAIR
    assert 'Did not use "n"' in read.notes[0]


def test_a_total_among_capture_histories_is_refused_with_its_row(tmp_path):
    with pytest.raises(InputError, match='row 6: column "ch" must hold a capture history'):
        read(tmp_path, "ch,n\n110,4\n100,3\n011,2\n001,5\nTotal,14")


def test_counts_under_an_unknown_name_are_not_taken_for_people(tmp_path):
    with pytest.raises(InputError, match='no column "count"'):
        read(tmp_path, two_strata("sex", "F", "M").replace("count", "people"))
