import polars as pl
import pytest

from tests.study.people import read_saved
from undercount import records as col
from undercount.errors import InputError
from undercount.study.lists.ingest import reconcile, records_from_frame
from undercount.study.load import parse_study

NAME = {"name": "name"}


def read_both(census, survey, first=None, second=None, **sections):
    lists = [{"name": "census", **(first or {})}, {"name": "survey", **(second or {})}]
    study = parse_study({"lists": lists, "fields": NAME, **sections}, "study.toml")
    frames = [pl.DataFrame(columns) for columns in (census, survey)]
    return [
        r.frame
        for r in reconcile(study, [records_from_frame(study, *f) for f in enumerate(frames)])
    ]


def test_a_key_of_several_columns_is_alike_in_lists_that_pad_it_differently():
    census, survey = read_both(
        {"name": list("abcd"), "prov": ["01", "11", "01", "02"], "ea": ["011", "001", "002", None]},
        {"name": list("abc"), "prov": [1, 11, 1], "ea": [11, 1, 2]},
        {"area": ["prov", "ea"]},
        {"cluster": "psu", "columns": {"psu": ["prov", "ea"]}},
    )
    assert census[col.AREA].to_list() == ["1-11", "11-1", "1-2", None]
    assert survey[col.CLUSTER].to_list() == ["1-11", "11-1", "1-2"]


def test_an_id_of_several_columns_keeps_its_parts_apart(tmp_path):
    text = "a,b,name\n1-2,3,Ann\n1,2-3,Bob\n01,,Cy\n,,Di\n"
    frame = read_saved(tmp_path / "a.csv", text, NAME, id=["a", "b"]).frame
    assert frame[col.ID].to_list() == ["1\\-2-3", "1-2\\-3", "01-", None]


def test_several_weights_multiply_and_any_of_several_flags_holds(tmp_path):
    text = "id,name,w,adjust,died,left\n1,Ann,20,1.5,no,\n2,Bob,10,2,,\n3,Cy,,,no,yes\n"
    keys = {"weight": ["w", "adjust"], "out_of_scope": ["died", "left"]}
    frame = read_saved(tmp_path / "a.csv", text, NAME, **keys).frame
    assert frame.select(col.WEIGHT, col.OUT_OF_SCOPE).rows() == [
        (30, False),
        (20, False),
        (None, True),
    ]


@pytest.mark.parametrize("key", ["mover", "status"])
def test_movers_are_read_in_words_or_by_their_codes(tmp_path, key):
    text = "id,name,status\n1,Ann,Non-mover\n2,Bob,2\n3,Cy,OUT MOVER\n4,Di,\n"
    values = {key: {"2": "in_mover"}}
    frame = read_saved(tmp_path / "a.csv", text, NAME, mover="status", values=values).frame
    assert frame[col.MOVER].to_list() == ["non_mover", "in_mover", "out_mover", "non_mover"]
    with pytest.raises(InputError, match=r"row 3: `mover` must be one of .*values\.mover"):
        read_saved(tmp_path / "a.csv", text, NAME, mover="status")


def test_only_a_checked_record_needs_the_weight_of_its_check():
    keys = {"erroneous": "wrong", "erroneous_weight": "w", "imputed": "filled"}
    census = {"name": ["a", "b"], "wrong": ["no", None], "w": [5, None], "filled": [None, 1]}
    frame, _ = read_both(census, {"name": ["a"]}, keys)
    assert frame.select(col.ERRONEOUS_WEIGHT, col.IMPUTED).rows() == [(5, False), (None, True)]
    with pytest.raises(InputError, match="row 2: the erroneous weight is missing"):
        read_both(census | {"wrong": ["no", "yes"]}, {"name": ["a"]}, keys)


def test_the_columns_of_estimation_are_read_from_the_lists_that_have_them():
    ages = [f"{age},5" for age in range(30)]
    census, survey = read_both(
        {"name": ["a"] * 30, "age": ages, "tenure": ["Own"] * 30, "district": ["01"] * 30},
        {"name": ["a"], "tenure": ["OWN"]},
        estimation={"covariates": ["age", "tenure"], "domains": [["district", "band"]]},
        strata={"band": {"from": "age", "breaks": [15]}},
    )
    assert census.select("age", "tenure", "district").row(1) == ("1.5", "Own", "01")
    assert survey.drop(col.ID).rows() == [("a", "Own")]
    with pytest.raises(InputError, match=r'\[estimation\] uses "rooms"'):
        read_both({"name": ["a"]}, {"name": ["a"]}, estimation={"covariates": ["rooms"]})


def test_an_unresolved_check_is_a_check():
    keys = {"erroneous": "wrong", "erroneous_weight": "w"}
    census = {"name": list("abc"), "wrong": ["Unresolved", None, "yes"], "w": [5, 0, 2]}
    frame, _ = read_both(census, {"name": ["a"]}, keys)
    found = frame.select(col.ERRONEOUS, col.UNRESOLVED, col.ERRONEOUS_WEIGHT).rows()
    assert found == [(None, True, 5), (None, False, None), (True, False, 2)]


@pytest.mark.parametrize(("procedure", "unsought"), [("B", "b"), ("C", "c")])
def test_the_procedure_says_which_movers_are_not_sought(procedure, unsought):
    survey = {"name": list("abc"), "status": ["non_mover", "out_mover", "in_mover"]}
    keys = {"second": {"mover": "status"}, "estimation": {"movers": procedure}}
    _, frame = read_both({"name": ["a"]}, survey, **keys)
    assert frame.filter(col.UNSOUGHT)["name"].to_list() == [unsought]
