from itertools import cycle, islice

import pytest

from tests.study.people import as_text, read_pair


def coded(values, records=60):
    rows = enumerate(islice(cycle(values), records))
    return as_text([(n, f"Given{n}", f"Family{n}", v) for n, v in rows], ["id", "a", "b", "value"])


def survey_values(folder, first, second, fields=None, **keys):
    fields = fields or {"value": "category"}
    _, lists = read_pair(folder, coded(first), coded(second), fields, **keys)
    return lists[1].frame["value"].to_list()[: len(second)], lists[1].notes


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["F", "M"], ["Female", "Male"]),
        (["Female", "Male"], ["f", "m"]),
        (["F", "M"], ["weiblich", "männlich"]),
        (["F", "M"], ["Mujer", "Hombre"]),
        (["F", "M"], ["M", "H"]),
        (["F", "M", "F", "M"], ["F", "male", "FEMALE", "M"]),
        (["North East", "Côte-Nord"], ["NORTH  EAST", "Cote Nord"]),
        (["Urban", "Rural"], ["U", "R"]),
        (["1", "2", "12"], ["Jan", "February", "déc."]),
        (["1", "2", "10"], ["01", "2.0", "10"]),
        (["Yes", "No"], ["1", "0"]),
    ],
)
def test_codings_that_plainly_agree_take_the_first_lists_spelling(tmp_path, first, second):
    assert survey_values(tmp_path, first, second) == (first, ())


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["F", "M"], ["2", "1"]),
        (["North", "Northeast"], ["N", "NE"]),
        (["A+", "B+"], ["A-", "B-"]),
        (["1.1", "1.2"], ["1.10", "12"]),
        (["15+", "0-4"], ["<15", "04"]),
    ],
)
def test_codings_that_might_not_agree_are_left_for_the_gate(tmp_path, first, second):
    assert survey_values(tmp_path, first, second) == (second, ())


@pytest.mark.parametrize("first", [["F", "M"], ["1", "2"]])
def test_a_coding_is_learnt_from_records_of_the_same_people(tmp_path, first):
    fields = {"a": "name", "b": "name", "value": "category"}
    values, (note,) = survey_values(tmp_path, first, ["2", "1"], fields)
    assert values == first
    assert f'values.value = {{ "1" = "{first[1]}", "2" = "{first[0]}" }}' in note


def test_nothing_is_learnt_from_codes_that_are_unrelated(tmp_path):
    fields = {"a": "name", "b": "name", "value": "category"}
    assert survey_values(tmp_path, ["F", "M"], ["1", "1", "2", "2"], fields)[1] == ()


def test_the_study_may_map_values(tmp_path):
    values = {"value": {"1": "M", "2": "f", "9": ""}}
    found, _ = survey_values(tmp_path, ["F", "M"], ["2", "01", "9"], values=values)
    assert found == ["F", "M", None]


@pytest.mark.parametrize("damaged", [0, 1])
def test_zeros_that_a_spreadsheet_dropped_are_restored(tmp_path, damaged):
    whole = ["01234", "10115", "00501"]
    texts = [coded(whole), coded(whole)]
    texts[damaged] = coded(["1234", "10115.0", "501"])
    _, lists = read_pair(tmp_path, *texts, {"value": "code"})
    assert [records.frame["value"].to_list()[:3] for records in lists] == [whole, whole]


def test_a_source_of_strata_has_one_spelling(tmp_path):
    strata = {"by": ["value"]}
    found, _ = survey_values(tmp_path, ["North"], ["NORTH"], {"a": "name"}, strata=strata)
    assert found == ["North"]
