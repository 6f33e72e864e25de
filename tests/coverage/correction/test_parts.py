"""What each part of the correction assumes and reports, on linkages made to order."""

from dataclasses import replace

import numpy as np
import polars as pl
from pytest import approx

from tests.coverage.made import cells, world
from undercount.coverage.correction.correct import Uncorrected
from undercount.coverage.correction.findings import describe
from undercount.coverage.correction.sensitivity import ASSUMED_RATES, matches_under_assumed_rates
from undercount.linkage.result import DUPLICATES
from undercount.rematch.people import index_people
from undercount.simulation.clerk import faultless_rematch

MADE = world(cells({"11": 140, "10": 60, "01": 30}))
SEARCHED = tuple(replace(one, unique=False) for one in MADE.lists)


def corrected(linkage, rematch=None, stratum=lambda pattern: 0 * pattern):
    people = index_people(linkage)
    index = stratum(people.pattern)
    return Uncorrected(linkage, people, index, index.max() + 1, (0, 1), {}).correct(rematch, 2, 1)


def test_assumed_rates_give_the_matches_that_would_leave_these_links():
    found = matches_under_assumed_rates(np.array([1000.0]), np.array([810.0]))[:, 0]
    by_rate = dict(zip(ASSUMED_RATES, found, strict=True))
    assert by_rate["missed_link_rate", 0.1] == approx(900)
    assert by_rate["false_link_rate", 0.05] == approx(800)


def test_one_more_match_is_one_person_in_any_stratum_even_with_no_links():
    step = corrected(MADE.perfect(), stratum=lambda pattern: 1 * (pattern == 3)).steps[1]
    assert step.keys.tolist() == [0b10, 0b11]
    assert step.cases.match.tolist() == [[-1, 1], [-1, 1]]


def test_imported_links_that_the_fields_deny_are_even_odds_beforehand():
    linkage, denied = MADE.perfect(), pl.col("person") < 10
    (step,) = linkage.steps
    pairs = step.pairs.with_columns(fixed=True, weight=pl.when(denied).then(-5).otherwise("weight"))
    linkage = replace(linkage, steps=(replace(step, pairs=pairs),))
    score = corrected(linkage, MADE.rematch(linkage, 60)).steps[1].cases.score
    assert score.tolist() == [0.5] * 10 + [1] * 130 + [0] * 30


def test_overlooked_duplicates_are_expected_among_the_unlinked_records():
    linkage = MADE.perfect()
    sizes = corrected(linkage, faultless_rematch(linkage, SEARCHED, MADE.truth, 60, 1)).sizes
    assert [sizes[position].cases.blind.sum() for position in (0, 1)] == [60, 30]


def test_a_list_with_hardly_a_duplicate_gets_a_note_and_no_warning():
    scored = pl.DataFrame([("a", "a150", "a151", 0.01, False)], DUPLICATES, orient="row")
    findings = describe(corrected(replace(MADE.perfect(), duplicates=scored)))
    assert [each.doubt for each in findings if "duplicates in a" in each.text] == [False]


def test_the_second_looks_are_counted_by_kind():
    linkage = MADE.missing(range(7))
    rematch = MADE.rematch(linkage, 1000)
    disputes = corrected(linkage, replace(rematch, reconciled=rematch.verdicts)).steps[1].disputes
    assert (disputes.settled, disputes.undisputed, disputes.unsettled) == (7, 163, 0)
