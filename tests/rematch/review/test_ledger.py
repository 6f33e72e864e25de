import os
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

from tests.rematch.review.desks import open_ledger
from tests.rematch.samples import three_lists
from undercount.errors import InputError
from undercount.readers.files import read_table
from undercount.rematch.answers import Answer
from undercount.rematch.review import ledger as module
from undercount.rematch.review.ledger import ConflictError
from undercount.rematch.verdicts import read_verdicts

BLANK, NO_MATCH, UNRESOLVED = Answer(), Answer("no_match"), Answer("unresolved")


@pytest.fixture
def sample():
    return three_lists()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "verdicts.csv"


@pytest.fixture
def ledger(sample, path):
    return open_ledger(sample, path)


def type_verdict(path, row, verdict):
    table = read_table(path)
    table[row, "verdict"] = verdict
    table.write_csv(path)


def test_a_new_file_is_the_sheet_and_only_its_owner_can_read_it(sample, ledger, path):
    assert read_table(path).equals(sample.sheet)
    assert path.stat().st_mode & 0o077 == 0


def test_each_answer_is_on_disk_for_a_run_and_for_the_next_review(sample, ledger, path):
    expected = sample.filled[:5, :5]
    for question, row in zip(ledger.questions, expected.rows(), strict=False):
        ledger.record(question, BLANK, Answer(*row[3:]))
    verdicts = read_verdicts(path, sample.study, sample.lists, sample.design)
    assert set(verdicts.drop_nulls("verdict").rows()) == set(expected.rows())
    assert open_ledger(sample, path).answers == ledger.answers


def test_undo_brings_back_each_earlier_answer_in_turn(ledger, path):
    first = ledger.questions[0]
    ledger.record(first, BLANK, NO_MATCH)
    ledger.record(first, NO_MATCH, UNRESOLVED)
    for before in ("no_match", None):
        assert ledger.last_answered() == first
        ledger.undo()
        assert read_table(path)[0, "verdict"] == before
    assert ledger.last_answered() is None
    assert not ledger.lost()


def test_a_spreadsheets_verdicts_columns_and_order_are_kept(ledger, path):
    type_verdict(path, 1, "Unresolved")
    edited = read_table(path).reverse().with_columns(note=pl.lit("=ask Zoë"))
    edited.write_csv(path, separator=";", include_bom=True)
    ledger.record(ledger.questions[0], BLANK, NO_MATCH)
    edited[edited.height - 1, "verdict"] = "no_match"
    assert read_table(path).equals(edited)
    assert "'=ask" in path.read_text()


def test_an_edit_that_lands_during_a_save_is_kept(ledger, path, monkeypatch):
    write_csv = module.write_csv

    def interrupted(table, draft):
        write_csv(table, draft)
        monkeypatch.undo()
        type_verdict(path, 1, "unresolved")

    monkeypatch.setattr(module, "write_csv", interrupted)
    ledger.record(ledger.questions[0], BLANK, NO_MATCH)
    assert read_table(path)["verdict"][:2].to_list() == ["no_match", "unresolved"]


def test_neither_an_answer_nor_an_undo_replaces_a_verdict_typed_meanwhile(ledger, path):
    ledger.record(ledger.questions[0], BLANK, NO_MATCH)
    type_verdict(path, 0, "unresolved")
    with pytest.raises(ConflictError):
        ledger.record(ledger.questions[0], NO_MATCH, BLANK)
    with pytest.raises(ConflictError):
        ledger.undo()
    assert read_table(path)[0, "verdict"] == "unresolved"


def test_answers_wiped_by_a_stale_spreadsheet_can_be_put_back(ledger, path):
    stale = path.read_bytes()
    ledger.record(ledger.questions[0], BLANK, NO_MATCH)
    path.write_bytes(stale)
    type_verdict(path, 1, "unresolved")
    ledger.refresh()
    assert ledger.lost() == ledger.questions[:1]
    ledger.restore()
    assert read_table(path)["verdict"][:2].to_list() == ["no_match", "unresolved"]


def test_a_deleted_file_comes_back_with_its_verdicts(ledger, path):
    ledger.record(ledger.questions[0], BLANK, NO_MATCH)
    path.unlink()
    ledger.record(ledger.questions[1], BLANK, UNRESOLVED)
    assert read_table(path)["verdict"][:2].to_list() == ["no_match", "unresolved"]


def test_a_grown_sample_adds_its_questions_after_the_old_ones(sample, path):
    sample.filled.write_csv(path)
    larger = replace(sample, size=60)
    open_ledger(larger, path)
    table = read_table(path)
    assert table.head(sample.sheet.height).equals(sample.filled)
    assert sorted(table[:, :3].rows()) == sorted(larger.sheet[:, :3].rows())


def test_a_file_that_cannot_be_understood_is_left_alone(ledger, path):
    type_verdict(path, 1, "maybe")
    before = path.read_bytes()
    with pytest.raises(InputError, match="Row 3"):
        ledger.record(ledger.questions[0], BLANK, NO_MATCH)
    assert path.read_bytes() == before


def test_a_file_with_more_than_the_table_in_it_is_copied_first(ledger, path):
    original = b"Reviewed in March\n\n" + path.read_bytes()
    path.write_bytes(original)
    for question in ledger.questions[:2]:
        ledger.record(question, BLANK, NO_MATCH)
    assert [copy.read_bytes() for copy in path.parent.glob("*.bak")] == [original]


def test_a_failed_save_changes_nothing_and_says_so(ledger, path, monkeypatch):
    def full_disk(table, draft):
        Path(draft).write_text("list,rec")
        raise OSError(28, os.strerror(28))

    before = path.read_bytes()
    monkeypatch.setattr(module, "write_csv", full_disk)
    with pytest.raises(InputError, match="Nothing was saved"):
        ledger.record(ledger.questions[0], BLANK, NO_MATCH)
    assert (path.read_bytes(), ledger.answers) == (before, {})
    assert sorted(path.parent.iterdir()) == [path.with_name(".gitignore"), path]


def test_two_reviews_of_one_file_keep_each_others_answers(sample, ledger, path):
    other = open_ledger(sample, path)
    ledger.record(ledger.questions[0], BLANK, NO_MATCH)
    other.record(other.questions[1], BLANK, NO_MATCH)
    ledger.record(ledger.questions[2], BLANK, NO_MATCH)
    assert read_table(path)["verdict"].count() == 3


def test_a_workbook_is_never_rewritten(sample, tmp_path):
    with pytest.raises(InputError, match="Save that file as CSV"):
        open_ledger(sample, tmp_path / "verdicts.xlsx")
