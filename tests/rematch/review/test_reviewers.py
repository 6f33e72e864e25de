"""Several reviewers and several piles, in a real browser."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.rematch.review.desks import TOKEN, duplicates_design, press, serving
from tests.rematch.samples import three_lists
from undercount.readers.files import read_table, write_csv
from undercount.rematch.reconciliation import disagrees
from undercount.rematch.review.decisions import read_decisions
from undercount.rematch.review.queue import queue_sheet
from undercount.rematch.sheet import CANDIDATE_IDS, duplicates_sheet


@pytest.fixture
def sample():
    return replace(three_lists(), size=8)


@pytest.fixture
def review(browser, sample, tmp_path):
    """Starts the review, and gives a function that seats a reviewer in a browser of their own."""

    @contextmanager
    def review():
        errors = []
        with serving(sample, tmp_path) as address, ExitStack() as browsers:

            def seat(name):
                page = browsers.enter_context(browser.new_context()).new_page()
                page.on("pageerror", lambda error: errors.append(error))
                page.goto(f"{address}/?token={TOKEN}")
                expect(page.locator("#count")).to_contain_text("answered")
                page.get_by_label("Your name").fill(name)
                press(page, "Enter")
                return page

            yield seat
        assert not errors

    return review


def turn_to(page, pile):
    page.locator("#piles").get_by_role("button", name=pile).click()
    expect(page.locator("#piles [aria-current]")).to_contain_text(pile)


def test_reviewers_never_share_a_question_and_each_undoes_only_their_own(review, tmp_path):
    with review() as seat:
        ann, bo = seat("Ann"), seat("=Bø")
        expect(bo.locator("#place")).to_have_text("Question 2")
        press(ann, "n")
        expect(ann.locator("#place")).to_have_text("Question 3")
        press(bo, "ArrowRight")
        expect(bo.locator("#place")).to_have_text("Question 4")
        press(bo, "u")
        press(ann, "z")
        expect(ann.locator("#place")).to_have_text("Question 1")
        saved = read_table(tmp_path / "verdicts.csv").select("verdict", "reviewer")
        assert saved.head(4).rows() == [(None, None)] * 3 + [("unresolved", "=Bø")]

        ann.goto("about:blank")
        press(bo, "g")
        expect(bo.locator("#place")).to_have_text("Question 1")


def test_the_second_look_is_blind_and_goes_to_someone_else(review, sample, tmp_path):
    first = sample.filled.with_columns(reviewer=pl.lit("Bo"))
    slip = first["match_id"].is_not_null().arg_true()[0]
    right = first[slip, "match_id"]
    for row in {slip, first.height - 1}:
        first[row, "verdict"], first[row, "match_id"] = None, None
    write_csv(first, tmp_path / "verdicts.csv")
    with review() as seat:
        ann = seat("Ann")
        before = ann.locator("#piles").get_by_text("Second look").all_text_contents()
        press(ann, "n")
        assert ann.locator("#piles").get_by_text("Second look").all_text_contents() == before
        press(ann, "u")
        assert disagrees(read_table(tmp_path / "verdicts.csv"), sample.linkage)[slip]

        bo = seat("Bo")
        turn_to(ann, "Second look")
        while ann.locator("#case").is_visible():
            assert ann.locator("thead .id").inner_text() != first[slip, "record_id"]
            press(ann, "u")
        expect(ann.locator("#outcome")).to_contain_text("(1) is for the other reviewers")
        turn_to(bo, "Second look")
        expect(bo.locator("thead .id")).to_have_text(first[slip, "record_id"])
        expect(bo.locator("#given, #notices, .chosen")).to_have_text(["", ""])
        press(bo, str(bo.locator("#candidates .id").all_inner_texts().index(right) + 1))
    second = read_table(tmp_path / "reconciled.csv").filter(reviewer="Bo")
    assert second.select("record_id", "match_id").rows() == [(first[slip, "record_id"], right)]


def test_duplicates_and_the_queue_are_saved_to_files_of_their_own(review, sample, tmp_path):
    about = sample.study, sample.lists, sample.linkage
    duplicates, queue = duplicates_sheet(*about, duplicates_design(sample)), queue_sheet(*about)
    with review() as seat:
        page = seat("Ann")
        assert [path.name for path in tmp_path.glob("*.csv")] == ["verdicts.csv"]
        turn_to(page, "Duplicates")
        expect(page.locator("#question")).to_have_text(
            "Is this person in census again, under another id?"
        )
        press(page, "s")
        expect(page.locator("#found")).to_contain_text("Best first")
        assert duplicates[0, "record_id"] not in page.locator("#results .id").all_inner_texts()
        press(page, "n")
        turn_to(page, "Clerical queue")
        page.reload()
        expect(page.locator("thead .id")).to_have_text(queue[0, "record_id"])
        press(page, "1")
    answered = read_table(tmp_path / "duplicates.csv").drop_nulls("verdict")
    assert answered[:, :4].rows() == [(*duplicates.row(0)[:3], "no_match")]
    decisions = read_decisions(tmp_path / "decisions.csv", sample.study, sample.lists)
    assert decisions.rows() == [(*queue.row(0)[:3], queue[0, CANDIDATE_IDS[0]], 2)]
    assert read_table(tmp_path / "verdicts.csv")["verdict"].count() == 0
