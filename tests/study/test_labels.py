import numpy as np
import polars as pl
import pytest

from undercount.records import AREA, Records
from undercount.study.labels import personal_labels
from undercount.study.settings import EstimationSettings, Study

SIZE = 3000
STUDY = Study(
    lists=[{"name": "census"}, {"name": "survey"}],
    fields={"forename": "name", "surname": "name"},
    strata={"by": ["sex"]},
)
ROW = pl.int_range(pl.len())
HEAD = pl.format("{} {}", "forename", "surname").first().over(ROW // 3)
SWAP = {"sex": "surname", "surname": "sex"}


def words(stem, kinds, seed, skew=1.0):
    """Drawn by Zipf's law, as names and the sizes of places are."""
    chances = 1 / np.arange(1, kinds + 1) ** skew
    ranks = np.random.default_rng(seed).choice(kinds, SIZE, p=chances / chances.sum())
    return pl.Series([stem + "".join("abcdefghij"[int(d)] for d in str(rank)) for rank in ranks])


def faults(census, survey, surnames=2000, study=STUDY):
    lists = []
    for seed, (name, changes) in enumerate({"census": census, "survey": survey}.items()):
        frame = pl.DataFrame(
            {"forename": words("Zyx", 300, seed), "surname": words("Zyq", surnames, seed + 2)}
        ).with_columns(sex=pl.Series(["F", "M"] * (SIZE // 2)))
        lists.append(Records(name, frame.with_columns(**changes)))
    found = personal_labels(study, lists)
    assert "zy" not in repr(found).lower()
    return list(found)


@pytest.mark.parametrize("surnames", [25, 2000])
@pytest.mark.parametrize(
    ("census", "survey", "stopped"),
    [
        (SWAP, {}, ["census"]),
        ({}, SWAP, ["survey"]),
        (SWAP, SWAP, ["census", "survey"]),
        ({"sex": "surname"}, {"sex": "forename"}, ["census", "survey"]),
        ({"sex": pl.when(ROW > 2400).then("surname").otherwise("sex")}, {}, ["census"]),
        ({AREA: HEAD}, {}, ["census"]),
        ({}, {AREA: HEAD}, ["survey"]),
        ({AREA: ROW.cast(pl.String)}, {}, ["census"]),
        ({AREA: words("Other", 10**5, 9, skew=0)}, {}, ["census"]),
    ],
)
def test_names_and_ids_are_found_in_whichever_list(census, survey, stopped, surnames):
    assert faults(census, survey, surnames) == stopped


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {AREA: (ROW // 4).cast(pl.String)},
        {"sex": words("Village", 2000, 7)},
        {AREA: words("Village", 400, 7)},
        # Every county is named after a family, and some after the commonest.
        {
            AREA: words("Zyq", 2000, 7, skew=0.7)
            .unique(maintain_order=True)[:40]
            .gather(np.arange(SIZE) % 40)
        },
    ],
)
def test_small_areas_a_long_tail_and_places_named_after_people_pass(columns):
    assert faults(columns, columns) == []


@pytest.mark.parametrize("stray", [{"sex": "surname"}, SWAP])
def test_one_name_among_the_codes_stops_a_domain_but_not_strata_which_pool_it(stray):
    one = {name: pl.when(ROW == 41).then(other).otherwise(name) for name, other in stray.items()}
    assert faults(one, {}) == []
    by_domain = STUDY.model_copy(update={"estimation": EstimationSettings(domains=[["sex"]])})
    assert faults(one, {}, study=by_domain) == ["census"]
    rare = {"sex": pl.when(ROW == 41).then(pl.lit("Other")).otherwise("sex")}
    assert faults(rare, {}, study=by_domain) == []
