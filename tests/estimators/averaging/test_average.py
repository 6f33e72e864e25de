import csv

import numpy as np
import pytest
from pytest import approx

from tests.estimators.tables import NAMES, expected, observed, shared_table
from undercount.estimators.averaging.average import average_models, graph_average
from undercount.estimators.averaging.graphs import Graphs
from undercount.estimators.dual.petersen import petersen
from undercount.estimators.loglinear.model import parse_model
from undercount.estimators.posterior import estimates
from undercount.estimators.progress import silent
from undercount.estimators.table import TOTAL


def default(*counts):
    tables = {str(at): observed(np.asarray(row, float)) for at, row in enumerate(counts)}
    return estimates("x", tables, average_models(list(tables.values()), np.random.default_rng(1)))


@pytest.mark.parametrize(("lists", "graphs"), [(3, 7), (4, 60), (5, 821)])
def test_every_decomposable_graph_but_the_complete_one_is_weighed(lists, graphs):
    counts = observed(expected(100, [0.5] * lists)).counts[None]
    assert len(Graphs(NAMES[:lists], counts).weigh(silent)) == graphs


def test_kosovo_has_dgas_figures_and_the_default_holds_the_later_count(shared_data):
    table = shared_table(shared_data, "kosovo")
    found = graph_average(table, np.random.default_rng(1))
    assert [found.estimate, found.lower, found.upper] == approx([12_593, 9_818, 16_557], rel=0.01)
    total = default(table.counts)[TOTAL]
    assert total.lower < 10_356 < total.upper


def test_the_default_matches_the_best_peer_on_the_tables_of_known_size(shared_data):
    with (shared_data / "tables" / "conditioned" / "peers.csv").open() as file:
        peers = [row for row in csv.DictReader(file) if row["method"] == "sparsemse"]
    truths, theirs = np.array([[row["truth"], row["estimate"]] for row in peers], float).T
    tables = [shared_table(shared_data, f"conditioned/{row['table']}") for row in peers]
    ours = [default(table.counts)[TOTAL] for table in tables]
    size, lower, upper = np.array([[each.estimate, each.lower, each.upper] for each in ours]).T
    assert np.linalg.norm(np.log(size / truths)) <= 1.05 * np.linalg.norm(np.log(theirs / truths))
    assert ((lower <= truths) & (truths <= upper)).sum() >= 4
    assert np.median(upper / lower) <= 5


@pytest.mark.parametrize("text", ["A*B + A*C + B*C", "A*B*C + D", "A*B + C*D + E + F"])
def test_a_large_table_gives_its_model_and_its_size_graph_or_not(text):
    model = parse_model(text, NAMES[: len(set(text) & set(NAMES))])
    true = 1e7 * np.exp(model.design @ [0.2 * t.bit_count() - 0.1 * (t % 7) for t in model.terms])
    total = default(true)[TOTAL]
    assert total.estimate == approx(true.sum(), rel=1e-3)
    assert total.lower < true.sum() < total.upper < 1.01 * true.sum()
    assert not total.doubtful


def test_a_dependence_too_slight_for_any_stratum_is_estimated_once():
    strata = [expected(1000, [0.5 + at / 200, 0.53, 0.57], 1.2) for at in range(40)]
    total = default(*strata)[TOTAL]
    assert total.model == "A*B + C, with A*B the same in all strata"
    assert total.estimate == approx(40_000, rel=0.002)
    alone = graph_average(observed(strata[20]), np.random.default_rng(1))
    assert 40 * alone.estimate < total.lower


def test_the_priors_pull_on_thin_strata_does_not_add_up():
    mean = expected(200, [0.12] * 6)
    total = default(*np.random.default_rng(1).multinomial(200, mean / 200, 60))[TOTAL]
    assert total.lower < 12_000 < total.upper


def test_the_prior_reaches_a_population_hundreds_of_times_those_seen():
    total = default(expected(2e7, [0.001] * 3))[TOTAL]
    assert total.lower < 2e7 < (total.upper or np.inf)
    assert total.estimate == approx(2e7, rel=0.1)


@pytest.mark.parametrize("capture", [[0.3, 0.4], [0.3, 0.4, 0.2]])
def test_a_list_that_holds_nobody_changes_nothing(capture):
    without = observed(expected(5000, capture))
    alone = default(without.counts)[TOTAL] if len(capture) > 2 else petersen(without)
    found = default(expected(5000, [*capture, 0]))[TOTAL]
    assert [found.estimate, found.lower, found.upper] == approx(
        [alone.estimate, alone.lower, alone.upper], rel=0.01
    )


def test_a_stratum_whose_lists_share_nobody_has_no_estimate_and_nor_has_the_total():
    found = default(expected(500, [0.5] * 3), [0, 5, 7, 0, 9, 0, 0, 0])
    assert found["0"].estimate == approx(500, rel=0.02)
    assert found["1"].status == found[TOTAL].status == "no_estimate"
