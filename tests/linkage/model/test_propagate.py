from itertools import product

import numpy as np

from undercount.linkage.decide.labels import label_pairs
from undercount.linkage.model.propagate import one_to_one
from undercount.study.settings import LinkageSettings


def test_probabilities_on_a_tree_are_those_of_enumerating_every_matching():
    person, entity = np.array([0, 0, 1, 1, 2, 3]), np.array([0, 1, 1, 2, 1, 2])
    odds = np.array([3.0, 40.0, 0.5, 7.0, 12.0, 1e-5])
    chosen = np.array(list(product([False, True], repeat=6)))
    valid = [len(set(person[c])) == len(set(entity[c])) == c.sum() for c in chosen]
    weights = np.where(chosen, odds, 1).prod(axis=1) * valid
    exact = weights @ chosen / weights.sum()
    np.testing.assert_allclose(one_to_one(person, entity, odds), exact, rtol=1e-4)


def test_an_overwhelming_pair_leaves_its_rival_to_the_next_best():
    probability = one_to_one(np.array([0, 1, 1]), np.array([0, 0, 1]), np.array([1e12, 100, 3]))
    np.testing.assert_allclose(probability, [1, 0, 0.75], atol=1e-6)


def test_huge_odds_keep_their_ratio():
    probability = one_to_one(np.array([0, 0]), np.array([0, 1]), np.array([3e30, 1e30]))
    np.testing.assert_allclose(probability, [0.75, 0.25])


def test_labels_spend_each_error_level_and_no_more():
    # 3.4 matches and 96.6 non-matches: 0.19 false links and 0.17 missed ones are allowed.
    probability = np.array([1.0, 0.9, 0.8, 0.55, 0.1, 0.05])
    settings = LinkageSettings(false_link_level=0.002, missed_link_level=0.05)
    labels = label_pairs(probability, 100, settings).to_list()
    assert labels == ["link"] * 2 + ["possible link"] * 2 + ["non-link"] * 2


def test_levels_that_one_cut_can_meet_leave_nothing_for_review():
    settings = LinkageSettings(false_link_level=0.5, missed_link_level=0.9)
    labels = label_pairs(np.array([0.99, 0.6, 0.4, 0.01]), 100, settings).to_list()
    assert labels == ["link", "link", "non-link", "non-link"]
