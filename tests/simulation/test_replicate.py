"""A small version of benchmarks/intervals.py, with limits as wide as so few replicates need."""

from functools import partial

import polars as pl
import pytest

from undercount.simulation import di_consiglio_tuoto
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario
from undercount.simulation.replicate import run_replicate
from undercount.simulation.summary import summarise_estimates

NOISY_STRATUM = Scenario(
    size=1500,
    lists=[{"name": "census", "capture": 0.9}, {"name": "survey", "capture": 0.7}],
    fields=["forename", "surname", "born"],
    groups=[{"name": "noisy", "share": 0.2, "noise": 6}],
    households=False,
    rematch=150,
)
AREA_SAMPLE = Scenario(
    size=5000,
    lists=[
        {"name": "census", "capture": 0.9, "duplicates": 0.02, "whole_households": 0.5},
        {"name": "survey", "capture": 0.9, "duplicates": 0.02, "whole_households": 0.5},
    ],
    sample={"list": "survey", "fraction": 0.2, "households": 10, "survey_hard_odds": 1},
    rematch=150,
)


def replicates(scenario, count):
    done = [run_replicate(partial(generate, scenario), {}, 1, number) for number in range(count)]
    return summarise_estimates(pl.concat(one.estimates for one in done)).filter(stratum="total")


@pytest.mark.parametrize(
    ("scenario", "naive"),
    [(di_consiglio_tuoto.SCENARIO, "loglinear"), (NOISY_STRATUM, "petersen"), (AREA_SAMPLE, None)],
    ids=["three lists", "noisy stratum", "area sample"],
)
def test_the_rematch_removes_the_bias_and_the_interval_covers(scenario, naive):
    summary = replicates(scenario, 12)
    headline = summary.filter("headline").row(0, named=True)
    assert headline["failed"] == 0
    assert abs(headline["excess"]) < 0.003 + 3 * headline["excess_mce"]
    assert headline["coverage"] >= 9 / 12  # a 95% interval fails this twice in a thousand
    assert headline["width_over_sd"] < 5
    if naive:
        assert abs(headline["excess"]) < summary.filter(estimator=naive)["excess"].item()


def test_realised_errors_account_for_the_gap_between_links_and_matches():
    done = run_replicate(partial(generate, NOISY_STRATUM), {}, 1, 1)
    total = done.links.filter(stratum="total").row(0, named=True)
    _, _, links, matches = done.counts.row(3)
    assert total["missed"] > 0
    assert (matches, links) == (total["matches"], matches - total["missed"] + total["false"])
    assert done.links.filter(pl.col("stratum") != "total")["missed"].sum() == total["missed"]
