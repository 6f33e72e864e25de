from collections import Counter

import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import cells, row, world
from tests.coverage.survey.areas import area, measured, warned
from undercount.coverage.columns import locate_people
from undercount.coverage.strata.stratify import selects, stratify
from undercount.study.settings import DerivedValue, EstimationSettings, StrataSettings

TABLE = {"11": 80, "10": 20, "01": 10}
BY_SEX = StrataSettings(by=("sex",))


def sizes(made):
    strata = stratify(made.study, made.lists, locate_people(made.lists, made.perfect()))
    return Counter(strata.labels[i] for i in strata.index), strata.findings


def test_bands_and_prefixes_are_labelled_in_order():
    people = pl.concat(
        cells(TABLE, born=born, postcode="n1 9gu")
        for born in ("1990-01-02", "1944-12-31", "1945-06-01", "1964")
    )
    derived = {
        "cohort": DerivedValue(source="born", breaks=(1945, 1965, 1990)),
        "region": DerivedValue(source="postcode", prefix=2),
    }
    made = world(people, strata=StrataSettings(by=("cohort", "region"), derived=derived))
    labels = stratify(made.study, made.lists, locate_people(made.lists, made.perfect())).labels
    assert labels == tuple(f"cohort={c},region=N1" for c in ("<1945", "1945-1964", "1990+"))
    assert sizes(made)[0]["cohort=1945-1964,region=N1"] == 220


def test_the_first_list_that_has_a_value_gives_it():
    people = pl.concat(
        cells({"11": count}, **{"a:sex": first, "b:sex": second})
        for count, first, second in [(30, "F", "M"), (20, None, "M"), (50, "M", "M")]
    )
    counts, findings = sizes(world(people, strata=BY_SEX))
    assert counts == {"sex=F": 30, "sex=M": 70}
    assert findings[0].doubt and "37.5%" in findings[0].text


def test_unknown_values_are_shared_like_people_seen_in_the_same_lists():
    people = pl.concat(
        [
            cells({"11": 80, "10": 30}, sex="F"),
            cells({"11": 80, "10": 10}, sex="M"),
            cells({"10": 20}, sex=None),
            cells({"10": 20}, sex="Unknown"),
        ]
    )
    assert sizes(world(people, strata=BY_SEX))[0] == {"sex=F": 140, "sex=M": 100}


def test_a_placeholder_date_is_not_put_in_the_oldest_band():
    people = pl.concat(
        [
            cells(TABLE, born="1930-05-05"),
            cells(TABLE, born="1980-05-05"),
            cells({"10": 20}, born="1900-01-01"),
        ]
    )
    strata = StrataSettings(
        by=("age",), derived={"age": DerivedValue(source="born", breaks=(1950,))}
    )
    assert sizes(world(people, strata=strata))[0] == {"age=<1950": 120, "age=1950+": 120}


def test_thin_strata_are_pooled_and_rare_values_are_not_named():
    thin = [cells({"11": 6, "10": 20}, sex="X"), cells({"11": 5}, sex="Smith")]
    made = world(pl.concat([cells(TABLE, sex="F"), cells(TABLE, sex="M"), *thin]), strata=BY_SEX)
    counts, findings = sizes(made)
    assert counts == {"sex=F": 110, "sex=M": 110, "pooled": 31}
    assert "sex=X" in findings[-1].text and "Smith" not in findings[-1].text
    coverage = made.measure()
    assert row(coverage)["estimate"] == approx(sum(row(coverage, s)["estimate"] for s in counts))


def test_a_few_stray_values_do_not_swallow_a_real_stratum():
    people = pl.concat([cells(TABLE, sex="F"), cells(TABLE, sex="M"), cells({"10": 2}, sex="Q")])
    assert sizes(world(people, strata=BY_SEX))[0] == {"sex=F": 111, "sex=M": 111}


def test_a_selector_matches_whole_values_only():
    assert selects("sex=F", "sex=F,region=N1")
    assert selects("region=n1, sex=F", "sex=F,region=N1")
    assert not selects("region=N", "sex=F,region=N1")
    assert not selects("x=F", "sex=F")


def test_a_value_that_only_the_census_has_makes_no_strata_and_says_why():
    owners = cells({"11": 4900, "10": 100, "01": 100}, **{"a:tenure": "own"})
    renters = cells({"11": 3200, "10": 800, "01": 800}, **{"a:tenure": "rent"})
    coverage = world(pl.concat([owners, renters]), strata=StrataSettings(by=("tenure",))).measure()
    assert set(coverage.estimates["stratum"]) == {"total"}
    assert row(coverage)["estimate"] == approx(9001 * 9001 / 8101 - 1)
    assert warned(coverage, "no strata by tenure, because it is not recorded in b")


def test_a_value_that_describes_areas_passes_from_the_census_to_the_survey():
    north = [area(f"n{i}", {"11": 90, "01": 10}, 1, **{"a:region": "N"}) for i in range(2)]
    south = [area(f"s{i}", {"11": 60, "01": 40}, 1, **{"a:region": "S"}) for i in range(2)]
    coverage = measured(north + south, strata=StrataSettings(by=("region",)))
    assert [row(coverage, f"region={r}")["estimate"] for r in "NS"] == approx([200, 200])


def test_a_small_minority_keeps_its_row():
    tables = {"main": {"11": 95, "10": 3, "01": 3}, "minority": {"11": 2, "10": 1, "01": 2}}
    parts = [area(i, table, 50, g=g) for i in range(4) for g, table in tables.items()]
    parts += [area("rest", {"10": 19_000}, g="main"), area("rest", {"10": 590}, g="minority")]
    coverage = measured(parts, strata=StrataSettings(by=("g",)))
    minority = row(coverage, "g=minority")
    assert minority["estimate"] == approx(602 * 16 / 8)
    assert minority["upper"] > 1.5 * minority["lower"]
    assert row(coverage, "g=main")["estimate"] == approx(19_392 * 98 / 95)


@pytest.mark.parametrize(
    ("renters_say", "owners_say", "doubt"),
    [("own", "own", True), (None, "own", True), ("own", "rent", False), (None, None, False)],
)
@pytest.mark.parametrize("key", ["strata", "estimation"])
def test_answers_that_are_wrong_or_missing_one_way_are_a_warning(
    renters_say, owners_say, doubt, key
):
    """Under 5% of all links are touched, but up to a fifth of renters'."""
    changed = 40 if owners_say or renters_say else 360
    answers = [
        ("rent", "rent", 160),
        ("rent", renters_say, 40),
        ("own", owners_say, changed),
        ("own", "own", 1800 - changed),
    ]
    people = [cells({"11": n}, **{"a:home": a, "b:home": b}) for a, b, n in answers]
    people += [cells({"01": 20}, **{"b:home": home}) for home in ("own", "rent")]
    settings = {
        "strata": StrataSettings(by=("home",)),
        "estimation": EstimationSettings(covariates=("home",)),
    }
    assert warned(measured(people, **{key: settings[key]}), "different shares") == doubt


def in_region(table, region, first_sex, second_sex):
    return cells(table, region=region, **{"a:sex": first_sex, "b:sex": second_sex})


def three_regions(island):
    mainland = [in_region({"11": 800, "10": 200}, r, s, s) for r in "NS" for s in "FM"]
    return world(
        pl.concat([*mainland, *island]),
        strata=StrataSettings(by=("region", "sex")),
        estimation=EstimationSettings(domains=(("region",),)),
    )


def test_a_known_region_is_kept_where_the_census_has_no_sex_in_all_of_it():
    made = three_regions([in_region({"11": 20, "10": 60}, "I", None, sex) for sex in "FM"])
    counts, _ = sizes(made)
    assert (counts["region=I,sex=F"], counts["region=I,sex=M"]) == (80, 80)


@pytest.mark.parametrize(("people", "pooled"), [(400, 1400), (40, 0)])
def test_a_known_region_is_kept_where_no_list_has_its_sex(people, pooled):
    """A small one has no stratum, even a pooled one, and is still a domain."""
    made = three_regions([in_region({"11": people // 2, "10": people // 2}, "I", None, None)])
    assert sizes(made)[0]["pooled"] == pooled
    assert made.measure().domains.filter(domain="region=I")["counted"].item() == people


@pytest.mark.parametrize(("blank", "doubt"), [((100, 0), True), ((10, 190), False)])
def test_a_value_that_the_first_list_omits_more_than_others_is_a_warning(blank, doubt):
    people = [
        cells({"11": count}, **{"a:region": own, "b:region": region})
        for region, size, omitted in zip("IM", (200, 3800), blank, strict=True)
        for own, count in ((region, size - omitted), (None, omitted))
    ]
    coverage = measured(people, strata=StrataSettings(by=("region",)))
    assert warned(coverage, "omits some values") == doubt
