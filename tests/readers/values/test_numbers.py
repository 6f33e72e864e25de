import pytest

from tests.study.people import read_column
from undercount.errors import InputError


@pytest.mark.parametrize(
    ("typed", "delimiter", "wanted"),
    [
        (["007", "7.0", "+7", "7.50", ".5", "-0.0"], ",", ["7", "7", "7", "7.5", "0.5", "0"]),
        (["1e3", "2.5E-1", "100"], ",", ["1000", "0.25", "100"]),
        (["1,5", "1,234"], ";", ["1.5", "1.234"]),
        (["1.234,5", "1.234"], ";", ["1234.5", "1234"]),
        (["1,234.5", "1,234,567", "12,34,567"], ",", ["1234.5", "1234567", "1234567"]),
        (["1 234 567", "1'234", "1\xa0234,5"], ";", ["1234567", "1234", "1234.5"]),
        (["1,131", "845"], ",", ["1131", "845"]),
        (["1.125", "2.375"], ",", ["1.125", "2.375"]),
        (["1,125", "2,375"], ";", ["1.125", "2.375"]),
        (["٤٢", "４２．５"], ",", ["42", "42.5"]),
        (["4O", "12", "1.2.3", "e5"], ",", ["4O", "12", "1.2.3", "e5"]),
    ],
)
def test_numbers_become_plain_decimals(tmp_path, typed, delimiter, wanted):
    assert read_column(tmp_path, "number", typed, delimiter) == wanted


@pytest.mark.parametrize(
    ("typed", "delimiter"), [(["1.131", "845"], ";"), (["1,125"], ","), (["1,131", "845"], "\t")]
)
def test_a_mark_that_could_mean_either_is_refused(tmp_path, typed, delimiter):
    with pytest.raises(InputError, match=r"row 2: .*decimal ="):
        read_column(tmp_path, "number", typed, delimiter)


def test_the_setting_settles_the_mark(tmp_path):
    assert read_column(tmp_path, "number", ["1.131"], ";", decimal=",") == ["1131"]
    assert read_column(tmp_path, "number", ["1.131"], ";", decimal=".") == ["1.131"]
