"""The faults of lists that different hands compiled, on made-up people and on real ones."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.linkage.lists import errors, expected_matches, link, panel, true_matches, typed
from undercount.linkage.decide.doubt import doubt_by_person
from undercount.linkage.link import link_lists
from undercount.records import HOUSEHOLD, ID
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import ListPlan, Scenario
from undercount.study.draft.write import write_draft
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study
from undercount.study.settings import LinkageSettings

FIELDS = ("forename", "surname", "born", "sex")


def made_up(first=None, second=None, size=1500, **keys):
    plans = (
        ListPlan(name="a", capture=0.8, **(first or {})),
        ListPlan(name="b", capture=0.7, **(second or {})),
    )
    return generate(Scenario(size=size, lists=plans, households=False, fields=FIELDS, **keys), 1)


def spoilt(made, *changes):
    """The linkage with the second list changed. `chance` is a column of uniform draws."""
    first, second = made.lists
    chance = np.random.default_rng(1).random(second.frame.height)
    frame = second.frame.with_columns(chance=chance).with_columns(changes).drop("chance")
    return link(made, [first, replace(second, frame=frame)])


def on(share, column, value):
    return pl.when(pl.col("chance") < share).then(value).otherwise(column).alias(column)


@pytest.fixture(scope="module")
def made():
    return made_up()


@pytest.mark.parametrize("naming", ["english", "spanish", "arabic", "chinese", "korean"])
def test_whole_names_link_about_as_well_as_split_ones(naming):
    split = made_up(naming=naming)
    whole = made_up(second={"name_form": "surname_first", "name_variants": 0.3}, naming=naming)
    assert errors(link(whole), whole.truth) <= 1.5 * errors(link(split), split.truth) + 10


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (pl.col("born").shuffle(1), "hardly ever agrees"),
        (pl.col("born").str.replace(r"^19", "24").str.replace(r"^20", "25"), "500 years higher"),
        (pl.col("sex").replace({"M": "F", "F": "M"}), '"sex" in "b" hardly ever agrees'),
        (on(0.1, "forename", pl.lit("Mtoto")), '"forename" has a common value'),
        (on(0.1, "born", pl.lit("1970-06-30")), '"born" has a common value'),
        (on(0.15, "surname", "Ж" + pl.col("surname").hash().cast(pl.String)), "than one script"),
    ],
)
def test_a_faulty_field_is_named_and_the_others_still_link(made, change, warning):
    linkage = spoilt(made, change)
    assert any(warning in each for each in linkage.cautions())
    assert expected_matches(linkage) == pytest.approx(true_matches(made), rel=0.025)


def test_name_columns_that_are_the_other_way_round_are_named_and_swapped_back(made):
    linkage = spoilt(made, pl.col("forename").alias("surname"), pl.col("surname").alias("forename"))
    assert ["the other way round" in each for each in linkage.cautions()] == [True]
    assert expected_matches(linkage) == pytest.approx(expected_matches(link(made)), abs=0.5)


def recast(made, fields, *changes):
    """The linkage on other fields, with each list's own columns added."""
    lists = [
        replace(each, frame=each.frame.with_columns(**change))
        for each, change in zip(made.lists, changes, strict=True)
    ]
    return link_lists(lists, fields, LinkageSettings(), 1)


def joined(*words):
    return pl.concat_str(words, separator=" ", ignore_nulls=True)


def test_a_stock_first_word_of_a_whole_name_is_named(made):
    given = pl.when(pl.int_range(pl.len()) % 10 == 0).then(pl.lit("Baby")).otherwise("forename")
    names = ({"name": joined(each, "surname")} for each in ("forename", given))
    linkage = recast(made, {"name": "name", "born": "date", "sex": "category"}, *names)
    assert '"name" has a common value' in linkage.cautions()[0]
    assert expected_matches(linkage) == pytest.approx(true_matches(made), rel=0.015)


def test_a_year_beside_its_date_is_not_counted_again(made):
    year = {"year": pl.col("born").str.head(4)}
    linkage = recast(made, made.study.fields | {"year": "number"}, year, year)
    dated = linkage.steps[0].pairs.filter(pl.col("evidence:born") != 0)
    assert dated["evidence:year"].unique().to_list() == [0]


def test_a_year_against_a_date_is_no_household_field():
    linkage = link(made_up(second={"born_as": "year"}))
    classes = linkage.steps[0].diagnostics.classes
    assert classes.filter(pl.col("class") == "movers", field="born (year alone)")["shared"][0] == 1


def test_a_family_name_in_the_grandfathers_column_is_found_there():
    rng = np.random.default_rng(1)
    names = np.array(["".join(each) for each in rng.choice(list("abdfhklmnrstuwy"), (400, 6))])
    people = dict(zip("wxyz", names[rng.integers(400, size=(4, 300))].tolist(), strict=True))
    short = people | {"y": people["z"][:50] + people["y"][50:], "z": [None] * 50 + people["z"][50:]}
    lists = [typed("a", **people), typed("b", **short)]
    levels = (
        link_lists(lists, dict.fromkeys("wxyz", "name"), LinkageSettings(), 1)
        .steps[0]
        .diagnostics.levels
    )
    assert levels.filter(field="y", level="in another place")["m"][0] == pytest.approx(
        1 / 6, abs=0.03
    )


def test_one_surname_finds_two_where_some_names_are_very_long():
    made = made_up({"name_form": "whole"}, {"name_form": "whole"}, naming="spanish")
    words, row = pl.col("name").str.split(" "), pl.int_range(pl.len())
    long = pl.when(row % 50 == 0).then(joined("name", pl.lit("Uno Dos Tres"))).otherwise("name")
    dated = pl.when(row % 3 > 0).then("born")
    short = {"name": words.list.head(2).list.join(" "), "born": dated}
    linkage = recast(made, made.study.fields, {"name": long}, short)
    assert expected_matches(linkage) == pytest.approx(true_matches(made), rel=0.03)


def test_duplicates_that_only_the_other_list_shows_are_named(made):
    first, second = made.lists
    again = second.frame.head(60).with_columns(pl.col(ID) + "x", sex=None)
    linkage = link(
        made,
        [first, replace(second, frame=pl.concat([second.frame, again], how="vertical_relaxed"))],
    )
    assert linkage.cautions()[0].startswith('Some people of "b" plainly match')


def test_a_nickname_that_never_agrees_is_no_placeholder(made):
    commonest = made.lists[1].frame["forename"].drop_nulls().mode().min()
    assert spoilt(made, pl.col("forename").replace(commonest, "Zuzu")).cautions() == []


def test_a_stock_name_is_as_good_as_none(made):
    def named(*names):
        return spoilt(made, *(on(0.08, c, pl.lit(n)) for c, n in zip(FIELDS, names, strict=False)))

    stock, unknown = named("Fulano", "Detal"), named("Unknown", "Unknown")
    assert "placeholder" in stock.cautions()[0]
    assert expected_matches(stock) == pytest.approx(expected_matches(unknown), abs=1)


def test_a_row_for_each_visit_leaves_the_matches_alone():
    made = made_up({"visitors": 0.03, "visits": 15}, {"visitors": 0.03, "visits": 15})
    linkage = link(made)
    assert linkage.cautions() == []
    assert expected_matches(linkage) == pytest.approx(true_matches(made), rel=0.015)


def test_sparse_records_of_other_people_are_not_taken_for_matches(made):
    first, second = made.lists
    surnames = first.frame["surname"].drop_nulls().unique(maintain_order=True)[:300]
    strangers = typed("b", surname=surnames.to_list()[:60] + [f"X{s}" for s in surnames[60:]]).frame
    frame = pl.concat([second.frame, strangers], how="diagonal")
    linkage = link(made, [first, replace(second, frame=frame)])
    assert expected_matches(linkage) == pytest.approx(true_matches(made), abs=15)


@pytest.mark.parametrize("shared", [30, 270])
def test_an_identity_number_alone_links_short_lists_surely(shared):
    numbers = [str(n) for n in np.random.default_rng(1).integers(10**7, 10**8, 600)]
    lists = [typed("a", key=numbers[:300]), typed("b", key=numbers[300 - shared : 600 - shared])]
    linkage = link_lists(lists, {"key": "code"}, LinkageSettings(), 1)
    assert linkage.cautions() == []
    assert expected_matches(linkage) == pytest.approx(shared, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_an_identity_number_and_sex_link_300_people_without_a_caution(seed):
    rng = np.random.default_rng(seed)
    key, sex = rng.integers(10**7, 10**8, 300).astype(str), rng.choice(["M", "F"], 300)
    seen = rng.random((2, 300)) < 0.7
    lists = [typed(name, key=key[s], sex=sex[s]) for name, s in zip("ab", seen, strict=True)]
    linkage = link_lists(lists, {"key": "code", "sex": "category"}, LinkageSettings(), 1)
    assert linkage.cautions() == []
    assert expected_matches(linkage) == pytest.approx(seen.all(axis=0).sum(), rel=0.01)


def test_a_panel_without_names_is_linked_by_its_households_and_keeps_its_look_alikes():
    lists, fields, truth = panel(400, years=3)
    housed = link_lists(lists, fields, LinkageSettings(), 1)
    bare = [replace(each, frame=each.frame.drop(HOUSEHOLD)) for each in lists]
    assert housed.steps[0].shifts == {"age": 3}
    assert housed.duplicates.is_empty()
    assert errors(housed, truth) < 0.7 * errors(
        link_lists(bare, fields, LinkageSettings(), 1), truth
    )


def test_rounded_ages_have_levels_of_their_own():
    lists, fields, _ = panel(400, years=0)
    levels = link_lists(lists, fields, LinkageSettings(), 1).steps[0].diagnostics.levels
    assert levels.filter(field="age", level="within 2 of a round number")["m"].item() > 0.15


def linked(folder):
    study = load_study(folder / "study.toml")
    return link_lists(read_lists(study), study.fields, study.linkage, study.seed)


def petersen(linkage):
    """The estimate, and the half-width of the 95% interval from the model's doubt alone."""
    one, two = (linkage.entities.filter(list=name)["person"].n_unique() for name in linkage.lists)
    estimate, matches = one * two / expected_matches(linkage), expected_matches(linkage)
    return estimate, 1.96 * estimate * doubt_by_person(linkage.steps[0], two).sum() / matches


@pytest.mark.parametrize(
    ("case", "right", "warning"),
    [
        ("repeated-rows", 978.7, None),
        ("john-doe", 978.7, "placeholder"),
        ("year-only-one-list", 1500, None),
    ],
)
def test_the_made_up_faults_give_the_right_estimate(shared_data, case, right, warning):
    linkage = linked(shared_data.parent / "faults" / "linkage" / case)
    assert petersen(linkage)[0] == pytest.approx(right, rel=0.01)
    assert warning in linkage.cautions()[0] if warning else not linkage.cautions()


@pytest.mark.parametrize(
    ("case", "files", "right"),
    [
        ("surname-first", "a b", 978.7),
        ("birth-year", "a b", 978.7),
        ("init-age-dob", "census pes", 1500),
    ],
)
def test_the_drafts_of_the_made_up_faults_give_the_right_estimate(
    tmp_path, shared_data, case, files, right
):
    folder = shared_data.parent / "faults" / "linkage" / case
    write_draft([folder / f"{name}.csv" for name in files.split()], tmp_path / "study.toml")
    assert petersen(linked(tmp_path))[0] == pytest.approx(right, rel=0.01)


@pytest.mark.parametrize("case", ["age-vs-dob", "fullname-false-warning"])
def test_short_lists_of_the_same_people_link_without_a_caution(shared_data, case):
    linkage = linked(shared_data.parent / "faults" / "linkage" / case)
    # Both lists number their people alike.
    assert errors(linkage, linkage.entities.select("list", "record_id", entity="record_id")) <= 1
    assert linkage.cautions() == []


def test_dates_in_another_calendar_are_named_and_the_names_still_link(shared_data):
    linkage = linked(shared_data.parent / "faults" / "linkage" / "ethiopian-one-list")
    estimate, half_width = petersen(linkage)
    assert abs(estimate - 1500) < half_width < 75
    assert all(words in linkage.cautions()[0] for words in ('"born"', "8 years", "`calendar`"))


def test_names_alone_give_a_warning_and_an_interval_that_holds(shared_data):
    linkage = linked(shared_data.parent / "faults" / "linkage" / "names-only")
    estimate, half_width = petersen(linkage)
    assert abs(estimate - 1014.0) < half_width
    assert linkage.steps[0].diagnostics.weakness
    assert linkage.duplicates.is_empty()


@pytest.mark.parametrize(
    ("case", "most_wrong", "perfect"),
    [("legislators", 34, 8997 * 7418 / 5233), ("ballplayers", 76, 13117 * 15487 / 7875)],
)
def test_real_lists_link_well_with_honest_probabilities(shared_data, case, most_wrong, perfect):
    linkage, truth = linked(shared_data / case), pl.read_csv(shared_data / case / "truth.csv")
    assert errors(linkage, truth) <= most_wrong
    assert linkage.cautions() == []
    estimate, half_width = petersen(linkage)
    assert abs(estimate - perfect) < half_width < 0.03 * perfect

    known = linkage.entities.join(truth.rename({"entity": "true"}), on=["list", "record_id"])
    first, second = (known.filter(list=name) for name in linkage.lists)
    bands = (
        linkage.steps[0]
        .pairs.join(first.select("entity", one="true"), on="entity")
        .join(second.select("person", two="true"), on="person")
        .group_by((pl.col("probability") * 5).floor().clip(0, 4).alias("band"))
        .agg(pl.len(), gap=(pl.col("one") == pl.col("two")).mean() - pl.mean("probability"))
    )
    assert bands.filter(pl.col("len") >= 30)["gap"].abs().max() < 0.15
