import numpy as np
import polars as pl
import pytest

from undercount.coverage.content.indices import (
    Reports,
    count_reports,
    index_of_inconsistency,
    net_difference_rate,
)


def test_all_90_figures_of_statistics_south_africa_are_reproduced(shared_data):
    table = pl.read_csv(shared_data / "content_error.csv")
    counts = (table[name].to_numpy().astype(float) for name in ("census", "pes", "consistent"))
    reports = Reports(*counts, np.ones(table.height))
    ours = np.column_stack([*net_difference_rate(reports), *index_of_inconsistency(reports)])
    printed = table.select("^ndr.*$", "^index.*$").to_numpy()
    assert printed.size == 90
    assert ours == pytest.approx(printed, abs=0.0051)


def test_a_simple_random_sample_has_no_design_effect():
    census, survey = np.random.default_rng(1).integers(3, size=(2, 200))
    reports = count_reports(census, survey, 3, np.full(200, 7.0), np.arange(200))
    assert reports.design_effect == pytest.approx([1, 1, 1])
    assert reports.consistent[0] == ((census == 0) & (survey == 0)).sum()


def test_a_column_with_one_category_has_no_index():
    same = np.zeros(5, dtype=int)
    reports = count_reports(same, same, 1, np.ones(5), np.arange(5))
    assert np.isnan(index_of_inconsistency(reports)).all()


def test_the_limits_cover_when_a_few_interviewers_make_all_the_errors():
    """A fifth of the areas record half of category 0 as 1, so the true rate is −5%."""
    rng, cluster = np.random.default_rng(2), np.repeat(np.arange(100), 50)
    weight = np.where(cluster < 50, 1.0, 3.0)
    covered = 0
    for _ in range(200):
        survey = rng.integers(2, size=5000)
        careless = (rng.random(100) < 0.2)[cluster] & (rng.random(5000) < 0.5)
        reports = count_reports(np.where(careless, 1, survey), survey, 2, weight, cluster)
        _, lower, upper = net_difference_rate(reports)
        covered += lower[0] <= -5 <= upper[0]
    assert covered >= 180
