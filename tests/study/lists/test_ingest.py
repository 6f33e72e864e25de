import tomllib

import polars as pl
import pytest

from tests.study.people import FIELDS, HEADER, PEOPLE, as_text, read_pair, read_saved, study_of
from undercount import link
from undercount import records as col
from undercount.errors import InputError
from undercount.study.lists.ingest import read_lists, records_from_frame
from undercount.study.load import load_study, parse_study

NAME = {"name": "name"}


@pytest.mark.parametrize(
    ("folder", "sizes"),
    [("essnet", [25343, 24613]), ("three_lists", [8880, 7248, 6167]), ("mock_pes", [492, 496])],
)
def test_the_reference_lists_are_read_whole(shared_data, folder, sizes):
    lists = read_lists(load_study(shared_data / folder / "study.toml"))
    assert [records.frame.height for records in lists] == sizes
    assert not any(records.notes for records in lists)


def test_a_frame_in_memory_reads_as_its_file_does():
    frame = pl.DataFrame(PEOPLE, HEADER, orient="row").cast({"height": pl.Float64})
    assert records_from_frame(study_of(None), 0, frame).frame.rows() == PEOPLE


def test_ids_default_to_the_number_of_the_record(tmp_path):
    records = read_saved(tmp_path / "a.csv", "Title\n\nname,x\nAnn,1\n\nBob,2\n", NAME, id=None)
    assert records.frame.rows() == [("1", "Ann"), ("2", "Bob")]


@pytest.mark.parametrize(("last", "said"), [("1", "repeated id .number 1, 3"), ("", "no id")])
def test_faulty_ids_are_refused_where_no_gate_follows(tmp_path, last, said):
    with pytest.raises(InputError, match=said):
        read_pair(tmp_path, "id,name\n1,Ann\n", f"id,name\n1,Ann\n2,Bob\n{last},Cy\n", NAME)


def test_a_column_may_have_another_name_or_be_joined(tmp_path):
    text = "id,Given Name,family\n1,Ann,Lee\n2,N/A,Roe\n"
    for own, wanted in [
        ("given_name", ["Ann", None]),
        (["Given Name", "family"], ["Ann Lee", "Roe"]),
    ]:
        records = read_saved(tmp_path / "a.csv", text, NAME, columns={"name": own})
        assert records.frame["name"].to_list() == wanted


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"fields": {"surnam": "name"}}, 'no column "surnam". Did you mean "surname".*columns'),
        ({"id": "key"}, 'no column "key".*`id`. Its columns are id, forename'),
        ({"columns": {"sex": "gender"}}, 'no column "gender"'),
    ],
)
def test_a_missing_column_is_named_with_the_remedy(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        read_saved(tmp_path / "a.csv", as_text(), **keys)


def three_lists(folder, **keys):
    (folder / "full.csv").write_text(as_text(), encoding="utf-8")
    (folder / "less.csv").write_text(as_text().replace("height", "other"), encoding="utf-8")
    lists = [
        {"name": "a", "path": folder / "full.csv"},
        {"name": "b", "path": folder / "full.csv"},
        {"name": "c", "path": folder / "less.csv", **keys},
    ]
    return read_lists(parse_study({"lists": lists, "fields": FIELDS}, "study.toml"))


def test_one_of_three_lists_may_lack_a_field_with_a_warning_unless_it_says_so(tmp_path):
    assert 'no column "height"' in three_lists(tmp_path)[2].notes[0]
    assert three_lists(tmp_path, columns={"height": ""})[2].notes == ()


def test_a_source_of_strata_must_be_in_some_list(tmp_path):
    with pytest.raises(InputError, match=r'\[strata\] uses "region"'):
        read_pair(tmp_path, as_text(), as_text(), strata={"by": ["region"]})


def test_too_many_strata_are_refused(tmp_path):
    text = as_text([(n, "Ann", n) for n in range(5001)], ["id", "name", "flat"])
    with pytest.raises(InputError, match="5,001 strata or more, and the limit is 5,000"):
        read_pair(tmp_path, text, text, NAME, strata={"by": ["flat"]})


DESIGN = {"weight": "w", "cluster": "ea", "out_of_scope": "gone"}


def test_design_columns_are_typed(tmp_path):
    text = "id;name;w;ea;gone\n1;Ann;12,5;7;\n2;Bob;20;7;Non\n3;Cy;;;TRUE\n"
    frame = read_saved(tmp_path / "a.csv", text, NAME, **DESIGN).frame
    assert frame.select(col.WEIGHT, col.CLUSTER, col.OUT_OF_SCOPE).rows() == [
        (12.5, "7", False),
        (20.0, "7", False),
        (None, None, True),
    ]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("N/A,7,", '"w", row 3: the weight is missing'),
        ("0,7,", "row 3: the weight is zero or negative"),
        ("-2,7,", "row 3: the weight is zero or negative"),
        ("inf,7,", "row 3: the weight is not a number"),
        ("2,,", '"ea", row 3: the cluster is missing'),
        ("2,7,maybe", "row 3: `out_of_scope` must be true, false or blank"),
    ],
)
def test_an_unusable_design_value_is_refused_by_row(tmp_path, row, said):
    with pytest.raises(InputError, match=said):
        read_saved(
            tmp_path / "a.csv", f"id,name,w,ea,gone\n1,Ann,2,7,\n2,Bob,{row}\n", NAME, **DESIGN
        )


def test_areas_are_spelt_as_clusters_and_unchecked_records_stay_null(tmp_path):
    (tmp_path / "a.csv").write_text("name,ea,wrong\nAnn,007,yes\nBob,e1,\n")
    (tmp_path / "b.csv").write_text("name,ea\nAnn,7\nBob,E1\n")
    lists = [
        {"name": "a", "path": tmp_path / "a.csv", "area": "ea", "erroneous": "wrong"},
        {"name": "b", "path": tmp_path / "b.csv", "cluster": "ea"},
    ]
    census, survey = read_lists(parse_study({"lists": lists, "fields": NAME}, "study.toml"))
    assert survey.frame[col.CLUSTER].to_list() == census.frame[col.AREA].to_list() == ["007", "e1"]
    assert census.frame[col.ERRONEOUS].to_list() == [True, None]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_people_with_an_unknown_year_of_birth_do_not_swell_one_cohort(shared_data):
    folder = shared_data.parent / "faults" / "files" / "year-9999"
    keys = tomllib.loads((folder / "study.toml").read_text())
    lists = {one.pop("name"): one for one in keys.pop("lists")}
    frames = {name: pl.read_csv(folder / one.pop("path")) for name, one in lists.items()}
    estimates = link(frames, lists=lists, **keys).measure().estimates
    cohorts = estimates.filter(pl.col("stratum") != "total")["counted"]
    # The cohorts are of about one size, and the 126 unknown years would add a third to one.
    assert cohorts.to_list() == pytest.approx([1343 / 3] * len(cohorts), rel=0.1)
