import tomllib
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.linkage.lists import (
    NAMES_AND_BIRTH,
    entity_of,
    errors,
    expected_matches,
    link,
    population,
    true_matches,
    typed,
    with_rows,
)
from undercount.linkage.candidates import block, narrow
from undercount.linkage.candidates import screen as compare
from undercount.linkage.decide import fit
from undercount.linkage.link import link_lists
from undercount.linkage.result import ENTITIES, EVIDENCE, PAIRS
from undercount.records import HOUSEHOLD, ID, OUT_OF_SCOPE
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study
from undercount.study.settings import LinkageSettings


@pytest.fixture(scope="module")
def made():
    return population(3000, noise=2)


@pytest.fixture(scope="module")
def linkage(made):
    return link(made)


def assert_consistent(linkage):
    assert linkage.entities.drop("row").schema == ENTITIES
    people = linkage.entities.unique(["list", "person"])
    assert not people.select("list", "entity").is_duplicated().any()
    for step in linkage.steps:
        pairs = step.pairs
        assert pl.Schema(list(pairs.schema.items())[: len(PAIRS)]) == PAIRS
        assert pairs["weight"].is_finite().all()
        assert not pairs.select("person", "entity").is_duplicated().any()
        for side in ("person", "entity"):
            assert (pairs.group_by(side).agg(pl.sum("probability"))["probability"] < 1 + 1e-9).all()
        links = pairs.filter("linked").join(people.filter(list=step.list_name), on="person")
        assert (links["entity"] == links["entity_right"]).all()
        assert step.diagnostics.converged


def test_pairs_are_one_to_one_and_agree_with_the_entities(linkage, made):
    assert_consistent(linkage)
    pairs = linkage.steps[0].pairs
    assert pairs.columns[len(PAIRS) :] == [EVIDENCE + name for name in made.study.fields]
    assert pairs.group_by("person").len()["len"].min() >= 3
    assert linkage.cautions() == []
    assert {"address", "postcode"} <= set(linkage.steps[0].diagnostics.household_fields)


def test_expected_matches_are_near_the_truth(linkage, made):
    assert expected_matches(linkage) == pytest.approx(true_matches(made), rel=0.005)


def test_neither_threads_nor_row_order_change_the_result():
    made = population(7000, duplicates=0.02, households=True)
    shuffled = [
        replace(r, frame=r.frame.sample(fraction=1, shuffle=True, seed=2)) for r in made.lists
    ]
    one, two = link(made), link(made, shuffled, threads=3)
    assert one.entities.drop("row").equals(two.entities.drop("row"))
    assert one.steps[0].pairs.equals(two.steps[0].pairs)


def test_the_size_of_chunks_does_not_change_the_result(made, linkage, monkeypatch):
    for module in (block, compare):
        monkeypatch.setattr(module, "CHUNK", 700)
    assert link(made).steps[0].pairs.equals(linkage.steps[0].pairs)


def test_stopping_the_search_at_an_exact_copy_changes_no_link(made, linkage, monkeypatch):
    monkeypatch.setattr(narrow, "_LONG_LIST", 0)
    copies, find = [], narrow.exact_copies
    monkeypatch.setattr(
        narrow, "exact_copies", lambda *given: copies.append(find(*given)) or copies[-1]
    )
    assert link(made).entities.equals(linkage.entities)
    assert 0.1 * true_matches(made) < len(copies[0]) < true_matches(made)


def test_a_fit_on_a_sample_of_people_gives_nearly_the_same_count(made, linkage, monkeypatch):
    monkeypatch.setattr(fit, "_MOST_SETTLED", 700)
    monkeypatch.setattr(fit, "_MOST_UNSETTLED", 200)
    assert expected_matches(link(made)) == pytest.approx(expected_matches(linkage), rel=0.004)


@pytest.mark.parametrize("keys", [{}, {"fields": NAMES_AND_BIRTH}, {"households": True}])
def test_no_matches_are_invented_between_different_people_of_the_same_households(keys):
    made = population(4000, captures=(1, 1), **keys)
    halves = []
    for half, each in enumerate(made.lists):
        ids = made.truth.filter(pl.col("entity").hash(1) % 2 == half, list=each.name)["record_id"]
        halves.append(replace(each, frame=each.frame.filter(pl.col(ID).is_in(ids.implode()))))
    linkage = link(made, halves)
    assert_consistent(linkage)
    assert expected_matches(linkage) < 10


def test_neighbours_do_not_pass_for_matches_in_sparse_lists():
    made = population(3000, captures=(0.3, 0.1), households=True)
    assert expected_matches(link(made)) == pytest.approx(true_matches(made), abs=5)


def test_identical_lists_are_linked_throughout(made):
    linkage = link(made, [made.lists[0], replace(made.lists[0], name="copy")])
    assert_consistent(linkage)
    assert linkage.entities.group_by("record_id").agg(pl.n_unique("entity"))["entity"].max() == 1


@pytest.mark.parametrize("sizes", [(0, 0), (0, 5), (5, 0), (1, 1), (2, 3), (1, 200), (200, 1)])
def test_tiny_lists_link_the_records_that_they_share(made, sizes):
    frame = made.lists[0].frame.drop_nulls().with_columns(pl.col("address").alias(HOUSEHOLD))
    lists = [
        replace(each, frame=frame.head(size), unique=False)
        for each, size in zip(made.lists, sizes, strict=True)
    ]
    linkage = link(made, lists)
    assert_consistent(linkage)
    shared = linkage.entities.group_by("record_id").agg(pl.len(), pl.n_unique("entity"))
    assert shared.filter(len=2, entity=1).height == min(sizes)
    assert linkage.steps[0].pairs["linked"].sum() == min(sizes)


def test_fields_may_be_lacking_or_wholly_missing(made):
    first, second = made.lists
    frame = second.frame.drop("address").with_columns(postcode=pl.lit(None, pl.String))
    linkage = link(made, [first, replace(second, frame=frame)])
    assert (linkage.steps[0].pairs[EVIDENCE + "address"] == 0).all()
    assert expected_matches(linkage) == pytest.approx(true_matches(made), rel=0.02)


def test_records_out_of_scope_take_no_part(made):
    first, second = made.lists
    frame = first.frame.with_columns((pl.int_range(pl.len()) < 10).alias(OUT_OF_SCOPE))
    entities = link(made, [replace(first, frame=frame), second]).entities
    assert set(entities.filter(list=first.name)["record_id"]) == set(frame[ID][10:])


@pytest.mark.parametrize("fields", [("sex",), ("sex", "postcode"), ("forename", "sex")])
def test_weak_fields_give_a_caution(fields):
    assert link(population(3000, fields=fields)).steps[0].diagnostics.weakness


def test_lists_with_no_field_in_common_give_a_caution():
    lists = [typed("a", name=["Ann", "Bo"]), typed("b", name=[None, "UNKNOWN"])]
    linkage = link_lists(lists, {"name": "name"}, LinkageSettings(), 1)
    assert "No field has values" in linkage.cautions()[0]


def test_eight_lists():
    made = population(400, captures=(0.5,) * 8, households=True)
    linkage = link(made)
    assert_consistent(linkage)
    assert linkage.entities["entity"].n_unique() == pytest.approx(
        made.truth["entity"].n_unique(), abs=4
    )


@pytest.mark.parametrize("first_letter", ["а", "क", "一"])
def test_any_script_links_as_well_as_latin(first_letter):
    made = population(1500, fields=NAMES_AND_BIRTH)
    script = {chr(ord("a") + i): chr(ord(first_letter) + i) for i in range(26)}
    names = pl.col("forename", "surname").replace("UNKNOWN", None).str.to_lowercase()
    lists = [
        replace(r, frame=r.frame.with_columns(names.str.replace_many(script))) for r in made.lists
    ]
    assert errors(link(made, lists), made.truth) <= errors(link(made), made.truth) + 4


def test_swapped_names_are_linked(made):
    one = {ID: "one", "forename": "Xiulan", "surname": "Ouyang", "born": "1971-03-04"}
    two = {ID: "two", "forename": "Ouyang", "surname": "Xiulan"}
    linkage = link(made, [with_rows(made.lists[0], one), with_rows(made.lists[1], two)])
    assert entity_of(linkage, "one") == entity_of(linkage, "two")


def test_a_nickname_is_learnt_from_other_matches():
    made = population(2000, fields=NAMES_AND_BIRTH)
    rows = [
        {"surname": f"{c}ovsky{c * 3}", "born": f"19{50 + i}-05-17"} for i, c in enumerate("bcdfgh")
    ]
    # The last two have too little else to be linked, and only one has the recurring nickname.
    rows += [{"surname": "Smith"}, {"surname": "Jones"}]
    forenames = (["Aleksandr"] * 8, ["Shura"] * 7 + ["Tolik"])
    lists = [
        with_rows(
            each,
            *({ID: f"{each.name}-{i}", "forename": names[i], **row} for i, row in enumerate(rows)),
        )
        for each, names in zip(made.lists, forenames, strict=True)
    ]
    linkage = link(made, lists)
    assert entity_of(linkage, "list0-6") == entity_of(linkage, "list1-6")
    assert entity_of(linkage, "list0-7") != entity_of(linkage, "list1-7")


def test_households_reduce_the_errors():
    made = population(5000, noise=3, fields=NAMES_AND_BIRTH, households=True)
    without = [replace(each, frame=each.frame.drop(HOUSEHOLD)) for each in made.lists]
    assert errors(link(made), made.truth) < 0.85 * errors(link(made, without), made.truth)


def test_a_third_list_mends_a_link_that_the_first_two_could_not_make():
    made = population(2000, captures=(0.7, 0.7, 0.7))
    whole = {"forename": "Quilla", "surname": "Smith", "born": "1961-07-19", "sex": "F"}
    whole |= {"address": "9 Tinkers Fold", "postcode": "ZZ9 9ZZ"}
    parts = [("forename", "surname", "born"), ("surname", "address", "postcode"), whole]
    lists = [
        with_rows(each, {ID: f"q{i}", **{name: whole[name] for name in part}})
        for i, (each, part) in enumerate(zip(made.lists, parts, strict=True))
    ]
    apart = link(made, lists[:2])
    assert entity_of(apart, "q0") != entity_of(apart, "q1")
    linkage = link(made, lists)
    assert_consistent(linkage)
    assert entity_of(linkage, "q0") == entity_of(linkage, "q1") == entity_of(linkage, "q2")


def test_common_values_do_not_multiply_the_candidates():
    plain, skewed = (
        link(population(6000, **keys)).steps[0].diagnostics.candidates
        for keys in ({}, {"common_surname": 0.5, "crowded_address": 3000})
    )
    assert skewed < 2 * plain


def test_the_users_keys_come_first(made):
    linkage = link(made, settings=LinkageSettings(keys=(("sex", "postcode"),)))
    assert linkage.steps[0].diagnostics.keys[0] == "sex, postcode"


def test_thinned_essnet_on_five_fields_has_under_half_of_splinks_580_errors(shared_data):
    folder, rng = shared_data / "essnet", np.random.default_rng(11)
    fields = dict(list(tomllib.loads((folder / "study.toml").read_text())["fields"].items())[:5])
    lists = [
        replace(each, frame=each.frame.filter(rng.random(each.frame.height) < 0.6))
        for each in read_lists(load_study(folder / "study.toml"))
    ]
    linkage = link_lists(lists, fields, LinkageSettings(), 1)
    assert errors(linkage, pl.read_csv(folder / "truth.csv")) <= 290
