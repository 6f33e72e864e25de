import polars as pl
import pytest
from scipy import stats

from undercount.errors import InputError
from undercount.records import ID
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

FIELDS = ["forename", "surname", "born", "sex", "address", "postcode"]


def make(first=(), second=(), size=20_000, seed=1, **keys):
    lists = [
        {"name": "census", "capture": 0.8, **dict(first)},
        {"name": "survey", "capture": 0.6, **dict(second)},
    ]
    return generate(Scenario(size=size, lists=lists, **keys), seed)


def with_entities(population):
    return [
        one.frame.join(population.truth.filter(list=one.name), left_on=ID, right_on="record_id")
        for one in population.lists
    ]


def is_plausible(count, trials, chance):
    return stats.binomtest(count, trials, chance).pvalue > 0.001


def everything(seed=1):
    extras = {"duplicates": 0.02, "erroneous": 0.02, "out_of_scope": 0.01, "noise": 5}
    groups = [{"name": "renters", "share": 0.3}]
    sample = {"list": "survey", "fraction": 0.3}
    return make(extras, size=2000, seed=seed, groups=groups, sample=sample, strata=["age", "sex"])


def test_a_seed_fixes_the_lists():
    first, again, other = (everything(seed).lists[0].frame for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_written_files_are_read_back_as_the_same_lists(tmp_path):
    population = everything()
    study = load_study(write_population(population, tmp_path))
    assert (study.fields, study.strata) == (population.study.fields, population.study.strata)
    for read, made in zip(read_lists(study), population.lists, strict=True):
        # Reading blanks placeholders, and respells codes.
        columns = [name for name in made.frame.columns if name not in FIELDS]
        assert read.frame[columns].equals(made.frame[columns])
        assert (read.frame["surname"] == made.frame["surname"]).all()
        assert read.unique == made.unique


def test_lists_capture_independently_at_each_groups_rates():
    population = make(groups=[{"name": "renters", "share": 0.2, "capture": {"census": 0.5}}])
    census, survey = with_entities(population)
    assert population.sizes["group=renters"] == pytest.approx(4000, rel=0.05)
    for group, chance in (("renters", 0.5), ("others", 0.8)):
        size, seen = population.sizes[f"group={group}"], census.filter(group=group)
        assert is_plausible(seen.height, size, chance)
        assert is_plausible(seen.join(survey, on="entity").height, size, chance * 0.6)


def test_matches_agree_without_noise_and_differ_more_in_a_noisy_group():
    def disagreement(population, by):
        census, survey = with_entities(population)
        differs = pl.any_horizontal(pl.col(f).ne_missing(pl.col(f"{f}_right")) for f in FIELDS)
        return dict(census.join(survey, on="entity").group_by(by).agg(differs.mean()).rows())

    assert disagreement(make({"noise": 0}, {"noise": 0}), "list") == {"census": 0}
    noisy = make({"noise": 0.2}, {"noise": 0.2}, groups=[{"name": "a", "share": 0.2, "noise": 4}])
    shares = disagreement(noisy, "group")
    assert shares["a"] > 2 * shares["others"] > 0


def test_ids_and_household_numbers_tell_nothing():
    census, survey = with_entities(make())
    both = census.join(survey, on="entity")
    for column in (ID, "@household"):
        ranks = both.select(pl.col(column, f"{column}_right").rank())
        assert abs(ranks.corr()[0, 1]) < 0.05


def test_there_are_twins_and_namesakes_but_hardly_any_doubles():
    people = make({"capture": 1, "noise": 0}).lists[0].frame

    def share(*columns):
        return people.select(columns).is_duplicated().mean()

    assert 0.004 < share("@household", "born") < 0.04
    assert 0.004 < share("@household", "forename", "surname") < 0.04
    assert share("forename", "surname", "born") < 0.001


def test_new_surnames_keep_coming_as_the_population_grows():
    small, large = (make({"noise": 0}, size=n).lists[0].frame["surname"] for n in (5000, 50_000))
    assert 3 < large.n_unique() / small.n_unique() < 8


def test_missing_whole_households_leaves_the_capture_rate_alone():
    population = make({"whole_households": 1, "noise": 0}, {"capture": 1, "noise": 0})
    census, everyone = with_entities(population)
    found = everyone.group_by("@household").agg(
        pl.col("entity").is_in(census["entity"].implode()).mean()
    )
    assert set(found["entity"]) == {0, 1}
    assert census.height / 20_000 == pytest.approx(0.8, abs=0.02)


def test_extra_records_come_at_their_rates_and_are_flagged_truly():
    population = make(
        {"duplicates": 0.02, "erroneous": 0.03, "out_of_scope": 0.01, "checked": 0.25}
    )
    census, _ = with_entities(population)
    real = census.filter(pl.col("entity") < 20_000)
    people = real["entity"].n_unique()
    assert is_plausible(real.height - people, people, 0.02)
    assert is_plausible(census["@out_of_scope"].sum(), people, 0.01)
    checked = census.filter(~pl.col("@out_of_scope")).drop_nulls("@erroneous")
    assert is_plausible(checked.height, census.height, 0.25)
    assert (checked["@erroneous"] == (checked["entity"] >= 20_000)).all()
    assert is_plausible(checked["@erroneous"].sum(), checked.height, 0.03 / 1.05)
    assert [one.unique for one in population.lists] == [False, True]


def test_an_area_sample_oversamples_the_hard_and_its_weights_undo_that():
    population = make({}, {"capture": 1}, size=50_000, sample={"list": "survey", "fraction": 0.2})
    census, survey = with_entities(population)
    weights = dict(survey.select("@design_stratum", "@weight").unique().rows())
    assert weights["easy"] / weights["hard"] == pytest.approx(3, rel=0.05)
    assert survey["@weight"].sum() == pytest.approx(50_000, rel=0.03)
    both = census.join(survey, on="entity")
    assert (both["@area"] == both["@cluster"]).all()
    hard = census.filter(hard_to_count="hard").height
    assert is_plausible(hard, population.sizes["hard_to_count=hard"], 1 / (1 + 3 * 0.2 / 0.8))


def test_a_list_that_captures_nobody_is_refused():
    with pytest.raises(InputError, match='"survey" came out empty'):
        make(second={"capture": 1e-9}, size=100)


def test_one_surname_or_one_address_can_be_made_common():
    keys = {"common_surname": 0.2, "crowded_address": 5000}
    people = make({"capture": 1, "noise": 0}, **keys).lists[0].frame
    assert people["surname"].value_counts()["count"].max() == pytest.approx(4000, rel=0.1)
    assert people.group_by("address", "postcode").len()["len"].max() == pytest.approx(5000, abs=7)
