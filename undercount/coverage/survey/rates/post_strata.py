"""The rate of each post-stratum, from its own sample."""

from dataclasses import dataclass

import numpy as np

from undercount.coverage.survey.replicate_weights import add_rows, ratio
from undercount.estimators.table import Floats, Ints


@dataclass(frozen=True)
class PostStrata:
    pool: Ints  # by kind: those that share a rate
    point: Floats  # by kind

    def redraw(self, successes: Floats, people: Floats, rng: np.random.Generator | None) -> Floats:
        """The rates under other weights. A replicate that drew nobody of a pool says nothing."""
        return _rates(self.pool, successes, people, self.point[:, None])


def fit_post_strata(pool: Ints, successes: Floats, people: Floats) -> PostStrata:
    """A pool with no sample takes the overall rate."""
    overall = ratio(successes.sum(axis=0), people.sum(axis=0))
    return PostStrata(pool, _rates(pool, successes, people, overall)[:, 0])


def _rates(pool: Ints, successes: Floats, people: Floats, otherwise: Floats) -> Floats:
    above, below = (add_rows(each, pool, int(pool.max()) + 1)[pool] for each in (successes, people))
    return ratio(above, below, otherwise)
