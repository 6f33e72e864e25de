import numpy as np
import pytest

from undercount.linkage.model.locality import local_factors


def test_entities_in_sampled_areas_get_the_odds_of_their_area():
    area = np.repeat(np.arange(100), 200)
    settled = (area < 5) & (np.arange(len(area)) % 5 > 0)
    factors = local_factors([area], settled)
    assert factors[area < 5].mean() == pytest.approx((1 - 0.04) / (1 - 0.8), rel=0.02)
    assert factors[area >= 5].mean() == pytest.approx(1 - 0.04, rel=0.01)


def test_even_coverage_changes_nothing():
    rng = np.random.default_rng(1)
    factors = local_factors(rng.integers(-1, 300, (2, 5000)), rng.random(5000) < 0.8)
    assert (factors == 1).all()


def test_an_entitys_share_comes_from_its_neighbours_and_not_from_itself():
    """In couples who are found or missed together, q is the partner's outcome and half a q̄."""
    home = np.repeat(np.arange(400), 2)
    overall = 200.5 / 801
    factors = local_factors([home], home < 100)
    assert factors[[0, -1]] == pytest.approx([3, (1 - overall) / (1 - overall / 3)], rel=1e-5)
