from dataclasses import replace

import polars as pl
import pytest

from tests.linkage.lists import NAMES_AND_BIRTH, expected_matches, link, population, with_rows
from undercount.linkage.duplicates.merge import merge_duplicates
from undercount.linkage.link import link_lists
from undercount.records import ID
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study
from undercount.study.settings import LinkageSettings


def merge(made, records):
    return merge_duplicates(replace(records, unique=False), made.study.fields, LinkageSettings(), 1)


@pytest.mark.parametrize("keys", [{}, {"households": True}, {"fields": NAMES_AND_BIRTH}])
def test_a_clean_list_loses_nobody(keys):
    made = population(3000, noise=0, **keys)
    assert merge(made, made.lists[0]).count == made.lists[0].frame.height


def test_the_number_of_people_is_near_the_truth():
    made = population(5000, duplicates=0.05)
    people = made.truth.filter(list="list0")["entity"].n_unique()
    assert merge(made, made.lists[0]).count == pytest.approx(people, rel=0.003)


def test_the_scored_pairs_are_handed_on_with_the_doubtful_ones():
    made = population(3000, noise=3, duplicates=0.05)
    linkage = link(made)
    person = dict(linkage.entities.filter(list="list0").select("record_id", "person").iter_rows())
    entity = dict(made.truth.filter(list="list0").select("record_id", "entity").iter_rows())
    pairs = linkage.duplicates.filter(list="list0")
    ids = pairs.select("record_id", "other_id").rows()
    assert pairs["merged"].to_list() == [person[a] == person[b] for a, b in ids]
    assert not pairs["merged"].all()
    true = sum(entity[a] == entity[b] for a, b in ids)
    assert pairs["probability"].sum() == pytest.approx(true, rel=0.05)


def test_twins_and_namesakes_stay_apart_among_duplicates():
    made = population(3000, noise=0, duplicates=0.02)
    rows = made.lists[0].frame.drop_nulls().head(80).to_dicts()
    twins = [row | {ID: f"twin{i}", "forename": f"Zq{i}"} for i, row in enumerate(rows[:40])]
    juniors = [
        row | {ID: f"junior{i}", "born": f"2031-12-{i % 9}9"} for i, row in enumerate(rows[40:])
    ]
    people = made.truth.filter(list="list0")["entity"].n_unique()
    merged = merge(made, with_rows(made.lists[0], *twins, *juniors))
    assert merged.count == pytest.approx(people + 80, abs=2)


def test_a_row_for_each_visit_does_not_make_housemates_pass_for_duplicates():
    made = population(1500, noise=0, fields=("surname", "born", "sex", "postcode"))
    frame = made.lists[0].frame.with_columns(pl.col("born").str.head(4))
    visits = [frame[::50].with_columns(pl.col(ID) + f"-{visit}") for visit in range(25)]
    once, often = (
        merge(made, replace(made.lists[0], frame=pl.concat([frame, *more])))
        for more in ([], visits)
    )
    assert often.count == pytest.approx(once.count, rel=0.015)


def test_a_unique_list_is_not_searched():
    made = population(500, duplicates=0.1)
    records = replace(made.lists[0], unique=True)
    people = merge_duplicates(records, made.study.fields, LinkageSettings(), 1)
    assert people.count == records.frame.height
    assert "unique = true, but" in people.faults[0]


def test_look_alikes_on_weak_fields_do_not_belie_a_unique_list():
    made = population(3000, fields=("forename", "sex"))
    assert merge_duplicates(made.lists[0], made.study.fields, LinkageSettings(), 1).faults == ()


def test_mock_pes_is_within_3_percent_of_perfect_linkage(shared_data):
    study = load_study(shared_data / "mock_pes" / "study.toml")
    linkage = link_lists(read_lists(study), study.fields, study.linkage, study.seed)
    one, two = (linkage.entities.filter(list=name)["person"].n_unique() for name in linkage.lists)
    assert one * two / expected_matches(linkage) == pytest.approx(505.6, rel=0.03)
