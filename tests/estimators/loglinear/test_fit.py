import csv
import math

import numpy as np
import pytest
from hypothesis import given
from pytest import approx

from tests.estimators.tables import NAMES, expected, observed, populations
from undercount.errors import InputError
from undercount.estimators.loglinear.darroch import darroch
from undercount.estimators.loglinear.fit import goodness_of_fit, loglinear
from undercount.estimators.loglinear.griffin import INTERACTIONS, griffin, triple_system
from undercount.estimators.loglinear.model import independence, parse_model, quasi_symmetry, two_way
from undercount.estimators.loglinear.profile import profile_interval
from undercount.simulation.published.st_louis import TABLE
from undercount.study.tables.counts import read_counts


def test_every_row_of_rcapture_agrees(shared_data, subtests):
    with (shared_data / "tables" / "rcapture.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 28
    for row in rows:
        with subtests.test(table=row["table"], model=row["model"]):
            table = read_counts(shared_data / "tables" / f"{row['table']}.csv").tables["total"]
            model = parse_model(row["model"], table.lists)
            result, fit = loglinear(table, model), goodness_of_fit(table, model)
            assert result.status == row["status"]
            if row["status"] == "no_estimate":
                assert (result.estimate, result.se, result.lower, result.upper) == (None,) * 4
                assert "empty" in result.note
                continue
            assert result.estimate == approx(float(row["estimate"]), rel=1e-4)
            assert [fit.g2, fit.df, fit.aic] == approx(
                [float(row[name]) for name in ("deviance", "df", "aic")], abs=1e-3
            )
            if row["status"] == "ok":
                assert result.se == approx(float(row["se"]), rel=1e-3)
                assert result.lower == approx(float(row["profile_lower"]), rel=5e-3)
                assert result.upper == approx(float(row["profile_upper"]), rel=5e-3)


@pytest.mark.parametrize(("text", "se"), [("C*P", 23.87), ("P*A", 14.01), ("C*A", 10.52)])
def test_three_standard_errors_are_the_delta_methods_not_the_printed_ones(text, se):
    assert loglinear(TABLE, parse_model(text, TABLE.lists)).se == approx(se, abs=0.005)


@pytest.mark.parametrize(
    ("text", "size", "se", "g2", "df"),
    [
        ("quasi_symmetry", 1923.63, 216.84, 133.54, 2),
        ("partial_quasi_symmetry", 2576.54, 413.28, 11.70, 1),
    ],
)
def test_quasi_symmetry_is_ding_and_fienbergs_table_7(text, size, se, g2, df):
    model = parse_model(text, TABLE.lists)
    result, fit = loglinear(TABLE, model), goodness_of_fit(TABLE, model)
    assert [result.estimate, result.se, fit.g2, fit.df] == approx([size, se, g2, df], abs=0.03)


def test_bic_charges_the_log_of_the_people_seen_for_each_parameter():
    fit = goodness_of_fit(TABLE, independence(TABLE.lists))
    assert fit.bic == approx(316.929 + 4 * (math.log(1013) - 2), abs=1e-3)


@given(populations())
def test_a_table_that_the_model_fits_gives_its_size(population):
    model, true, _ = population
    for interval in ("profile", "delta"):
        result = loglinear(observed(true), model, interval)
        assert result.estimate == approx(true.sum())
        assert true[1:].sum() < result.lower < true.sum() < result.upper


@pytest.mark.parametrize("build", [independence, two_way, quasi_symmetry])
def test_eight_lists_and_a_billion_people(build):
    result = loglinear(observed(expected(1e9, [0.3] * 8)), build(NAMES))
    assert result.estimate == approx(1e9, rel=1e-9)
    assert result.upper - result.lower == approx(2 * 1.96 * result.se, rel=1e-2)


def test_intervals_cover_in_95_percent_of_samples():
    true, model = expected(400, [0.4, 0.3, 0.3], 2), parse_model("A*B", NAMES[:3])
    samples = np.random.default_rng(1).multinomial(400, true / 400, 400)
    for interval in ("profile", "delta"):
        results = [loglinear(observed(sample), model, interval) for sample in samples]
        assert 0.92 < np.mean([x.lower <= 400 <= x.upper for x in results]) < 0.98


def test_darrochs_variance_is_rcaptures_for_independent_lists():
    result = darroch(TABLE)
    assert [result.estimate, result.se] == approx([1091.483, 11.237], abs=1e-3)


@pytest.mark.parametrize(
    ("which", "size"), list(zip(INTERACTIONS, (2360.82, 1204.14, 1271.11), strict=True))
)
def test_griffins_formulas_are_lines_of_table_5(which, size):
    assert triple_system(TABLE.counts, which) == approx(size, abs=0.02)
    assert griffin(TABLE, which).estimate == approx(size, abs=0.02)


def test_a_model_for_other_lists_is_refused():
    with pytest.raises(InputError, match="the table has C, P, A"):
        loglinear(TABLE, independence("PCA"))


def test_a_likelihood_that_never_falls_far_enough_gives_no_upper_limit():
    """With an overlap of r, it falls by r for each factor of e in N."""
    table = observed(np.array([0, 40, 50, 0.1]))
    lower, upper = profile_interval(table, independence(table.lists), 20_000, 60_000)
    assert upper is None and table.seen < lower < 20_000
