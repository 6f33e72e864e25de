import pytest

from tests.study.people import as_text, read_saved

AGES = [age for age in range(101) for _ in range(1 + (100 - age) // 10)]


def read(folder, ages, kind="number", **keys):
    text = as_text(list(enumerate(ages)), ["id", "age"])
    return read_saved(folder / "a.csv", text, {"age": kind}, **keys)


@pytest.mark.parametrize("kind", ["number", "date"])
@pytest.mark.parametrize("code", [98, 99])
def test_a_heap_that_could_be_an_age_is_kept_with_a_warning_whose_remedy_works(
    tmp_path, code, kind
):
    records = read(tmp_path, AGES + [code] * 12, kind)
    assert f'values.age = {{ {code} = "" }}' in records.notes[0]
    assert records.frame["age"].null_count() == 0
    mended = read(tmp_path, AGES + [code] * 12, kind, values={"age": {str(code): ""}})
    assert (mended.frame["age"].null_count(), mended.notes) == (13, ())


@pytest.mark.parametrize("code", [999, 9998, -1, -9])
def test_a_code_far_from_every_value_is_missing(tmp_path, code):
    records = read(tmp_path, AGES + [code] * 2)
    assert records.frame["age"].null_count() == 2
    assert "taken to be missing" in records.notes[0]


@pytest.mark.parametrize("values", [AGES, [*range(-20, 300), *[99] * 9], [*range(80), 98, 99, 99]])
def test_true_values_make_no_heap(tmp_path, values):
    assert read(tmp_path, values).notes == ()
