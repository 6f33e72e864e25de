"""The clerk, the perfect linkage, and thinning: all that works from a truth file."""

import polars as pl
import pytest

from undercount.errors import InputError
from undercount.records import ID, Records
from undercount.simulation.clerk import answer
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario
from undercount.simulation.perfect import perfect_linkage
from undercount.simulation.thinning import plan_thinning, read_truth

ROWS = [
    ("a", "a1", "Ann"),
    ("a", "a2", "Bo"),
    ("a", "a3", "Ann"),
    ("b", "b1", "Cy"),
    ("b", "b2", "Ann"),
    ("c", "c1", "Cy"),
    ("c", "c2", "Di"),
]
TRUTH = pl.DataFrame(ROWS, schema=["list", "record_id", "entity"], orient="row")
LISTS = [
    Records(name, TRUTH.filter(list=name).select(pl.col("record_id").alias(ID))) for name in "abc"
]


def test_the_clerk_gives_the_least_id_and_leaves_an_unknown_record_unresolved():
    asked = [("c", "c1", "b"), ("c", "c1", "a"), ("b", "b2", "a"), ("b", "b9", "a")]
    questions = pl.DataFrame(asked, schema=["list", "record_id", "other_list"], orient="row")
    assert answer(questions, TRUTH)[:, 3:].rows() == [
        ("match", "b1"),
        ("no_match", None),
        ("match", "a1"),
        ("unresolved", None),
    ]


def test_perfect_linkage_numbers_people_and_entities_as_the_linker_does():
    linkage = perfect_linkage(LISTS, TRUTH)
    assert linkage.entities["person"].to_list() == [0, 1, 0, 0, 1, 0, 1]
    assert linkage.entities["entity"].to_list() == [0, 1, 0, 2, 0, 2, 3]
    assert [step.pairs["person", "entity"].rows() for step in linkage.steps] == [[(1, 0)], [(0, 2)]]


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (TRUTH.drop("entity"), 'no column "entity"'),
        (TRUTH.slice(1), 'no entity for 1 of the records of "a"'),
        (pl.concat([TRUTH, TRUTH.head(1).with_columns(entity=pl.lit("Di"))]), "rows 2, 9"),
    ],
)
def test_a_truth_file_must_name_one_entity_for_every_record(tmp_path, truth, message):
    truth.write_csv(tmp_path / "truth.csv")
    with pytest.raises(InputError, match=message):
        read_truth(tmp_path / "truth.csv", LISTS)


@pytest.fixture(scope="module")
def whole():
    lists = [{"name": "a", "capture": 0.8, "duplicates": 0.05}, {"name": "b", "capture": 0.7}]
    population = generate(Scenario(size=8000, lists=lists, strata=["region"]), 1)
    return population.study, population.lists, population.truth


def test_thinning_gives_a_population_of_known_size_with_independent_lists(whole):
    population = plan_thinning(*whole, 4000, (0.6, 0.5))(seed=1)
    first, second = (set(population.truth.filter(list=name)["entity"]) for name in "ab")
    assert (len(first), len(second), len(first & second)) == pytest.approx(
        (2400, 2000, 1200), abs=90
    )
    assert [one.frame.height for one in population.lists] == [
        population.truth.filter(list=name).height for name in "ab"
    ]


def test_the_true_sizes_of_strata_are_those_of_the_people_drawn(whole):
    population = plan_thinning(*whole, 2000, (0.5, 1))(seed=1)
    regions = population.lists[1].frame["region"].value_counts().rows()
    assert population.sizes == {"total": 2000} | {f"region={name}": n for name, n in regions}


@pytest.mark.parametrize(
    ("size", "capture", "message"),
    [(7000, (0.5, 0.5), "in every list"), (100, (0.5,), "all 2 lists"), (100, (0.5, 0), "above 0")],
)
def test_a_thinning_that_cannot_be_done_is_refused(whole, size, capture, message):
    with pytest.raises(InputError, match=message):
        plan_thinning(*whole, size, capture)
