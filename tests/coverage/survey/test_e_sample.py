from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import cells, row, world
from tests.coverage.survey.areas import area, measured, warned
from undercount import records as col
from undercount.errors import InputError
from undercount.study.settings import StrataSettings

ERRONEOUS, WEIGHT = f"a:{col.ERRONEOUS}", f"a:{col.ERRONEOUS_WEIGHT}"
RIGHT, WRONG = {ERRONEOUS: False}, {ERRONEOUS: True}
AT = pl.row_index()


def marked(people, checked, erroneous):
    return people.with_columns(pl.when(checked).then(erroneous).alias(ERRONEOUS))


def test_erroneous_enumerations_come_out_of_the_count_and_the_balance_reconciles():
    coverage = world(marked(cells({"11": 800, "10": 200, "01": 100}), AT % 5 == 0, AT >= 950))
    coverage = coverage.measure()
    assert row(coverage)["counted"] == approx(950)
    assert row(coverage)["estimate"] == approx(951 * 901 / 801 - 1)
    balance = coverage.balance.row(0, named=True)
    assert balance["overcount"] == approx(50)
    assert balance["omissions"] - balance["overcount"] == approx(balance["estimate"] - 1000)
    # A fifth of the records were checked: the share's binomial error, times N / n1.
    expected = 1000 * np.sqrt(0.05 * 0.95 / 200 * 0.8) * 901 / 801
    source = coverage.uncertainty.filter(source="erroneous enumerations")
    assert source["se"].item() == approx(expected, rel=0.1)


@pytest.mark.parametrize(("every", "doubt"), [(1, False), (5, True)])
def test_finding_no_erroneous_record_leaves_doubt_unless_all_were_checked(every, doubt):
    people = marked(cells({"11": 800, "10": 200, "01": 100}), AT % every == 0, pl.lit(False))
    source = world(people).measure().uncertainty.filter(source="erroneous enumerations")
    assert (source["se"].item() > 1) == doubt


def test_checks_on_the_unlinked_alone_do_not_speak_for_the_linked():
    people = marked(
        cells({"11": 800, "10": 200, "01": 100}), (AT >= 800) & (AT % 2 == 0), AT >= 950
    )
    assert row(world(people).measure())["counted"] == approx(950)
    assert row(world(people.with_columns(pl.lit(2.0).alias(WEIGHT))).measure())[
        "counted"
    ] == approx(950)


def test_checks_at_unequal_rates_need_weights():
    people = cells({"11": 9000, "10": 1000, "01": 500})
    people = marked(people, (AT >= 9000) | (AT % 10 == 0), AT.is_between(9800, 9999))
    weights = pl.when(AT < 9000).then(10.0).otherwise(1.0).alias(WEIGHT)
    given, inferred = (world(each).measure() for each in (people.with_columns(weights), people))
    assert [row(given)["counted"], row(inferred)["counted"]] == approx([9800, 9800])
    assert warned(inferred, "`erroneous_weight`") and not warned(given, "`erroneous_weight`")


def test_checks_aimed_at_a_samples_unlinked_records_are_refused_without_areas_or_weights():
    parts = [area(i, {"11": 90, "10": 10, "01": 5}, 2) for i in range(10)]
    people = marked(pl.concat(parts).drop(f"a:{col.AREA}"), pl.col("seen") == "10", AT % 2 == 0)
    with pytest.raises(InputError, match=r"mostly unlinked.*`erroneous_weight`"):
        world(people).measure()


def test_erroneous_records_in_a_few_areas_have_the_variance_of_those_areas():
    real = [area(i, {"11": 90, "10": 10, "01": 5 + i % 3}, 20, own=RIGHT) for i in range(40)]
    invented = [area(i, {"10": 30}, 20, own=WRONG) for i in range(4)]
    coverage = measured([*real, *invented, area("rest", {"10": 78_280})])
    assert row(coverage)["counted"] == approx(80_000)
    assert row(coverage)["se"] == approx(1200, rel=0.08)


def test_both_samples_are_resampled_in_the_same_clusters():
    """An area has a made-up record for each person missed, so N = C in every replicate."""
    parts = [
        area(i, table, 20, own=own)
        for i in range(60)
        for table, own in (({"11": 80, "01": 1 + i % 20}, RIGHT), ({"10": 1 + i % 20}, WRONG))
    ]
    coverage = measured([*parts, area("rest", {"10": 19 * 60 * 90 + 570})])
    alone = coverage.uncertainty.filter(source="sample design")["se"].item()
    assert row(coverage)["se"] < 0.25 * alone  # drawn apart, it would be √2 times


def test_one_check_outside_the_sample_changes_nothing():
    kinds = [
        ("easy", 40, {"11": 90, "10": 9, "01": 5}, RIGHT),
        ("easy", 40, {"10": 1}, WRONG),
        ("hard", 4, {"11": 70, "10": 20, "01": 15}, RIGHT),
        ("hard", 4, {"10": 10}, WRONG),
    ]
    parts = [area(f"{k}{i}", table, w, k, own) for i in range(10) for k, w, table, own in kinds]
    parts += [area("rest", {"10": 41_999}), area("rest", {"10": 1}, own=RIGHT)]
    expected = 40 * (991 * 951 / 901 - 1) + 4 * (901 * 851 / 701 - 1)
    assert row(measured(parts))["estimate"] == approx(expected, rel=1e-4)


def test_checks_in_subsampled_households_stand_for_as_many_as_the_survey_does():
    """Easy areas have no erroneous record. Hard ones, half of the census, have a fifth."""
    easy = [area(f"e{i}", {"11": 500}, 10, own=RIGHT) for i in range(6)]
    kinds = (({"11": 80}, RIGHT), ({"10": 20}, WRONG), ({"10": 400}, None))
    hard = [area(f"h{i}", table, 50, "hard", own) for i in range(6) for table, own in kinds]
    coverage = measured([*easy, *hard, area("rest", {"10": 54_000})])
    assert row(coverage)["counted"] == approx(54_000)
    assert warned(coverage, "`erroneous_weight`")


def test_an_unresolved_check_is_like_the_resolved_ones_that_are_unlinked_too():
    unresolved = {f"a:{col.UNRESOLVED}": True}
    kinds = (
        ({"11": 800}, RIGHT),
        ({"10": 60}, RIGHT),
        ({"10": 40}, WRONG),
        ({"10": 100}, unresolved),
    )
    parts = [area(i, table, 1, own=own) for i in range(2) for table, own in kinds]
    assert row(measured(parts))["counted"] == approx(2 * (800 + 60 + 60))


def test_imputations_are_out_of_the_formula_and_in_the_net_undercount():
    filled = {f"a:{col.IMPUTED}": True}
    parts = [
        area(i, table, 1, own=own, sex=sex)
        for i in range(2)
        for sex, imputed in (("F", 10), ("M", 30))
        for table, own in (
            ({"11": 450, "01": 50}, RIGHT),
            ({"10": 5}, WRONG),
            ({"10": imputed}, filled),
        )
    ]
    coverage = measured(parts, strata=StrataSettings(by=("sex",)))
    assert coverage.components.row(0) == approx(("total", 1900, 1800, 0, 20, 80, 200, 100, 2000))
    assert coverage.components["imputed"].to_list() == [80, 20, 60]
    assert coverage.small_areas["estimate"].to_list() == approx([1000, 1000])
    assert coverage.small_areas["counted"].to_list() == approx([900, 900])


def test_all_linked_records_marked_correct_do_not_outweigh_a_sample_of_the_unlinked():
    people = cells({"11": 9000, "10": 1000, "01": 500})
    coverage = world(marked(people, (AT < 9000) | (AT % 10 == 0), AT >= 9800)).measure()
    assert row(coverage)["counted"] == approx(9800)
    assert warned(coverage, "unequal rates, between linked and unlinked")


def test_a_list_of_known_errors_is_not_taken_for_a_sample():
    people = marked(cells({"11": 800, "10": 200, "01": 100}), AT >= 980, pl.lit(True))
    coverage = world(people).measure()
    assert row(coverage)["counted"] == approx(980)
    assert warned(coverage, "no sample")


def test_weighted_checks_outside_the_surveys_clusters_have_their_own_variance():
    """All of the erroneous records are found outside, 20 among 100 checks that each weigh 100."""
    inside = [area(i, {"11": 95, "01": 5}, 50, own=RIGHT | {WEIGHT: 1.0}) for i in range(4)]
    kinds = (({"10": 4}, RIGHT), ({"10": 1}, WRONG))
    outside = [
        area(f"x{i}{j}", table, own=own | {WEIGHT: 100.0})
        for i in range(20)
        for j, (table, own) in enumerate(kinds)
    ]
    coverage = measured([*inside, *outside, area("rest", {"10": 9900})])
    assert row(coverage)["counted"] == approx(10_380 - 2000)
    assert coverage.uncertainty.filter(source="erroneous enumerations")["se"].item() > 350


@pytest.mark.parametrize("copy_first", [True, False])
def test_a_duplicate_that_is_marked_erroneous_is_taken_out_once(copy_first):
    """Each area has 100 people, 10 copies of people elsewhere, and 5 made-up people twice."""
    own = {WEIGHT: 2.0}
    kinds = (({"11": 100}, RIGHT | own), ({"10": 20}, WRONG | own))
    sampled = [area(i, table, 2, own=marks) for i in range(2) for table, marks in kinds]
    rest = area("rest", {"10": 240})
    people = pl.concat([*sampled, rest], how="diagonal")
    made = world(people)
    ids = pl.format("{}{}", pl.lit("a" if copy_first else "z"), col.ID)
    renamed = pl.when(pl.col(col.ERRONEOUS)).then(ids).otherwise(pl.format("m{}", col.ID))
    census = made.lists[0].frame.with_columns(renamed.alias(col.ID))
    made.lists = (replace(made.lists[0], frame=census), made.lists[1])
    copies = {start + i: 240 + start // 10 + i for start in (100, 220) for i in range(10)}
    twice = {start + i + 5: start + i for start in (110, 230) for i in range(5)}
    made.truth = made.truth.with_columns(
        pl.col("entity").replace(copies | twice),
        record_id=pl.concat([census[col.ID], made.lists[1].frame[col.ID]]),
    )
    total = made.measure().components.row(0, named=True)
    checked = 200 + 10 + 20 * copy_first  # people, of whom 10 are made up
    assert total["duplicates"] == 30
    assert total["other_erroneous"] == approx(450 * 10 / checked)


@pytest.mark.parametrize("linked", [True, False])
def test_erroneous_records_that_match_the_survey_are_pointed_out(linked):
    erroneous = AT.is_between(0, 19) if linked else AT.is_between(900, 919)
    coverage = world(marked(cells({"11": 800, "10": 200, "01": 100}), AT >= 0, erroneous)).measure()
    assert warned(coverage, "2.0% of a is erroneous and yet matches") == linked
