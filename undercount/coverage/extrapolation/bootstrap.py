"""Draws of one score band's mean residual: a Bayesian bootstrap of its verdicts and its prior."""

from dataclasses import dataclass

import numpy as np

from undercount.coverage.extrapolation.cases import PseudoCounts
from undercount.coverage.totals import totals
from undercount.estimators.table import Bools, Floats, Ints

# Verdicts whose residuals agree to this step are drawn as one, which spares a draw for each.
_ALIKE = 0.2


@dataclass(frozen=True)
class BandSample:
    """One band's checks, those that are alike pooled. Each array is by pool."""

    count: Ints
    mass: Floats  # the count, in Kish's effective cases
    residual: Floats  # [pool, column], like the next
    reversal: Floats
    kind: Ints  # the class of the slip model and the history, as one number
    against: Bools

    @classmethod
    def pooled(
        cls, mass: Floats, residual: Floats, reversal: Floats, kind: Ints, against: Bools
    ) -> "BandSample":
        rounded = np.column_stack([np.rint(residual / _ALIKE).astype(np.int64), kind, against])
        seen: dict[bytes, int] = {}
        pool = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rounded])
        first, masses = np.unique(pool, return_index=True)[1], totals(pool, len(seen), mass)
        means = np.zeros((2, len(seen), residual.shape[1]))
        for mean, rows in zip(means, (residual, reversal), strict=True):
            np.add.at(mean, pool, rows * (mass / masses[pool])[:, None])
        return cls(np.bincount(pool), masses, means[0], means[1], kind[first], against[first])

    @property
    def shares(self) -> Floats:
        return np.asarray(self.mass / self.mass.sum())


@dataclass(frozen=True)
class BandDraws:
    """Each is [replicate, row], and times its rows is a departure from the mean residual."""

    residuals: Floats  # [row, column]: the pools', then a pseudo-yes's and a pseudo-no's
    sampling: Floats  # on `residuals`: because the rates come from a sample
    chance: Floats  # on `residuals`: because, given the rates, each unchecked answer is unknown
    slips: Floats  # on the pools' reversals, for the unchecked
    own_slips: Floats  # and for the checked themselves


def draw_band(
    sample: BandSample,
    prior: PseudoCounts,
    score: float,
    match: Floats,
    unchecked: int,
    slip_chances: Floats,
    rng: np.random.Generator,
) -> BandDraws:
    """`slip_chances` is [replicate, pool]: the probability that each verdict is a slip."""
    replicates = len(slip_chances)
    slipped = rng.binomial(sample.count, slip_chances) / sample.count
    kept, reversed_ = (rng.gamma(share * sample.mass) for share in (1 - slipped, slipped))
    pseudo = rng.gamma([prior.yes, prior.no], size=(replicates, 2))
    checked = sample.mass.sum()
    pseudo[:, int(score > 0.5)] *= checked / (checked + prior.trusted)
    rates = np.hstack([kept + reversed_, pseudo])
    total = rates.sum(axis=1, keepdims=True)
    rates /= total
    cases = rng.multinomial(unchecked, rates) / unchecked if unchecked else rates
    return BandDraws(
        residuals=np.vstack([sample.residual, match * (1 - score), -match * score]),
        sampling=rates - np.append(sample.shares, [0, 0]),
        chance=cases - rates,
        slips=reversed_ / total,
        own_slips=slipped * sample.shares,
    )
