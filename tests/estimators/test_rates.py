import pytest
from hypothesis import given
from pytest import approx

from tests.estimators.tables import observed, populations
from undercount.errors import InputError
from undercount.estimators.linkage_error.sequential_matrix import sequential_matrix
from undercount.estimators.rates import (
    ErrorRates,
    RematchTable,
    TwoWayRates,
    Verdicts,
    to_one_way,
    to_two_way,
)
from undercount.estimators.registry import estimate_all
from undercount.simulation.published.chapter import ROAD_DEATHS
from undercount.simulation.published.st_louis import REMATCH, TABLE


def test_st_louiss_rematch_gives_the_published_rates_and_their_bounds():
    assert REMATCH.rates() == ErrorRates(9 / 2676, 7 / 434, 2676, 434)
    assert REMATCH.rates("match") == ErrorRates(59 / 2734, 7 / 441, 2734, 441)
    assert REMATCH.rates("no_match") == ErrorRates(9 / 2676, 15 / 499, 2676, 499)


def test_a_rematch_without_both_kinds_of_record_gives_no_rates():
    with pytest.raises(InputError, match="no false link rate"):
        RematchTable(Verdicts(match=10), Verdicts(match=1)).rates()


def test_the_two_denominators_on_the_road_deaths():
    one_way = ErrorRates(403 / 3530, 2 / (4642 - 3530))
    assert to_two_way(ROAD_DEATHS, 1, one_way).two_way_false_link_rate == approx(2 / 1819)


@given(populations())
def test_converting_a_rate_there_and_back_leaves_it(population):
    _, true, rates = population
    table = observed(sequential_matrix(true, rates) @ true)
    for step, rate in enumerate(rates, start=1):
        back = to_one_way(table, step, to_two_way(table, step, rate))
        assert back.false_link_rate == approx(rate.false_link_rate)


@pytest.mark.parametrize("kind", [ErrorRates, TwoWayRates])
@pytest.mark.parametrize("rate", [-0.1, 1.5, float("nan")])
def test_a_rate_outside_zero_to_one_is_refused(kind, rate):
    with pytest.raises(InputError, match=r"missed link rate is .* outside \[0, 1\]"):
        kind(rate, 0)
    with pytest.raises(InputError, match=r"false link rate is .* outside \[0, 1\]"):
        kind(0, rate)


def test_rates_are_needed_for_every_step():
    with pytest.raises(InputError, match="3 lists take 2"):
        estimate_all(TABLE, rates=[ErrorRates()])
