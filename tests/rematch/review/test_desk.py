import shutil
import subprocess
import sys

import polars as pl
import pytest

from tests.needs import absent
from tests.rematch.review.desks import desk_of
from tests.rematch.samples import three_lists
from undercount.errors import InputError
from undercount.readers.files import write_csv
from undercount.rematch.answers import Answer
from undercount.rematch.review.git_ignore import ignore, is_tracked
from undercount.rematch.review.holds import LAPSE_SECONDS, Holds, Visitor

ANN, BO = Visitor("1", "Ann"), Visitor("2", "Bo")
ANOTHER_REVIEW = """
import sys
from undercount.rematch.review.holds import Holds, Visitor
holds = Holds(sys.argv[1])
holds.greet(Visitor())
print(holds.take(Visitor(), "a question"), flush=True)
sys.stdin.read()
"""


def test_a_question_that_was_left_is_freed_in_time(tmp_path):
    now = 0
    holds = Holds(tmp_path / "lock", lambda: now)
    holds.greet(ANN)
    assert holds.take(ANN, "a question")
    for now, free in ((LAPSE_SECONDS - 1, False), (LAPSE_SECONDS + 1, True)):  # noqa: B007
        holds.greet(BO)
        assert holds.take(BO, "a question") is free


def test_a_page_that_reloads_keeps_its_question_though_its_farewell_comes_late(tmp_path):
    holds = Holds(tmp_path / "lock")
    holds.greet(ANN)
    holds.greet(BO)
    holds.take(ANN, "a question")
    old, new = holds.ticket(ANN), holds.ticket(ANN)
    for ticket, free in ((old, False), (new, True)):
        holds.leave(ANN, ticket)
        assert holds.take(BO, "a question") is free


def test_another_review_keeps_its_question_until_it_is_killed(tmp_path):
    holds = Holds(tmp_path / "lock")
    holds.greet(ANN)
    command = [sys.executable, "-c", ANOTHER_REVIEW, tmp_path / "lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline() == b"True\n"
        assert not holds.take(ANN, "a question")
        assert holds.take(ANN, "another question")
        other.kill()
    assert holds.take(ANN, "a question")


def test_a_reviewer_who_is_alone_gets_their_own_verdicts_last(tmp_path):
    sample = three_lists()
    names = pl.Series(["ann", "Bo"] * sample.filled.height)[: sample.filled.height]
    write_csv(sample.filled.with_columns(reviewer=names), tmp_path / "verdicts.csv")
    desk = desk_of(sample, tmp_path)
    desk.holds.greet(ANN)
    second, order = desk.ledgers["second_look"], []
    while (place := desk.next_open("second_look", ANN, 0)) is not None:
        order.append(desk.ledgers["sample"].reviewers[second.questions[place]])
        second.record(second.questions[place], Answer(), Answer("unresolved"), ANN)
    assert set(order) == {"ann", "Bo"}
    assert order == sorted(order)


def test_a_file_of_the_users_own_costs_only_its_pile_and_is_left_alone(tmp_path):
    (tmp_path / "decisions.csv").write_text("meeting,decision\nMarch,go ahead\n")
    warnings = []
    desk = desk_of(three_lists(), tmp_path, warn=warnings.append)
    assert set(desk.ledgers) == {"sample", "duplicates", "second_look"}
    assert "[linkage] decisions" in warnings[0]


def test_git_sees_none_of_the_files_that_the_page_saves(tmp_path):
    if not shutil.which("git"):
        absent("Git")

    def git(*words):
        return subprocess.check_output(["git", *words], cwd=tmp_path, text=True)

    (tmp_path / ".gitignore").write_text("notes.txt")
    path = tmp_path / "verdicts [1].csv"
    for name in (path.name, "verdicts [1].0a1b.bak", ".verdicts [1]-x.csv", "notes.txt", "s.toml"):
        (tmp_path / name).touch()
    ignore(path)
    once = (tmp_path / ".gitignore").read_text()
    ignore(path)
    assert (tmp_path / ".gitignore").read_text() == once
    git("init", "-q")
    git("add", "-A")
    assert git("ls-files").split() == [".gitignore", "s.toml"]
    assert not is_tracked(path)
    git("add", "-f", path.name)
    assert is_tracked(path)


def test_nothing_is_saved_where_it_cannot_be_kept_from_git(tmp_path):
    (tmp_path / ".gitignore").mkdir()
    with pytest.raises(InputError, match=r"\.gitignore cannot be written"):
        desk_of(three_lists(), tmp_path)
    assert not (tmp_path / "verdicts.csv").exists()
