import numpy as np
import polars as pl
from pytest import approx

from tests.coverage import made
from tests.coverage.made import captured, cells, row, world
from undercount import estimate
from undercount.coverage.measure import measure
from undercount.estimators.registry import ALTERNATIVES
from undercount.study.settings import EstimationSettings, StrataSettings

TABLE = {"111": 200, "110": 150, "101": 170, "100": 130, "011": 105, "010": 80, "001": 95}


def test_a_run_and_its_own_count_table_agree_under_either_rule():
    for model in ("auto", "aic"):
        coverage = world(cells(TABLE), estimation=EstimationSettings(model=model)).measure()
        ours, tables = row(coverage), estimate(coverage.counts, model).row(0, named=True)
        assert ours["estimate"] == approx(tables["estimate"])
        assert ours["se"] == approx(tables["se"], rel=0.08)
        assert [ours["lower"], ours["upper"]] == approx(
            [tables["lower"], tables["upper"]], rel=0.01
        )


def test_every_method_is_corrected_by_the_rematch_and_carries_its_variance():
    held = np.random.default_rng(1).random((6000, 3)) < [0.7, 0.6, 0.5]
    people = captured(held[held.any(axis=1)]).with_columns(
        sex=(pl.int_range(pl.len()) % 2).cast(str)
    )
    lists = world(people, strata=StrataSettings(by=("sex",)))
    linkage = lists.missing(range(0, 6000, 7))
    perfect, corrected = lists.measure(), lists.measure(linkage, lists.rematch(linkage, 300))
    assert row(corrected, estimator="loglinear")["estimate"] > 6200
    for name in (None, *ALTERNATIVES):
        found = row(corrected, estimator=name)
        assert found["lower"] < 6000 < found["upper"], name
        assert found["se"] > 1.2 * row(perfect, estimator=name)["se"], name


def test_the_default_allows_for_a_dependence_common_to_many_strata():
    """a and b have an odds ratio of 1.5, and c is independent of both, in a population of 200."""
    table = {"111": 30, "110": 30, "101": 20, "100": 20, "011": 25, "010": 25, "001": 25}
    people = pl.concat(cells(table, sex=str(i)) for i in range(20))
    lists = world(people, strata=StrataSettings(by=("sex",)))
    total = row(measure(lists.study, lists.lists, lists.perfect(), None, cross_check=False))
    assert "a*b the same in all strata" in total["model"]
    assert total["lower"] < 20 * 200 < total["upper"]


def test_forty_lists_are_measured_on_the_patterns_that_occur(monkeypatch):
    monkeypatch.setattr(made, "NAMES", tuple(f"l{at}_" for at in range(40)))
    held = np.random.default_rng(1).random((400, 40)) < 0.04
    coverage = world(captured(held[held.any(axis=1)])).measure()
    assert row(coverage)["lower"] < 400 < row(coverage)["upper"]
    assert coverage.counts["count"] @ coverage.counts["l39_"] == held[:, 39].sum()
    assert "at most 8 lists" in row(coverage, estimator="graph_average")["note"]
