import polars as pl
import pytest

from undercount.simulation.di_consiglio_tuoto import sensitivity
from undercount.simulation.replicate import PERFECT, Trials
from undercount.simulation.summary import summarise_estimates

COLUMNS = ["replicate", "stratum", "estimator", "headline", "estimate", "lower", "upper", "truth"]


def estimates(**by_estimator):
    rows = [
        (number, "total", name, False, *figures, 100)
        for name, replicates in by_estimator.items()
        for number, figures in enumerate(replicates, start=1)
    ]
    figures = dict.fromkeys(COLUMNS[4:7], pl.Float64)
    return pl.DataFrame(rows, schema=COLUMNS, schema_overrides=figures, orient="row")


def test_a_summary_is_what_hand_arithmetic_gives():
    nothing = (None, None, None)
    frame = estimates(
        perfect_linkage=[(size, None, None) for size in (99, 100, 101, 100)],
        ours=[(100, 97, 103), (102, 98, 106), (104, 101, 109), nothing],
    )
    perfect, ours = summarise_estimates(frame).rows(named=True)
    expected = {
        "replicates": 3,
        "failed": 1,
        "error": 0.02,
        "sd": 0.02,
        "error_mce": 0.02 / 3**0.5,
        "excess": 0.02,
        "excess_mce": 0.01 / 3**0.5,
        "coverage": 2 / 3,
        "width_over_sd": 11 / 3 / 2,
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected)
    assert perfect["coverage"] is None


def test_an_interval_with_no_upper_limit_covers_and_is_infinitely_wide():
    row = summarise_estimates(estimates(ours=[(99, 90, None), (101, 90, 110)])).row(0, named=True)
    assert (row["coverage"], row["half_width"]) == (1, float("inf"))


def test_the_true_rates_undo_linkage_error_and_the_mean_rates_do_not():
    # Lists of 50 and 40 with 20 in common, of whom the linkage misses none and then 4.
    links = pl.DataFrame({"replicate": [1, 2], "missed": [0, 4]}).with_columns(
        step=1, stratum=pl.lit("total"), matches=20, unmatched=20, false=0
    )
    counts = pl.DataFrame(
        {
            "replicate": [1] * 4 + [2] * 4,
            "decided": [0.0, 30, 20, 20, 0, 34, 24, 16],
            "true": [0.0, 30, 20, 20] * 2,
        }
    )
    done = Trials(estimates(**{PERFECT: [(100, None, None)] * 2}), links, counts)
    errors = dict(sensitivity(done, ["a", "b"])["estimator", "error"].rows())
    assert errors["petersen"] == pytest.approx(0.25 / 2)
    assert errors[PERFECT] == errors["modified_ding_fienberg oo"] == pytest.approx(0)
    assert errors["modified_ding_fienberg mm"] == pytest.approx((0.9 + 0.9 * 1.25) / 2 - 1)
