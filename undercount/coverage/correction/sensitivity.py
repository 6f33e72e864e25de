"""The matches that there would be under assumed error rates, and the assumptions to try."""

import numpy as np

from undercount.estimators.table import Floats

MISSED_LINK_RATES = (0.0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1)
FALSE_LINK_RATES = (0.0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1)
# How many times the odds of being in one list are raised by being in the other.
ODDS_RATIOS = (0.5, 0.67, 0.8, 1.0, 1.25, 1.5, 2.0, 3.0)

ASSUMED_RATES = [("missed_link_rate", rate) for rate in MISSED_LINK_RATES] + [
    ("false_link_rate", rate) for rate in FALSE_LINK_RATES
]


def matches_under_assumed_rates(people: Floats, links: Floats) -> Floats:
    """A step's matches [assumption, group], if its decided links had ASSUMED_RATES.

    Links are (1 − missed)·matches + false·(people − matches), which is solved for the matches.
    """
    missed = np.array([*MISSED_LINK_RATES, *[0] * len(FALSE_LINK_RATES)])[:, None]
    false = np.array([*[0] * len(MISSED_LINK_RATES), *FALSE_LINK_RATES])[:, None]
    return np.asarray(np.clip((links - false * people) / (1 - missed - false), 0, people))
