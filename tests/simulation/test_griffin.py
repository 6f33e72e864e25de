import numpy as np
import pytest
from pytest import approx
from scipy.special import expit

from undercount.simulation import griffin
from undercount.simulation.griffin import LOGITS, GriffinScenario, cell_chances, run_scenario


@pytest.mark.parametrize("odds", [(1.5, 1.2), (0.75, 1.0)])
def test_every_person_has_the_odds_ratios_and_margins_asked_for(odds):
    catchability = np.linspace(-3, 3, 7)
    cells = cell_chances(GriffinScenario(*odds), catchability).T
    register, *margins = expit(LOGITS[:, :1] + LOGITS[:, 1:] * catchability)
    assert cells.sum(axis=0) == approx(1)
    assert cells[4:].sum(axis=0) == approx(register)
    for half, ratio, (census, survey) in zip(
        (cells[4:], cells[:4]), odds, (margins[:2], margins[2:]), strict=True
    ):
        neither, first, second, both = half / half.sum(axis=0)
        assert neither * both / (first * second) == approx(ratio)
        assert np.array([first + both, second + both]) == approx(np.array([census, survey]))


def test_without_heterogeneity_only_nsoi_allows_for_the_dependence(monkeypatch):
    monkeypatch.setattr(griffin, "LOGITS", LOGITS * [1, 0])
    ratios = dict(run_scenario(4, 300, 1).select("estimator", "perfect_ratio").iter_rows())
    assert ratios.pop("NSOI") == approx(1, abs=0.01)
    assert max(ratios.values()) < 0.98


def test_matching_error_adds_variance_and_most_to_nsoi():
    se = dict(run_scenario(1, 50, 1).select("estimator", "se").iter_rows())
    assert se["NSOI"] > max(se["JI"], se["CI"], se["DSE"]) > 0
    perfect = run_scenario(8, 50, 1)
    assert perfect["se"].to_list() == [0] * 4
    assert perfect.equals(run_scenario(8, 50, 1))
