from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.coverage.made import cells, world
from tests.rematch.samples import three_lists
from undercount.errors import InputError
from undercount.rematch.duplicates import draw_duplicates, duplicate_questions
from undercount.rematch.reconciliation import disagrees, second_look, settle
from undercount.rematch.result import QUESTION, VERDICTS
from undercount.rematch.sheet import CANDIDATE_IDS, disputed_sheet, duplicates_sheet
from undercount.rematch.verdicts import read_rematch
from undercount.simulation.clerk import FallibleClerk, answer


def verdicts(*rows):
    rows = [(one[0], one, other, verdict, match) for one, other, verdict, match in rows]
    return pl.DataFrame(rows, schema=VERDICTS, orient="row")


def test_a_verdict_is_disputed_where_it_denies_a_link_or_names_another_record():
    linkage = world(cells({"11": 3, "10": 1, "01": 2})).perfect()
    given = verdicts(
        ("b0", "a", "match", "a0"),
        ("b4", "a", "no_match", None),
        ("b0", "b", "no_match", None),
        ("b1", "a", "unresolved", None),
        ("b1", "a", None, None),
        ("b1", "a", "no_match", None),
        ("b2", "a", "match", "a3"),
        ("b5", "a", "match", "a3"),
        ("b4", "b", "match", "b5"),
    )
    assert disagrees(given, linkage).to_list() == [False] * 5 + [True] * 4


def test_the_second_look_takes_every_dispute_and_a_tenth_of_the_rest_however_far_work_has_got():
    made = world(cells({"11": 700, "10": 100, "01": 300}))
    linkage = made.missing(range(20))
    first = made.rematch(linkage, 1000).verdicts
    again = set(second_look(first, linkage, seed=1)["record_id"])
    disputed = {f"b{i}" for i in range(20)}
    assert disputed < again
    assert 92 <= len(again - disputed) <= 100
    early = first.with_columns(verdict=pl.when(pl.row_index() < 400).then("verdict"))
    assert set(second_look(early, linkage, 1)["record_id"]) == again & set(first[:400, "record_id"])
    assert set(second_look(first, linkage, seed=2)["record_id"]) != again


def test_the_second_look_settles_disputes_and_overrules_nothing_else():
    linkage = world(cells({"11": 4})).perfect()
    denied = [(f"b{i}", "a", "no_match", None) for i in range(4)]
    first = verdicts(("b0", "a", "match", "a0"), *denied[1:])
    second = verdicts(denied[0], ("b1", "a", "match", "a1"), ("b2", "a", "unresolved", None))
    settled = settle(first, second, linkage)
    assert settled["match_id"].to_list() == ["a0", "a1", None, None]
    assert settled["verdict"].to_list() == ["match", "match", "no_match", "no_match"]


def test_the_second_sheet_is_blank_and_shows_the_record_that_the_first_look_named():
    sample = three_lists()
    careless = FallibleClerk(accepts=0.5)
    first = careless.review(sample.filled, sample.population.truth, np.random.default_rng(1))
    sheet = disputed_sheet(sample.study, sample.lists, sample.linkage, first)
    assert sheet.columns == sample.sheet.columns
    assert sheet["verdict"].count() == sheet["match_id"].count() == 0
    named = sheet.join(first.select(*QUESTION, named="match_id").drop_nulls(), on=QUESTION)
    shown = named.select(pl.concat_list(CANDIDATE_IDS).list.contains(pl.col("named"))).to_series()
    assert len(shown) > 10
    assert shown.all()


@pytest.fixture
def read():
    sample = three_lists()
    design = draw_duplicates(sample.linkage, sample.lists, 60, seed=1)
    sheet = duplicates_sheet(sample.study, sample.lists, sample.linkage, design)
    filled = sheet.with_columns(answer(sheet, sample.population.truth)[["verdict", "match_id"]])

    def read(verdicts=None, reconciled=None, duplicates=None, lists=sample.lists):
        own = draw_duplicates(sample.linkage, lists, 60, seed=1)
        return read_rematch(
            sample.study, lists, sample.design, own, verdicts, reconciled, duplicates
        )

    read.sample, read.design, read.duplicates = sample, design, filled
    return read


def test_questions_on_duplicates_show_the_twin_and_never_the_record_itself(read):
    filled = read.duplicates
    assert set(filled["list"]) == set(filled["other_list"]) == {"census"}
    shown = pl.concat_list(CANDIDATE_IDS).list
    assert not filled.select(shown.contains(pl.col("record_id")).any()).item()
    twins = filled.drop_nulls("match_id")
    assert len(twins) > 5
    assert twins.select(shown.contains(pl.col("match_id")).all()).item()
    right = answer(duplicate_questions(read.design), read.sample.population.truth)
    assert read(duplicates=filled).duplicates.equals(right)


def test_a_reviewers_name_is_kept_with_each_look(read):
    filled = read.sample.filled
    rematch = read(filled.with_columns(Reviewer=pl.lit("A")), filled[:5])
    assert set(rematch.verdicts["reviewer"]) == {"A"}
    assert rematch.reconciled.columns == VERDICTS.names()
    assert len(rematch.reconciled) == 5


def test_files_in_the_wrong_place_are_refused_with_the_remedy(read, tmp_path):
    filled, own = read.sample.filled, read.duplicates
    filled.write_csv(path := tmp_path / "verdicts.csv")
    itself = own.with_columns(verdict=pl.lit("match"), match_id="record_id")
    unique = [replace(one, unique=True) for one in read.sample.lists]
    for given, message in [
        ({"verdicts": path, "reconciled": path}, "would confirm itself"),
        ({"reconciled": filled}, "had no first look"),
        ({"duplicates": filled}, "must name the same list"),
        ({"verdicts": own}, "the later one first"),
        ({"duplicates": itself}, "the record itself"),
        ({"duplicates": own, "lists": unique}, "every list has unique = true"),
    ]:
        with pytest.raises(InputError, match=message):
            read(**given)
