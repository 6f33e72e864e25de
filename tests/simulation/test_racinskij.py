import pytest
from pytest import approx

from undercount.errors import InputError
from undercount.simulation.racinskij import PUBLISHED_SE, SCENARIOS, RacinskijScenario, run_scenario


def test_the_scenarios_are_numbered_as_in_the_papers_appendix():
    assert len(set(SCENARIOS)) == len(PUBLISHED_SE) == 60
    assert SCENARIOS[39] == RacinskijScenario(
        150, (0.5, 0.5), (0.7, 0.8, 0.9, 0.95), (0.2, 0.1, 0.05, 0.01)
    )
    assert SCENARIOS[58] == RacinskijScenario(1000, (0.7, 0.7), (0.9,) * 4, (0.005,) * 4)


@pytest.mark.parametrize(
    ("number", "perfect_se", "se", "net_error"),
    [
        (1, 3.20, 4.71, 8.37),
        (7, 1.36, 2.80, 11.73),
        (27, 3.18, 12.94, 28.00),
        (57, 1.36, 1.38, 1.31),
    ],
)
def test_table_1_reproduces_within_monte_carlo_error(number, perfect_se, se, net_error):
    row = run_scenario(number, 5000, seed=1).row(0, named=True)
    assert row["failed"] == 0
    assert row["se_error"] < 0.015 * row["se"]
    assert row["published_se"] == approx(se / 100)
    assert row["se"] == approx(se / 100, abs=3 * row["se_error"])
    assert row["perfect_se"] == approx(perfect_se / 100, rel=0.04)
    assert row["net_error"] == approx(net_error, abs=1)


def test_the_bootstrap_is_that_of_table_2():
    row = run_scenario(33, 120, seed=1, bootstrap_draws=60).row(0, named=True)
    assert row["bootstrap_se"] == approx(0.0319, rel=0.05)
    assert row["coverage"] == approx(0.949, abs=0.06)


def test_the_seed_fixes_the_result():
    assert run_scenario(58, 50, 1).equals(run_scenario(58, 50, 1))
    assert not run_scenario(58, 50, 1).equals(run_scenario(58, 50, 2))


def test_an_unknown_scenario_is_refused():
    with pytest.raises(InputError, match="from 1 to 60"):
        run_scenario(0, 50, 1)
