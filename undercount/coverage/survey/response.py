"""Measuring the survey's response in each design stratum against the census of its areas.

Where both lists do badly in the same places, one match rate for all is too high. So each weighting
class, in each design stratum, gets Chapman's dual-system estimate for the sampled areas:

    X + (P − M) · (X + a) / (M + w)

X is the area-weighted correct census count there, P and M are the weighted survey people and
matches, and a and w are one person's weight in each. That raises the matched by X / M and the
unmatched by (X + a) / (M + w), and any estimator can then use the weights.
"""

from dataclasses import dataclass

import numpy as np

from undercount.coverage.strata.stratify import LEAST_OVERLAP
from undercount.coverage.survey.replicate_weights import WeightedTotals, add_rows, ratio
from undercount.estimators.table import Floats, Ints


@dataclass(frozen=True)
class Response:
    """A *part* is a weighting class in a design stratum."""

    part: Ints  # by cell of the P-sample
    design_stratum: Ints  # by part, like the rest
    census: WeightedTotals
    census_weight: Floats  # of one person
    survey_weight: Floats
    links: Floats

    def __call__(self, matched: Floats, people: Floats, changes: Floats) -> tuple[Floats, Floats]:
        """A part with few links takes its design stratum's response, or failing that everyone's."""
        parts = len(self.links)
        found, listed = add_rows(matched, self.part, parts), self.census.under(changes)
        for_matched = for_unmatched = np.ones((parts, 1))
        for group in (np.zeros_like(self.design_stratum), self.design_stratum, np.arange(parts)):
            groups = int(group.max()) + 1
            links = np.bincount(group, self.links, groups)
            a, w = (
                ratio(np.bincount(group, each * self.links, groups), links, 1)[:, None]
                for each in (self.census_weight, self.survey_weight)
            )
            x, m = add_rows(listed, group, groups), np.maximum(add_rows(found, group, groups), 0)
            adequate = (links >= LEAST_OVERLAP)[group, None]
            for_matched = np.where(adequate, ratio(x, m)[group], for_matched)
            for_unmatched = np.where(adequate, ((x + a) / (m + w))[group], for_unmatched)
        raised = matched * for_matched[self.part]
        return raised, raised + (people - matched) * for_unmatched[self.part]
