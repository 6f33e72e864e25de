import pytest

from tests.study.people import read_column


@pytest.mark.parametrize(
    ("kind", "typed"),
    [
        ("name", ["Null", "Na", "Nan", "Blank", "Smith"]),
        ("name", ["NULL", "NA", "SMITH"]),
        ("name", ["null", "na", "smith"]),
        ("category", ["NA", "ZA", "BW"]),
        ("category", ["None", "Catholic", "Muslim"]),
    ],
)
def test_a_value_that_looks_like_a_mark_is_kept(tmp_path, kind, typed):
    assert read_column(tmp_path, kind, typed) == typed


@pytest.mark.parametrize(
    ("kind", "mark", "others"),
    [
        ("name", "N/A", ["Smith"]),
        ("name", "Unknown", ["Smith"]),
        ("name", "NULL", ["Smith", "Jones"]),
        ("category", "NA", ["F", "M"]),
        ("category", "None", ["Female", "Male"]),
        ("category", "Not stated", ["Urban"]),
        ("number", "nan", ["1"]),
    ],
)
def test_a_mark_is_missing(tmp_path, kind, mark, others):
    assert read_column(tmp_path, kind, [mark, *others]) == [None, *others]


def test_na_on_too_many_records_to_be_a_name_is_missing(tmp_path):
    assert read_column(tmp_path, "name", ["NA"] * 10 + ["SMITH"] * 90).count(None) == 10


def test_a_list_may_name_its_own_marks(tmp_path):
    assert read_column(tmp_path, "number", ["-9", "99", "9"], missing=[-9, "99"]) == [
        None,
        None,
        "9",
    ]
