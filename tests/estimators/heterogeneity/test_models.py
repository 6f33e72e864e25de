import csv
import re

import numpy as np
import pytest
from pytest import approx

from tests.estimators.tables import expected, observed, shared_table, tallied
from undercount.estimators.heterogeneity.models import (
    FORMS,
    chao_lower_bound,
    heterogeneity,
    with_columns,
)
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.margins import fit_margins
from undercount.estimators.loglinear.model import independence, parse_model


def test_the_models_give_rcaptures_figures(shared_data):
    with (shared_data / "tables" / "heterogeneity.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 10
    for row in rows:
        table, method = shared_table(shared_data, row["table"]), row["method"].lower()
        text = re.sub(r"\d", lambda n, t=table: t.lists[int(n[0]) - 1], row["interactions"])
        model = parse_model(text or "independence", table.lists)
        if form := next((form for form in FORMS if form in method), None):
            found = heterogeneity(table, model, form)
        else:
            found = (chao_lower_bound if "chao" in method else loglinear)(table, model)
        printed = approx(
            [float(row["estimate"]), float(row["se"])], abs=0.05 if "." in row["se"] else 0.5
        )
        assert [found.estimate, found.se] == printed, row


@pytest.mark.parametrize("form", FORMS)
def test_a_fit_from_the_margins_is_the_fit_to_every_cell(form):
    table = observed(expected(600, [0.3, 0.5, 0.2, 0.4]) + expected(300, [0.7, 0.6, 0.6, 0.8]))
    plain = independence(table.lists)
    cells = heterogeneity(table, plain, form)
    margins = fit_margins(table, with_columns(table, plain, [FORMS[form]]))
    assert [table.seen + margins.unseen, margins.variance**0.5] == approx(
        [cells.estimate, cells.se]
    )


@pytest.mark.parametrize("form", FORMS)
def test_with_nobody_in_three_lists_the_interval_keeps_the_size_that_fits_as_well(form):
    """Independent lists of 1,000 people would leave that cell empty nine times in ten."""
    table = observed(expected(1000, [0.05] * 3).round())
    found = heterogeneity(table, independence(table.lists), form)
    assert (found.status, found.estimate) == ("boundary", table.seen)
    assert found.upper > 1000


def test_with_thirty_lists_alike_the_lower_bound_is_chaos_formula():
    rng = np.random.default_rng(1)
    table = tallied(rng.random((5000, 30)) < rng.beta(1, 25, (5000, 1)))
    once, twice = table.frequencies[1:3]
    found = chao_lower_bound(table, independence(table.lists))
    assert found.estimate == approx(table.seen + 29 / 30 * once**2 / (2 * twice), rel=0.002)
    assert loglinear(table, independence(table.lists)).upper < found.lower < found.estimate < 5000


def test_a_given_interaction_among_many_lists_is_fitted_from_its_margins():
    held = np.random.default_rng(1).random((20_000, 12)) < 0.08
    held[:, 1] |= held[:, 0] & (np.arange(20_000) % 2 == 0)
    table = tallied(held)
    found = loglinear(table, parse_model("L0*L1", table.lists))
    assert loglinear(table, independence(table.lists)).upper < found.lower < 20_000 < found.upper
