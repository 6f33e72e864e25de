from dataclasses import fields

import numpy as np
import pytest
from pytest import approx

from tests.estimators.tables import NAMES, expected, observed, tallied
from undercount.coverage import result
from undercount.errors import InputError
from undercount.estimators.analysis import analyse
from undercount.estimators.linkage_error.sequential_matrix import sequential_matrix
from undercount.estimators.rates import ErrorRates, TwoWayRates
from undercount.estimators.registry import ALTERNATIVES, estimate_all
from undercount.estimators.registry import NAMES as ESTIMATORS
from undercount.estimators.rows import Row
from undercount.estimators.selection.candidates import every_model
from undercount.estimators.table import TOTAL
from undercount.simulation.published.st_louis import REMATCH, STRATA, TABLE

PAIR = TABLE.margin([0, 1])


def totals(analysis):
    return {row.estimator: row for row in analysis.rows if row.stratum == TOTAL}


def test_rows_are_those_of_the_published_file():
    assert [field.name for field in fields(Row)] == result.ESTIMATES.names()


@pytest.mark.parametrize(
    ("table", "model", "errors", "estimator", "size"),
    [
        (PAIR, "auto", [], "chapman", 705 * 617 / 488 - 1),
        (PAIR, "C + P", [], "petersen", 890.48),
        (PAIR, "auto", [REMATCH], "sequential", 891.31),
        (TABLE, "C*P + P*A", [], "loglinear", 1598.88),
        (TABLE, "aic", [], "loglinear_auto", 2360.81),
        (TABLE, "C*P + P*A", [ErrorRates(9 / 2676)] * 2, "sequential", 1590.16),
        (TABLE, "aic", [ErrorRates()] * 2, "sequential_auto", 2360.81),
    ],
)
def test_the_headline(table, model, errors, estimator, size):
    rows = analyse({TOTAL: table}, model, errors).rows
    assert [row.headline for row in rows] == [True] + [False] * (len(rows) - 1)
    assert len({row.estimator for row in rows}) == len(rows)
    assert (rows[0].estimator, rows[0].counted) == (estimator, 704)
    assert rows[0].estimate == approx(size, abs=0.01)
    assert rows[0].undercount == approx(size - 704, abs=0.01)
    assert rows[0].undercount_rate == approx(1 - 704 / size, abs=1e-5)


def test_every_estimator_is_reached_and_has_an_interval():
    rows = [
        row
        for table in (PAIR, TABLE)
        for row in analyse({TOTAL: table}, errors=[REMATCH] * (len(table.lists) - 1)).rows
    ]
    assert {row.estimator for row in rows} >= set(ESTIMATORS)
    assert all(row.se > 0 and row.lower < row.estimate < row.upper for row in rows)


def test_notes_carry_the_fit_and_the_spread_of_the_plausible_models():
    fit = analyse({TOTAL: TABLE}, "C*P + P*A").rows[0]
    assert fit.note.startswith("G² 17.39 and X² 17.55 on 1 df; AIC 75.74, BIC 105.26.")
    assert "fits badly" in fit.note
    # A third of St. Louis brings C*P + P*A within 10 of the saturated model's AIC.
    chosen = analyse({TOTAL: observed(TABLE.counts / 3)}, "aic").rows[0]
    assert f"2 models within 10 of the best AIC give from {1599 / 3:.0f} to 787." in chosen.note


def test_the_total_is_the_sum_of_the_strata():
    total = analyse(STRATA, "partial_quasi_symmetry").rows[0]
    assert total.estimate == approx(605.66 + 652.34 + 1124.00 + 611.78, abs=0.05)
    assert total.se == approx(np.linalg.norm([212.63, 205.12, 473.26, 200.82]), abs=0.05)


def test_strata_that_share_a_sampled_rate_do_not_average_its_error_away():
    table, rates = observed(expected(1e6, [0.6, 0.5, 0.4])), [ErrorRates(0.02, 0.02, 400, 400)] * 2
    whole = totals(analyse({TOTAL: observed(4 * table.counts)}, "independence", rates))
    split = totals(analyse(dict.fromkeys("abcd", table), "independence", rates))
    for name in ("sequential", "sequential_inverted"):
        assert split[name].estimate == approx(whole[name].estimate)
        assert split[name].se == approx(whole[name].se, rel=0.01)


def test_the_model_is_chosen_on_the_corrected_counts():
    true, rates = expected(200_000, [0.65, 0.53, 0.57]), [ErrorRates(0.05, 0.03)] * 2
    tables = {TOTAL: observed(sequential_matrix(true, rates) @ true)}
    assert analyse(tables).model.text != "A + B + C"
    analysis = analyse(tables, errors=rates, only=["sequential"])
    assert analysis.model.text == "A + B + C"
    assert analysis.rows[0].estimate == approx(200_000, rel=1e-4)
    assert analysis.rows[0].se > totals(analysis)["sequential"].se


def test_a_two_way_rate_reaches_m2_as_it_was_given():
    analysis = analyse({TOTAL: TABLE}, "C*P + P*A", [TwoWayRates(9 / 2676, 7 / 434)] * 2)
    assert totals(analysis)["m2"].estimate == approx(1668.30, abs=0.006)


def test_unresolved_cases_give_bounds():
    rows = totals(analyse({TOTAL: PAIR}, errors=[REMATCH]))
    for name, alpha, beta in (("match", 2675 / 2734, 7 / 441), ("no_match", 2667 / 2676, 15 / 499)):
        size = (alpha - beta) * 704 * 616 / (487 - beta * 616)
        assert rows[f"unresolved_as_{name}"].estimate == approx(size)


def test_a_stratum_without_an_estimate_is_named_but_an_empty_one_adds_nothing():
    north, empty = observed(PAIR.counts), observed([0, 0, 0, 0])
    total = analyse({"north": north, "isles": observed([0, 4, 3, 0])}).rows[0]
    assert total.status == "no_estimate"
    assert "isles" in total.note
    rows = analyse({"north": north, "sea": empty}).rows
    assert rows[0].estimate == approx(705 * 617 / 488 - 1)
    assert (rows[-1].stratum, rows[-1].headline, rows[-1].status) == ("sea", True, "no_estimate")


def test_a_total_beside_the_strata_is_not_counted_twice():
    assert analyse({TOTAL: TABLE, **STRATA}, "C*P").rows == analyse(STRATA, "C*P").rows
    with pytest.raises(InputError, match="not the sum"):
        analyse({TOTAL: STRATA["O2"], **STRATA})


@pytest.mark.parametrize(
    ("name", "cause"), [("chapman", "no estimator 'chapman' for 3"), ("m2", "needs error rates")]
)
def test_an_estimator_that_does_not_apply_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        analyse({TOTAL: TABLE}, only=[name])


@pytest.mark.filterwarnings("error")
def test_any_table_and_rates_give_a_coherent_estimate_or_a_reason():
    rng = np.random.default_rng(1)
    for _ in range(120):
        lists = rng.integers(2, 5)
        mean = expected(rng.choice([5, 300, 1e8]), rng.choice([0.02, 0.5, 0.999], lists))
        counts = rng.poisson(mean) * (rng.random(len(mean)) > 0.1) + rng.choice([0, 1e-7, 1e-2])
        table, models = observed(counts), every_model(NAMES[:lists], lists - 1)
        rates = [ErrorRates(*rng.choice([0, 1e-4, 0.02, 0.3], 2)) for _ in range(lists - 1)]
        for found in estimate_all(table, models[rng.integers(len(models))], rates):
            if found.status == "no_estimate":
                assert found.note
                assert "converge" not in found.note or table.seen < 10
                continue
            figures = [table.largest - 1e-3, found.lower, found.estimate, found.upper or 1e99]
            assert np.isfinite(found.se)
            assert (np.diff(figures) >= -1e-6 * found.estimate).all(), found


def test_the_default_keeps_aics_row_and_corrects_every_method():
    true, rates = expected(20_000, [0.65, 0.53, 0.57]), [ErrorRates(0.05, 0.03, 400, 400)] * 2
    tables = {TOTAL: observed(sequential_matrix(true, rates) @ true)}
    only = ["graph_average", "heterogeneity_poisson"]
    perfect = totals(analyse({TOTAL: observed(true)}, only=only))
    corrected = totals(analyse(tables, errors=rates, only=only))
    assert list(perfect)[:2] == ["model_average", "loglinear_auto"]
    assert list(corrected)[:2] == ["sequential_average", "sequential_auto"]
    for before, after in (("model_average", "sequential_average"), *zip(only, only, strict=True)):
        assert corrected[after].estimate == approx(20_000, rel=0.002)
        assert corrected[after].se > 1.5 * perfect[before].se


def test_with_forty_lists_the_methods_that_cannot_say_so_and_the_others_go_on():
    table = tallied(np.random.default_rng(1).random((600, 40)) < 0.04)
    rows = totals(analyse({TOTAL: table}))
    assert rows["model_average"].headline
    for name in ("model_average", "latent_classes", "chao_lower_bound", "loglinear"):
        assert rows[name].lower < 600 < rows[name].upper
    for name in ("graph_average", "loglinear_auto", "quasi_symmetry"):
        assert rows[name].note == "It takes at most 8 lists, and there are 40."
    with_rates = analyse({TOTAL: table}, "independence", [ErrorRates(0.01)] * 39, only=["darroch"])
    assert (with_rates.rows[0].estimator, with_rates.rows[0].status) == (
        "sequential",
        "no_estimate",
    )
    for model in ("aic", "two_way", "saturated"):
        with pytest.raises(InputError, match="at most 8 lists"):
            analyse({TOTAL: table}, model)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lists", [3, 4, 10])
def test_any_strata_give_a_coherent_default_and_alternatives_or_a_reason(lists):
    rng = np.random.default_rng(lists)
    for _ in range(8):
        strata = {}
        for label in "ab"[: rng.integers(1, 3)]:
            chances = rng.choice([0, 0.03, 0.5, 1], lists, p=[0.1, 0.4, 0.4, 0.1])
            table = tallied(rng.random((rng.choice([6, 200]), lists)) < chances)
            strata[label] = table.holding(table.counts * rng.choice([0.7, 1, 1e8]))
        for row in analyse(strata, only=ALTERNATIVES).rows:
            if row.status == "no_estimate":
                assert row.note
                continue
            figures = [row.counted - 1e-3, row.lower, row.estimate, row.upper or 1e99]
            assert np.isfinite(row.se)
            assert (np.diff(figures) >= -1e-6 * row.estimate).all(), row
