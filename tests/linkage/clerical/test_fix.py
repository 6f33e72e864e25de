from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from tests.linkage.lists import errors, link, population
from undercount.errors import InputError
from undercount.linkage.clerical.constraints import DECISIONS
from undercount.linkage.clerical.fix import apply_decisions, import_links
from undercount.records import ENTITY, ID

FIELDS = ("forename", "surname", "born")


@cache
def poorly_linked():
    """Three lists with duplicates, linked on few and noisy fields."""
    made = population(500, (0.8, 0.7, 0.7), noise=5, duplicates=0.05)
    study = made.study.model_copy(update={"fields": {f: made.study.fields[f] for f in FIELDS}})
    made = replace(made, study=study)
    linkage = link(made)
    weak = (replace(s, diagnostics=replace(s.diagnostics, weakness="Weak.")) for s in linkage.steps)
    return made, replace(linkage, steps=tuple(weak))


def with_values(made, value=lambda true, place: true):
    """The lists, with an `entity` made from each record's true one."""
    return [
        replace(
            one,
            frame=one.frame.join(
                made.truth.filter(list=one.name).select(
                    pl.col("record_id").alias(ID),
                    value(pl.col("entity").cast(pl.String), place).alias(ENTITY),
                ),
                on=ID,
                maintain_order="left",
            ),
        )
        for place, one in enumerate(made.lists)
    ]


def true_decisions(made):
    """Every record against every list, its own included."""
    names = [one.name for one in made.lists]
    theirs = made.truth.select("entity", other_list="list", match_id="record_id")
    found = (
        made.truth.join(theirs, on="entity")
        .filter(
            (pl.col("list") != pl.col("other_list")) | (pl.col("record_id") != pl.col("match_id"))
        )
        .group_by("list", "record_id", "other_list")
        .agg(pl.min("match_id"))
    )
    asked = made.truth.join(pl.DataFrame({"other_list": names}), how="cross")
    rows = asked.join(found, on=["list", "record_id", "other_list"], how="left")
    rows = rows.sort("list", "record_id", "other_list").with_row_index("row", 2)
    return rows.select(DECISIONS.names())


def decide(*rows, lists=None):
    made, linkage = poorly_linked()
    frame = pl.DataFrame([(*row, at) for at, row in enumerate(rows, 2)], DECISIONS, orient="row")
    return apply_decisions(linkage, lists or made.lists, FIELDS, frame)


def entities(linkage):
    return {row[:2]: row[2] for row in linkage.entities.drop("person").iter_rows()}


def assert_whole(linkage):
    """What the later stages rely on."""
    count = 0
    for place, name in enumerate(linkage.lists):
        people = (
            linkage.entities.filter(list=name).select("person", "entity").unique().sort("person")
        )
        assert people["person"].to_list() == list(range(people["entity"].n_unique()))
        new = people.filter(pl.col("entity") >= count)
        assert new["entity"].to_list() == list(range(count, count + new.height))
        if place:
            pairs = linkage.steps[place - 1].pairs
            linked = pairs.filter("linked").select("person", "entity")
            assert linked.equals(people.filter(pl.col("entity") < count))
            for side in ("person", "entity"):
                assert (
                    pairs.group_by(side).agg(pl.sum("probability"))["probability"].max() < 1.00001
                )
        count += new.height


def test_importing_the_truth_leaves_no_wrong_pair_and_no_doubt():
    made, linkage = poorly_linked()
    assert errors(linkage, made.truth) > 50
    imported = import_links(linkage, with_values(made), FIELDS)
    assert errors(imported, made.truth) == 0
    assert_whole(imported)
    for frame in (imported.duplicates, *(step.pairs for step in imported.steps)):
        assert set(frame["probability"]) == {0, 1}
    assert not imported.steps[0].diagnostics.weakness


def test_deciding_every_record_from_the_truth_leaves_no_wrong_pair():
    made, linkage = poorly_linked()
    decided = apply_decisions(linkage, made.lists, FIELDS, true_decisions(made))
    assert errors(decided, made.truth) == 0
    assert_whole(decided)


@pytest.mark.parametrize(
    ("decided", "keyed"), [(0.05, 0), (0.5, 0), (0, 0.5), (0.2, 0.3), (0.6, 0.8)]
)
def test_every_true_decision_and_value_holds_whichever_are_given(decided, keyed):
    made, linkage = poorly_linked()
    rng = np.random.default_rng(1)
    decisions = true_decisions(made)
    decisions = decisions.filter(rng.random(decisions.height) < decided)
    known = [pl.Series(rng.random(one.frame.height) < keyed) for one in made.lists]
    lists = with_values(made, lambda true, place: pl.when(known[place]).then(true))
    fixed = apply_decisions(import_links(linkage, lists, FIELDS), lists, FIELDS, decisions)
    assert_whole(fixed)

    found = entities(fixed)
    records = {
        (entity, name): size
        for entity, name, size in fixed.entities.group_by("entity", "list").len().iter_rows()
    }
    for own, record, other, match, _ in decisions.iter_rows():
        if match:
            assert found[own, record] == found[other, match]
        else:
            assert records.get((found[own, record], other), 0) == (own == other)
    values = {
        (value, found[one.name, record])
        for one in lists
        for record, value in one.frame.select(ID, ENTITY).drop_nulls().iter_rows()
    }
    assert len(values) >= 400 * keyed
    assert len(values) == len({value for value, _ in values}) == len({e for _, e in values})


def test_blank_values_are_left_to_the_linker():
    made, linkage = poorly_linked()
    blank = import_links(
        linkage, with_values(made, lambda true, _: pl.when(False).then(true)), FIELDS
    )
    assert blank.entities.equals(linkage.entities)
    for before, after in zip(linkage.steps, blank.steps, strict=True):
        assert (after.pairs["probability"] - before.pairs["probability"]).abs().max() < 1e-4
        assert after.diagnostics.weakness == before.diagnostics.weakness


def rivals():
    """An entity of the first list, the person linked to it, and one who only just lost it."""
    _, linkage = poorly_linked()
    pairs = linkage.steps[0].pairs.filter(pl.col("weight") > 2)
    pairs = pairs.filter(pl.len().over("person") == 1).filter(pl.len().over("entity") == 2)
    pairs = pairs.filter(pl.col("linked").any().over("entity")).sort("entity", ~pl.col("linked"))
    first, second = (linkage.entities.filter(list=name) for name in linkage.lists[:2])
    sought = first.filter(entity=pairs["entity"][0])["record_id"][0]
    return sought, *(second.filter(person=p)["record_id"][0] for p in pairs["person"][:2])


def test_a_non_link_frees_the_entity_for_the_next_best_person():
    sought, winner, loser = rivals()
    found = entities(decide(("list1", winner, "list0", None)))
    assert found["list1", loser] == found["list0", sought] != found["list1", winner]


def test_a_link_takes_the_entity_from_the_person_who_had_it():
    sought, winner, loser = rivals()
    found = entities(decide(("list1", loser, "list0", sought)))
    assert found["list1", loser] == found["list0", sought] != found["list1", winner]


def test_when_twins_are_parted_each_keeps_the_link_of_their_own_record():
    made = population(400)
    rows = [
        one.frame.join(made.truth.filter(list=one.name), left_on=ID, right_on="record_id")
        for one in made.lists
    ]
    both = rows[0].join(rows[1], on=["entity", *made.study.fields]).row(0, named=True)
    own = made.lists[0].frame.filter(pl.col(ID) == both[ID])
    twin = own.with_columns(pl.lit("twin").alias(ID), forename=pl.col("forename") + "a")
    lists = [
        replace(made.lists[0], frame=made.lists[0].frame.vstack(twin), unique=False),
        made.lists[1],
    ]
    linkage = link(made, lists)
    assert entities(linkage)["list0", "twin"] == entities(linkage)["list0", both[ID]]
    parted = pl.DataFrame([("list0", "twin", "list0", None, 2)], DECISIONS, orient="row")
    found = entities(apply_decisions(linkage, lists, made.study.fields, parted))
    assert found["list1", both[f"{ID}_right"]] == found["list0", both[ID]] != found["list0", "twin"]


def test_decisions_that_cannot_all_be_true_are_refused_by_row():
    made, _ = poorly_linked()
    (a, other_a), (b, _), (c, _) = (one.frame[ID][:2] for one in made.lists)
    through_a_third = (
        ("list2", c, "list0", a),
        ("list2", c, "list1", b),
        ("list1", b, "list0", None),
    )
    with pytest.raises(InputError, match=r'Rows 2, 3, 4: .* no further record in "list0"'):
        decide(*through_a_third)
    twice = ("list1", b, "list0", a), ("list0", other_a, "list1", b)
    with pytest.raises(InputError, match=r"Rows 2, 3: .* calls unique"):
        decide(*twice, lists=[replace(one, unique=True) for one in made.lists])
    own_numbers = with_values(made, lambda true, place: true + str(place) + "x")
    with pytest.raises(InputError, match=r"Row 2: .* different `entity` values"):
        decide(twice[0], lists=own_numbers)


@cache
def well_linked():
    made = population(600)
    return made, link(made)


def imported(value, **changes):
    made, linkage = well_linked()
    lists = [replace(one, **changes) for one in with_values(made, value)]
    return import_links(linkage, lists, made.study.fields)


def test_zeros_that_one_export_dropped_part_nobody():
    linkage = imported(lambda true, place: true.str.zfill(9 * place))
    assert errors(linkage, well_linked()[0].truth) == 0
    assert not linkage.cautions()


@pytest.mark.parametrize(
    ("value", "warning"),
    [
        (lambda true, place: true + "ab"[place], "part 100.0% of the links"),
        (
            lambda true, place: true.str.replace("77?1$", f"x{place}$0").str.replace(
                "^1.$", f"y{place}$0"
            ),
            "mistyped",
        ),
        (lambda true, place: true.rank().cast(pl.String).shuffle(place), "fields are not alike"),
        (lambda true, place: true.str.replace(r"^\d*00?$", "0"), "stands for unknown"),
        (lambda true, place: (true.cast(pl.Int64) // 3).cast(pl.String), "numbers households"),
    ],
)
def test_values_at_odds_with_the_fields_are_warned_of(value, warning):
    assert warning in " ".join(imported(value, unique=False).cautions())


def test_a_unique_list_cannot_repeat_a_value():
    with pytest.raises(InputError, match=r'"list0" is unique, but .* share an `entity` value'):
        imported(lambda true, _: true.str.slice(0, 2), unique=True)
