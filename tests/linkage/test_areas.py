"""A survey's clusters and the census's areas, as evidence."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.linkage.lists import errors, expected_matches, link, population, true_matches
from undercount.linkage.link import link_lists
from undercount.records import AREA, CLUSTER, HOUSEHOLD


@pytest.fixture(scope="module")
def made():
    sample, fields = {"list": "list1", "fraction": 0.08}, ("forename", "surname", "born", "sex")
    return population(25_000, noise=2, sample=sample, fields=fields, households=True)


def with_census(made, frame):
    return replace(made.lists[0], frame=frame), made.lists[1]


def test_areas_tell_a_match_from_namesakes_in_the_rest_of_the_country(made):
    blind = link(made, with_census(made, made.lists[0].frame.drop(AREA)))
    linkage = link(made)
    assert 2 * errors(linkage, made.truth) <= errors(blind, made.truth)
    assert expected_matches(linkage) == pytest.approx(true_matches(made), rel=0.005)
    assert linkage.steps[0].pairs.columns == blind.steps[0].pairs.columns


def test_households_that_the_census_has_in_other_areas_are_still_found(made):
    census, rng = made.lists[0].frame, np.random.default_rng(1)
    home = census[HOUSEHOLD].rank("dense").to_numpy()
    moved = pl.Series((rng.random(len(census) + 1) < 0.3)[home])
    elsewhere = census[AREA][rng.integers(len(census), size=len(census) + 1)[home]]
    lists = with_census(made, census.with_columns(elsewhere.zip_with(moved, census[AREA])))
    assert expected_matches(link(made, lists)) == pytest.approx(true_matches(made), rel=0.01)


def test_an_area_that_is_also_a_field_is_not_counted_twice(made):
    lists = [
        replace(each, frame=each.frame.with_columns(place=name))
        for each, name in zip(made.lists, (AREA, CLUSTER), strict=True)
    ]
    linkage = link_lists(lists, made.study.fields | {"place": "code"}, made.study.linkage, 1)
    assert expected_matches(linkage) == pytest.approx(true_matches(made), rel=0.005)
