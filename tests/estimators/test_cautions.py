from dataclasses import replace

import numpy as np

from tests.estimators.tables import expected, observed, shared_table
from undercount.estimators import cautions
from undercount.estimators.analysis import analyse
from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.misfit import misfit_of_cells
from undercount.estimators.table import TOTAL

HEADLINE = Estimate("model_average", "", 1000, 25, 950, 1050)
FAR = Estimate("latent_classes", "", 1200, 50, 1100, 1300)


def about(others=(), overlaps=(500,), unseen=(100,)):
    tables = [observed(np.array([0, 0, 0, both])) for both in overlaps]
    return cautions.about(HEADLINE, others, tables, unseen, "", unsettled=False)


def test_a_sound_table_has_no_warning():
    assert analyse({TOTAL: observed(expected(2000, [0.5, 0.4, 0.3]))}).warnings == ()


def test_aics_model_for_kosovo_is_said_to_fit_badly(shared_data):
    analysis = analyse({TOTAL: shared_table(shared_data, "kosovo")}, "aic", only=["darroch"])
    assert "fits badly" in analysis.warnings[0]
    assert analysis.rows[0].note.count("fits badly") == 1


def test_methods_disagree_only_if_they_fit_and_are_sure_of_it():
    assert "“Latent classes” is 20% above the headline" in about([FAR])[0]
    for other in (
        replace(FAR, doubtful=True),
        replace(FAR, lower=990),
        replace(FAR, estimate=1090),
    ):
        assert about([other]) == ()


def test_methods_can_disagree_with_a_headline_that_has_no_upper_limit():
    unbounded, table = replace(HEADLINE, upper=None), observed(np.array([0, 0, 0, 500]))
    below = Estimate("latent_classes", "", 800, 25, 750, 850)
    assert "20% below" in cautions.about(unbounded, [below], [table], [500], "", unsettled=False)[0]


def test_few_overlaps_matter_where_they_bear_on_the_total():
    assert "handful" in about(overlaps=[9])[0]
    assert "40% of the people" in about(overlaps=[500, 3], unseen=[60, 40])[0]
    assert about(overlaps=[500, 3], unseen=[98, 2]) == ()


def test_lists_of_two_regions_are_warned_of_until_the_regions_are_strata():
    north, south = expected(2500, [0.3, 0.4, 0, 0]), expected(2500, [0, 0, 0.3, 0.3])
    movers = expected(5, [0.3] * 4)
    mixed = analyse({TOTAL: observed(north + south + movers)}, only=["darroch"])
    assert "almost nobody in A, B is in any other list" in mixed.warnings[0]
    apart = analyse({"north": observed(north), "south": observed(south)}, only=["darroch"])
    assert apart.warnings == ()
    assert 4600 < apart.rows[0].lower < 5000 < apart.rows[0].upper < 5400


def test_two_lists_that_exclude_each_other_are_joined_through_a_third():
    table = observed(expected(2000, [0.3, 0.3, 0.4], odds=0))
    assert cautions.about(HEADLINE, (), [table], [2000 - table.seen], "", unsettled=False) == ()


def test_a_small_list_may_share_nobody_by_chance():
    counts = expected(2000, [0.2, 0.2, 0])
    counts[4] = 15  # of whom chance would put six in the other lists
    assert cautions.about(HEADLINE, (), [observed(counts)], [1265], "", unsettled=False) == ()


def test_small_cells_neither_raise_a_false_alarm_nor_hide_a_misfit():
    """Referred to χ², G² would reject the right means of 2, and pass the wrong ones of 0.1."""
    rng = np.random.default_rng(1)
    assert not misfit_of_cells(rng.poisson(2, 20_000) * 1.0, np.full(20_000, 2.0), 0)
    assert misfit_of_cells(rng.poisson(0.05, 20_000) * 2.0, np.full(20_000, 0.1), 0)
