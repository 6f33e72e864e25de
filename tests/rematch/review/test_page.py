"""The page, in a real browser."""

from contextlib import contextmanager
from dataclasses import replace

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.rematch.review.desks import TOKEN, press, serving
from tests.rematch.samples import three_lists
from undercount.readers.files import read_table
from undercount.rematch.sheet import CANDIDATE_IDS


@pytest.fixture(scope="module")
def tab(browser):
    tab = browser.new_page()
    yield tab
    tab.close()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "verdicts.csv"


@pytest.fixture
def sample():
    return three_lists()


@pytest.fixture
def review(tab, path):
    errors = []

    def note(error):
        errors.append(error)

    @contextmanager
    def review(sample):
        with serving(sample, path.parent) as address:
            tab.goto(f"{address}/?token={TOKEN}")
            expect(tab.locator("#count")).to_contain_text("answered")
            yield tab

    tab.on("pageerror", note)
    yield review
    tab.remove_listener("pageerror", note)
    assert not errors


def saved(path):
    return read_table(path).select("verdict", "match_id").rows()


def edited(sample, change):
    lists = tuple(replace(one, frame=change(one.frame)) for one in sample.lists)
    return replace(sample, population=replace(sample.population, lists=lists))


def test_a_whole_sample_can_be_answered_by_keyboard(sample, review, path):
    sample = replace(sample, size=4)
    with review(sample) as page:
        for row in sample.filled.iter_rows(named=True):
            expect(page.locator("thead .id")).to_have_text(row["record_id"])
            shown = [row[column] for column in CANDIDATE_IDS]
            if row["verdict"] == "no_match":
                press(page, "n")
            elif row["match_id"] in shown:
                press(page, str(shown.index(row["match_id"]) + 1))
            else:
                press(page, "/", *row["match_id"])
                expect(page.locator("#results .id").first).to_have_text(row["match_id"])
                press(page, "Enter", "Enter")
        expect(page.get_by_text("Every question is answered")).to_be_visible()
    assert read_table(path).drop("reviewer").equals(sample.filled)


def test_undo_goes_back_even_after_a_reload(sample, review, path):
    with review(sample) as page:
        press(page, "u", "ArrowDown", "ArrowDown", "Enter")
        assert saved(path)[:2] == [
            ("unresolved", None),
            ("match", sample.sheet[1, CANDIDATE_IDS[1]]),
        ]
        page.reload()
        expect(page.locator("#place")).to_have_text("Question 3")
        press(page, "z")
        expect(page.locator("#place")).to_have_text("Question 2")
        assert saved(path)[:2] == [("unresolved", None), (None, None)]
        press(page, "ArrowLeft")
        expect(page.locator("#given")).to_contain_text("unresolved")


def test_enter_alone_or_a_key_held_down_answers_nothing_unseen(sample, review, path):
    with review(sample) as page:
        press(page, "Enter")
        for _ in range(3):
            page.keyboard.down("n")
            expect(page.locator("#place")).to_have_text("Question 2")
        page.keyboard.up("n")
        press(page, "g")
    assert read_table(path)["verdict"].count() == 1


def test_anyone_in_the_list_can_be_found_and_typing_answers_nothing(sample, review, path):
    row = sample.sheet.row(0, named=True)
    other = next(one for one in sample.lists if one.name == row["other_list"]).in_scope()
    wanted = other.drop_nulls().filter(~pl.col("@id").is_in(list(row.values()))).row(0, named=True)
    with review(sample) as page:
        press(page, "/")
        page.keyboard.type(f"{wanted['surname']} {wanted['forename']} {wanted['born']} nuz")
        expect(page.locator("#results .id").first).to_have_text(wanted["@id"])
        assert read_table(path)["verdict"].count() == 0
        press(page, "ArrowDown", "Enter", "ArrowLeft")
        expect(page.locator(".chosen .id")).to_have_text(wanted["@id"])
    assert saved(path)[0] == ("match", wanted["@id"])


def test_one_key_searches_for_the_record_and_the_household_stays_in_view(sample, review):
    place, row = next(
        (place, row) for place, row in enumerate(sample.filled.to_dicts()) if row["match_id"]
    )
    with review(sample) as page:
        press(page, *["ArrowRight"] * place, "s")
        expect(page.locator("#results")).to_contain_text(row["match_id"])
        press(page, *["ArrowDown"] * (len(CANDIDATE_IDS) + 1))
        expect(page.locator("#households")).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize("home", [["@household"], ["address", "postcode"]])
def test_a_candidates_household_is_shown_and_its_members_can_be_chosen(sample, review, path, home):
    if "@household" not in home:
        sample = edited(sample, lambda frame: frame.drop("@household"))
    row = sample.sheet.row(0, named=True)
    other = next(one for one in sample.lists if one.name == row["other_list"]).in_scope()
    homes = other.drop_nulls(home).group_by(home).agg("@id")["@id"].to_list()
    place, housemates = next(
        (place, [one for one in members if one != row[column]])
        for place, column in enumerate(CANDIDATE_IDS)
        for members in homes
        if row[column] in members and len(members) > 1
    )
    with review(sample) as page:
        press(page, *["ArrowDown"] * (place + 1))
        expect(page.locator("#households section").last.locator("tr")).to_have_count(
            len(housemates)
        )
        press(page, "h", "Enter")
    assert saved(path)[0] == ("match", housemates[0])


def test_names_are_shown_as_text(sample, review):
    name = "<b>O'Neil</b> & {{ 1 + 1 }}"
    with review(edited(sample, lambda frame: frame.with_columns(surname=pl.lit(name)))) as page:
        press(page, "ArrowDown")
        expect(page.locator("#candidates").get_by_text(name)).to_have_count(len(CANDIDATE_IDS))
        expect(page.locator("b")).to_have_count(0)


def test_the_page_is_the_same_whatever_the_linkage_decided(sample, tab, tmp_path):
    class Contrary(type(sample)):
        design = sample.design

    steps = tuple(
        replace(
            step,
            pairs=step.pairs.with_columns(
                ~pl.col("linked"), pl.col("probability") / 4, pl.col("weight") - 16
            ),
        )
        for step in sample.linkage.steps
    )
    contrary = Contrary(sample.population, replace(sample.linkage, steps=steps))
    shown = []
    for each in (sample, contrary):
        with serving(each, tmp_path) as address:
            urls = (f"{address}/questions/{place}?token={TOKEN}" for place in range(10))
            shown.append([tab.request.get(url).json()["case"] for url in urls])
    assert shown[0] == shown[1]


def test_a_verdict_typed_meanwhile_is_shown_and_not_replaced(sample, review, path):
    with review(sample) as page:
        table = read_table(path)
        table[0, "verdict"] = "unresolved"
        table.write_csv(path)
        press(page, "n")
        expect(page.locator("#notices")).to_contain_text("yours was not saved")
        expect(page.locator("#given")).to_contain_text("unresolved")
    assert saved(path)[0] == ("unresolved", None)


def test_a_contradiction_leads_to_its_questions(sample, review, path):
    table = sample.sheet.with_row_index("place")
    places = table.filter(list="survey")["place"][:2].to_list()
    for place in places:
        table[place, "verdict"], table[place, "match_id"] = (
            "match",
            table[places[0], CANDIDATE_IDS[0]],
        )
    table.write_csv(path)
    with review(sample) as page:
        page.get_by_role("button", name=f"Question {places[1] + 1}", exact=True).click()
        expect(page.locator("#given")).to_contain_text("match")
        press(page, "u")
        expect(page.locator("#notices")).to_be_empty()


def test_the_page_stays_put_and_says_so_when_the_review_has_stopped(sample, review):
    with review(sample) as page:
        pass
    press(page, "n")
    expect(page.locator("#notices")).to_contain_text("start `undercount review` again")
    expect(page.locator("#place")).to_have_text("Question 1")


def test_only_this_machine_with_the_token_is_answered(sample, tab, path):
    change = {"seen": {}, "answer": {"verdict": "no_match"}}
    with serving(sample, path.parent) as address:
        assert address.startswith("http://127.0.0.1:")
        for query in ("", "?token=", "?token=wröng"):
            assert tab.request.get(f"{address}/{query}").status == 403
            assert tab.request.get(f"{address}/open{query}").status == 403
            assert tab.request.put(f"{address}/questions/0{query}", data=change).status == 403
        url = f"{address}/questions/0?token={TOKEN}"
        assert (
            tab.request.put(url, data=change, headers={"Host": "elsewhere.invalid"}).status == 403
        )
        assert read_table(path)["verdict"].count() == 0
        unknown = change | {"answer": {"verdict": "match", "match_id": "nobody"}}
        assert tab.request.put(url, data=unknown).status == 409
        assert tab.request.put(url, data=change).ok
