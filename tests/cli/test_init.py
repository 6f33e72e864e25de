from datetime import date

import polars as pl
import pytest
import xlsxwriter

from tests.command_line import undercount
from undercount.coverage.measure import measure
from undercount.linkage.link import link_lists
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import AreaSample, ListPlan, Scenario
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

KINDS = {
    "forename": "name",
    "surname": "name",
    "born": "date",
    "sex": "category",
    "address": "text",
    "postcode": "code",
}
PLANS = (ListPlan(name="census", capture=0.9), ListPlan(name="pes", capture=0.8))
BORN = pl.col("born").str.to_date(strict=False)


@pytest.fixture(scope="module")
def lists():
    """Two lists whose own ids and household numbers both count from 1."""
    population = generate(Scenario(size=1500, lists=PLANS), seed=3)
    return [
        records.frame.select(
            *KINDS,
            record_id=pl.int_range(1, pl.len() + 1),
            household=pl.col("@household").rank("dense"),
        )
        for records in population.lists
    ]


def drafted(folder, *files):
    done = undercount("init", *files, "--out", folder / "study.toml")
    assert done.returncode == 0, done.stderr
    study = load_study(folder / "study.toml")
    read_lists(study)
    return study


def draft(folder, *frames):
    paths = [folder / f"list {number}.csv" for number in range(len(frames))]
    for frame, path in zip(frames, paths, strict=True):
        frame.write_csv(path)
    return drafted(folder, *paths)


def test_fields_ids_households_and_strata_are_found(tmp_path, lists):
    study = draft(tmp_path, *lists)
    assert study.fields == KINDS
    assert [(one.id, one.household) for one in study.lists] == [("record_id", "household")] * 2
    assert study.strata.by == ("sex",)


@pytest.mark.parametrize(
    "headings",
    [
        ["Prénom", "Nom de famille", "Date de naissance", "Sexe", "Adresse", "CP", "N°", "Ménage"],
        ["名", "姓", "生年月日", "性別", "住所", "郵便番号", "番号", "世帯"],
        [f"V{number}" for number in range(8)],
    ],
)
def test_columns_are_paired_whatever_their_names_order_and_coding(tmp_path, lists, headings):
    census, survey = lists
    survey = survey.with_columns(
        BORN.dt.to_string("%d.%m.%Y"),
        pl.col("sex").replace({"M": "1", "F": "2"}),
        pl.col("surname").str.to_uppercase(),
    )
    survey = survey.rename(dict(zip(survey.columns, headings, strict=True)))
    study = draft(tmp_path, census, survey.select(headings[::-1]))
    assert study.fields == KINDS
    assert study.lists[1].columns == dict(zip(KINDS, headings, strict=False))
    assert (study.lists[1].id, study.lists[1].household) == tuple(headings[-2:])


def test_kinds_and_own_numbers_are_judged_by_values_alone(tmp_path, lists):
    blind = {name: f"q{number}" for number, name in enumerate(lists[0].columns)}
    study = draft(tmp_path, *(one.rename(blind) for one in lists))
    assert list(study.fields.values()) == list(KINDS.values())
    assert (study.lists[0].id, study.lists[0].household) == ("q6", "q7")


def test_values_outrank_misleading_headings(tmp_path, lists):
    census, survey = lists
    study = draft(tmp_path, census, survey.rename({"forename": "surname", "surname": "forename"}))
    assert study.lists[1].columns == {"forename": "surname", "surname": "forename"}


def test_own_numbers_are_no_fields_even_where_they_agree(tmp_path, lists):
    census, _ = lists
    assert draft(tmp_path, census, census.head(500)).fields == KINDS


def test_columns_that_say_nothing_of_the_person_are_left_out(tmp_path, lists):
    extra = [
        one.with_columns(
            mode=pl.int_range(pl.len()).shuffle(seed) % 3,
            visited=BORN.shuffle(seed),
            country=pl.lit("UK"),
            year=BORN.dt.year(),
        )
        for seed, one in enumerate(lists)
    ]
    assert draft(tmp_path, *extra).fields == KINDS


def test_split_dates_and_names_are_joined_to_meet_whole_ones(tmp_path, lists):
    census, survey = lists
    census = census.with_columns(name=pl.concat_str("forename", "surname", separator=" "))
    survey = survey.with_columns(day=BORN.dt.day(), month=BORN.dt.month(), year=BORN.dt.year())
    study = draft(tmp_path, census.drop("forename", "surname"), survey.drop("born"))
    wanted = {"born": ("year", "month", "day"), "name": ("forename", "surname")}
    assert study.lists[1].columns == wanted


def test_excels_serial_numbers_are_known_by_the_other_lists_dates(tmp_path, lists):
    census, survey = lists
    survey = survey.with_columns(x=(BORN - date(1899, 12, 30)).dt.total_days()).drop("born")
    assert draft(tmp_path, census, survey).lists[1].columns == {"born": "x"}


def test_an_unclear_date_order_is_guessed_from_the_other_list_and_marked(tmp_path, lists):
    census, survey = lists
    survey = survey.filter(BORN.dt.day() <= 12).with_columns(BORN.dt.to_string("%m/%d/%Y"))
    draft(tmp_path, census, survey)
    assert 'date_order = "mdy"  # CHECK' in (tmp_path / "study.toml").read_text(encoding="utf-8")


def test_a_field_that_one_of_three_lists_lacks_is_kept(tmp_path, lists):
    study = draft(tmp_path, lists[0].drop("address"), lists[1], lists[0].tail(400))
    assert (study.fields, study.lists[0].columns) == (KINDS, {"address": ""})


def test_a_few_records_are_enough(tmp_path, lists):
    study = draft(tmp_path, lists[0].head(8), lists[0].slice(2, 8))
    assert (study.fields.keys(), study.strata.by) == (KINDS.keys(), ())


def test_the_sheets_of_one_workbook_are_the_lists(tmp_path, lists):
    with xlsxwriter.Workbook(tmp_path / "both.xlsx") as book:
        for name, frame in zip(["Census 2021", "count"], lists, strict=True):
            frame.with_columns(BORN).write_excel(book, name, position="B3")
    study = drafted(tmp_path, tmp_path / "both.xlsx")
    assert [(one.name, one.sheet) for one in study.lists] == [
        ("Census_2021", "Census 2021"),
        ("count_2", "count"),
    ]
    assert study.fields == KINDS


def test_a_surveys_design_is_found(tmp_path):
    plans = (ListPlan(name="census", capture=0.9, erroneous=0.02), PLANS[1])
    scenario = Scenario(size=4000, lists=plans, sample=AreaSample(list="pes", fraction=0.3))
    own = load_study(write_population(generate(scenario, seed=1), tmp_path / "made"))
    study = drafted(tmp_path, *(one.path for one in own.lists))
    keys = {"id", "household", "area", "erroneous", "weight", "cluster", "design_stratum"}
    for ours, theirs in zip(study.lists, own.lists, strict=True):
        assert ours.model_dump(include=keys) == theirs.model_dump(include=keys)


def test_a_weight_that_cannot_be_used_is_pointed_out(tmp_path, lists):
    study = draft(tmp_path, lists[0].with_columns(weight=20), lists[1])
    assert not any(one.weight for one in study.lists)
    assert '# CHECK: "weight" may be a design weight' in (tmp_path / "study.toml").read_text()


def test_a_draft_that_cannot_run_is_kept_and_says_why(tmp_path, lists):
    lists[0].write_csv(tmp_path / "a.csv")
    weights = pl.int_range(pl.len()).clip(upper_bound=20)
    lists[1].with_columns(weight=weights).write_csv(tmp_path / "b.csv")
    done = undercount("init", tmp_path / "a.csv", tmp_path / "b.csv", "--out", tmp_path)
    assert done.returncode == 2
    assert "row 2: the weight is zero or negative" in done.stderr
    assert load_study(tmp_path / "study.toml").lists[1].weight == "weight"


def total(study):
    lists = read_lists(study)
    linkage = link_lists(lists, study.fields, study.linkage, study.seed)
    estimates = measure(study, lists, linkage, None, cross_check=False).estimates
    return estimates.filter("headline", stratum="total")["estimate"].item()


@pytest.mark.parametrize(
    ("name", "perfectly_linked", "within"),
    [("three_lists", 10_385.8, 0.01), ("mock_pes", 505.6, 0.03)],
)
def test_an_unedited_draft_of_the_reference_lists_gives_their_total(
    tmp_path, shared_data, name, perfectly_linked, within
):
    own = load_study(shared_data / name / "study.toml")
    study = drafted(tmp_path, *(one.path for one in own.lists))
    assert study.fields.items() >= own.fields.items()
    assert not study.fields.keys() & {"record_id", "hid", "household"}
    assert total(study) == pytest.approx(perfectly_linked, rel=within)


def test_the_draft_of_essnet_is_its_written_study(tmp_path, shared_data):
    own = load_study(shared_data / "essnet" / "study.toml")
    study = drafted(tmp_path, *(one.path for one in own.lists))
    assert study.fields == own.fields
    assert [(one.id, one.columns, one.values) for one in study.lists] == [("record_id", {}, {})] * 2


def test_a_study_file_is_never_overwritten(tmp_path, lists, monkeypatch):
    draft(tmp_path, *lists)
    (tmp_path / "study.toml").write_text("mine")
    monkeypatch.chdir(tmp_path)
    done = undercount("init", "list 0.csv", "list 1.csv")
    assert (done.returncode, (tmp_path / "study.toml").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ("a", "at least 2"),
        ("aa", "named twice"),
        ("ab", "No column of"),
        ("ac", "no row of column names"),
    ],
)
def test_lists_that_make_no_study_are_refused(tmp_path, lists, files, said):
    lists[0].write_csv(tmp_path / "a")
    lists[1].write_csv(tmp_path / "c", include_header=False)
    (tmp_path / "b").write_text("fruit,price\napple,1\npear,2\n")
    done = undercount("init", *(tmp_path / name for name in files), "--out", tmp_path)
    assert done.returncode == 2
    assert said in done.stderr
    assert not (tmp_path / "study.toml").exists()
