"""The report, as a browser shows it."""

from dataclasses import replace

import polars as pl
import pytest

from tests.report import made
from undercount.coverage.result import MODELS
from undercount.disclosure.control import control
from undercount.disclosure.results import gather
from undercount.report.answer import answer
from undercount.report.compose import compose
from undercount.report.page import render_page

MARKUP = '</text></svg><img src="x"><b>&amp;{{7*7}}'


def results(coverage, step=None):
    return gather(coverage, {coverage.lists["list"][1]: step or made.step()}, made.CHECKS)


@pytest.fixture
def show(browser):
    page = browser.new_page()

    def show(results, study=None):
        study = study or made.study()
        page.set_content(render_page(compose(control(results, study), study, {"Command": "run"})))
        return page

    yield show
    page.close()


def test_the_answer_comes_first_then_the_sections_in_order_with_no_network(show):
    page = show(results(made.coverage(verified=False, areas={"north": 1600})))
    opening = page.locator("header p").all_inner_texts()
    assert opening[0] == (
        "The population is estimated at 2,000 people, of whom “census” missed 400, or 20.0%."
    )
    assert opening[1].startswith("The linkage is unverified.")
    # The variance is 121.53 + 93.75, so 1.96 standard errors are 28.8; 1 − 1600/1971.2 is 18.8%.
    assert "1,971 to 2,029 for the population, and 18.8% to 21.1% for" in opening[2]
    assert "14 duplicate or erroneous records, so the net undercount is 386" in opening[3]
    assert [title.split(" ", 1)[1] for title in page.locator("h2").all_inner_texts()] == [
        "Undercount by stratum",
        "Overlap of the lists",
        "Naive and corrected estimates",
        "Spread over models",
        "Where the uncertainty comes from",
        "Sensitivity",
        "Linkage quality",
        "Gates",
        "Assumptions",
        "How to reproduce the run",
    ]
    assert "in doubt" in page.locator("#assumptions tr", has_text="disagree on sex").inner_text()
    assert "1,237 records lack it" in page.locator("#gates").inner_text()
    outside = page.locator("script, [src], [href]:not([href^='#'], [href^='data:'])")
    assert [each.get_attribute("href") for each in outside.all()] == ["methodology.html"]

    synthetic = page.get_by_text("These are synthetic, not measured")
    assert not synthetic.is_visible()
    page.emulate_media(media="print")
    assert synthetic.is_visible()


def test_two_hundred_strata_fit_a_phone_and_users_text_stays_text(show):
    names = (MARKUP, "<i>survey")
    tables = {f"{MARKUP}{i}": (400, 100, 20 + i) for i in range(200)}
    coverage = made.coverage(tables, names, areas={MARKUP: 5})
    page = show(results(coverage, made.step(MARKUP)), made.study(name=MARKUP))
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("img, b, i").count() == 0
    assert MARKUP in page.locator(".answer").inner_text()
    assert f"{MARKUP}199" in page.locator("svg:visible text").all_text_contents()
    assert page.locator("table").first.locator("tbody tr").count() == 201


def test_no_estimate_is_the_answer_and_gives_its_reason(show):
    page = show(results(made.coverage({"sex=F": (0, 50, 40)}, verified=False)))
    assert page.locator("header p").all_inner_texts()[:2] == [
        "These lists give no estimate of the population.",
        "No estimate. Nobody is in both lists.",
    ]
    assert not {"None", "nan", "inf"} & set(page.locator("body").text_content().split())


def test_a_withheld_total_is_not_called_no_estimate(show):
    study = made.study(disclosure={"threshold": 5000, "round_to": 5})
    page = show(results(made.coverage()), study)
    assert page.locator(".answer").inner_text().startswith("The estimate is withheld")
    assert "no estimate" not in page.locator("body").inner_text().lower()


def test_the_spread_is_over_the_plausible_models_only():
    models = [("a", 2000, 0, True, True), ("b", 2300, 1, True, False), ("c", 900, 40, False, False)]
    coverage = made.coverage()
    lists = pl.concat([coverage.lists, coverage.lists.tail(1).with_columns(list=pl.lit("third"))])
    coverage = replace(
        coverage,
        models=made.frame(MODELS, models),
        lists=lists,
        counts=coverage.counts.with_columns(third=0),
    )
    spread = compose(results(coverage), made.study(), {}).sections[3]
    assert "2 plausible models put the population between 2,000 and 2,300" in spread.blocks[0]


def test_a_verified_and_sound_run_has_no_notice():
    assert answer(results(made.coverage()), made.study()).notices == ()


def test_weak_fields_and_a_fit_that_did_not_converge_stand_beside_the_figure():
    step = made.step(converged=False, weakness="Most people share their values with others")
    weak, unsettled = answer(results(made.coverage(), step), made.study()).notices
    assert "too weak" in weak.title
    assert weak.text == "Most people share their values with others."
    assert "did not converge" in unsettled.title


def test_weak_fields_give_no_confident_figure_until_a_rematch_corrects_it():
    weak = made.step(weakness="Too many people look alike.")
    opening = answer(results(made.coverage(verified=False), weak), made.study())
    assert opening.sentence.startswith("These lists cannot be linked well enough")


def test_the_bounds_from_unresolved_cases_follow_the_interval():
    coverage = made.coverage()
    bounds = coverage.estimates.tail(2).with_columns(
        estimator=pl.Series(["unresolved_as_no_match", "unresolved_as_match"]),
        estimate=pl.Series([2070.0, 1990.0]),
        headline=False,
    )
    coverage = replace(coverage, estimates=pl.concat([coverage.estimates, bounds]))
    assert "between 1,990 and 2,070" in answer(results(coverage), made.study()).details[0]


def test_the_share_missed_has_no_negative_limit():
    coverage = made.coverage({"sex=F": (20, 20, 1)})  # N = 42, less 1.96 × 1.45, is under 40
    assert " 0.0% to " in answer(results(coverage), made.study()).details[0]


def test_an_estimate_below_the_count_is_not_called_missed():
    coverage = made.coverage({"sex=F": (100, 0, -10)})  # N = 100 × 90 / 100
    assert answer(results(coverage), made.study()).sentence == (
        "The population is estimated at 90 people, which is 10 fewer than “census” counted."
    )
