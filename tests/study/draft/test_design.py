import polars as pl
import pytest

from tests.study.draft.drafts import FIELDS, draft, lists, trait
from undercount.errors import InputError
from undercount.study.lists.ingest import read_lists

SAMPLE = {"list": "pes", "fraction": 0.5, "households": 10}


def status(*codes):
    return trait(10, 1).replace_strict(dict(enumerate(codes[1:], 1)), default=codes[0])


def test_the_columns_of_a_whole_survey_are_found(tmp_path):
    census, pes = lists({"erroneous": 0.02}, sample=SAMPLE)
    check = pl.col("erroneous").cast(pl.String)
    census = census.with_columns(
        erroneous=pl.when(check.is_not_null() & (trait(9, 4) == 1))
        .then(pl.lit("Unresolved"))
        .otherwise(check),
        age_imputed=trait(2, 1) == 1,
        is_imputed=trait(50, 2) == 1,
        wt=pl.when(pl.col("erroneous").is_not_null()).then(10),
    )
    pes = pes.with_columns(
        ea_weight="weight",
        weight=pl.col("weight") * trait(2, 3),
        q7=status("Non-mover", "In-mover", "Out-mover"),
    )
    first, survey = draft(tmp_path, census, pes)[0].lists
    assert (first.imputed, first.erroneous_weight, first.area) == ("is_imputed", "wt", "area")
    assert (survey.weight, survey.area_weight, survey.mover) == ("weight", "ea_weight", "q7")


def test_the_census_areas_are_found_by_the_codes_of_a_few_clusters(tmp_path):
    census, pes = lists(sample=SAMPLE | {"fraction": 0.1})
    assert draft(tmp_path, census, pes)[0].lists[0].area == "area"


def test_movers_in_codes_of_their_own_are_pointed_out(tmp_path):
    census, pes = lists()
    study, _, warnings = draft(tmp_path, census, pes.with_columns(mover=status(1, 2, 3)))
    assert study.lists[1].mover is None
    assert "values.mover" in warnings


def test_a_body_weight_is_no_design_weight(tmp_path):
    census, pes = lists()
    pounds = pl.when(trait(20, 1) > 1).then(trait(100, 2) + 120)
    assert draft(tmp_path, census, pes.with_columns(weight=pounds))[0].lists[1].weight is None


@pytest.mark.parametrize(("heading", "is_field"), [("entity", False), ("id", False), ("z", True)])
def test_a_shared_identifier_is_never_used_silently(tmp_path, heading, is_field):
    key = ("K" + (pl.col("person") * 7919 % 100_003).cast(pl.String)).alias(heading)
    study, _, warnings = draft(tmp_path, *(one.select(*FIELDS, key) for one in lists()))
    assert [one.entity for one in study.lists] == [None, None]
    assert (heading in study.fields) == is_field
    assert f'CHECK: "{heading}"' in warnings


@pytest.mark.parametrize("areas", [("province", "ea"), ("a1", "a2")])
def test_numbers_that_restart_in_each_area_are_joined_to_it(tmp_path, areas):
    province, ea = areas
    frames = lists(sample=SAMPLE)
    for at, area in enumerate(["area", "cluster"]):
        number = pl.col(area).str.tail(3).cast(int)
        frames[at] = frames[at].select(
            (number // 6).alias(province),
            (number % 6).alias(ea),
            pl.col("household").rank("dense").over(area),
            pl.int_range(pl.len()).over("household").alias("line"),
            *FIELDS,
            *["weight"] * at,
        )
    study, _, _ = draft(tmp_path, *frames)
    for one in study.lists:
        assert one.household == (*areas, "household")
        assert one.id == (*areas, "household", "line")
    if ea == "ea":
        assert study.lists[0].area == study.lists[1].cluster == areas
        assert read_lists(study)[1].frame["@cluster"].n_unique() == frames[1].n_unique(areas)


def test_a_birthplace_is_no_part_of_a_households_key(tmp_path):
    frames = [one.select(trait(9, 1).alias("birth_state"), "household", *FIELDS) for one in lists()]
    assert draft(tmp_path, *frames)[0].lists[0].household == "household"


def test_neither_the_draft_nor_its_warnings_quote_a_record(tmp_path):
    census, pes = lists(second={"name_form": "surname_first", "born_as": "year"})
    _, _, warnings = draft(tmp_path, census.drop("name"), pes)
    said = warnings + (tmp_path / "study.toml").read_text(encoding="utf-8")
    values = {*census["forename"], *census["surname"], *census["born"], *census["household"]}
    values.remove("1900-01-01")  # software's empty date, which a warning may name
    assert not [value for value in values if value and len(value) > 4 and value in said]


def test_a_first_row_that_may_be_a_person_is_refused_unquoted(tmp_path):
    census, pes = (one.select("forename", "surname") for one in lists())
    with pytest.raises(InputError, match="column names") as refusal:
        draft(tmp_path, census, pes.rename({"forename": "Zyxwa", "surname": "Qvortrup"}))
    assert "Zyxwa" not in str(refusal.value)
