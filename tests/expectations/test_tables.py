from dataclasses import replace

import numpy as np
import pytest

from tests.expectations.checks import faults
from undercount.coverage.strata.stratify import Stratified
from undercount.coverage.tabulation.tabulate import tabulate
from undercount.expectations.tables import check_tables


@pytest.fixture(scope="module")
def tabulation(made):
    linkage = made.perfect()
    stratified = Stratified.of(made.study, made.lists, linkage)
    return tabulate(made.study, made.lists, linkage, None, stratified=stratified)


def test_sound_tables_pass(made, tabulation):
    assert faults(check_tables(made.perfect(), tabulation)) == {}


def test_tables_that_lose_people_stop(made, tabulation):
    broken = replace(tabulation, margins=tabulation.margins.tail(-1))
    wanted = {"margins equal the number of people": "stopped"}
    assert faults(check_tables(made.perfect(), broken)) == wanted


@pytest.mark.parametrize("cell", [-1, np.nan, np.inf])
def test_an_impossible_count_stops(made, tabulation, cell):
    stratum = replace(tabulation.strata[0], counts=np.array([0, 5, cell, 5]))
    checks = check_tables(made.perfect(), replace(tabulation, strata=(stratum,)))
    assert faults(checks) == {"counts are finite and not negative": "stopped"}
