"""How likely each verdict is to be a slip, given every look at every case.

A latent class model. In each class of cases the linkage is wrong at a rate e. A reviewer overlooks
a true match with probability ε and accepts a false one with probability φ, independently at each
look. A link that got n looks, d of them dissenting, has the likelihood

    (1 − e) ε^d (1 − ε)^(n − d)  +  e (1 − φ)^d φ^(n − d)

and a non-link the same with ε and φ exchanged. One look cannot tell slips from errors, and leaves
both open. Second looks can. The posterior is computed on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from undercount.estimators.table import Bools, Floats, Ints

# Each value is as likely as the next beforehand. The ranges are wide about the 2% and 0.5% that
# the method is tested with, and they bear on the interval alone.
MOST_OVERLOOKED = 0.1
_OVERLOOKS = np.geomspace(0.001, MOST_OVERLOOKED, 12)
_ACCEPTS = np.geomspace(0.0002, 0.02, 8)

_EDGES = np.concatenate([[0], special.expit(np.arange(-12, 12.1, 0.5)), [1]])
_WRONG = special.expit(np.arange(-12.25, 12.3, 0.5))
_LOOKS, _DISSENTS = np.array([1, 1, 2, 2, 2]), np.array([0, 1, 0, 1, 2])
HISTORIES = len(_LOOKS)


def history(looks: Ints, dissents: Ints) -> Ints:
    return 2 * (looks - 1) + dissents


def _joint() -> tuple[Floats, Floats]:
    """The chance of each history and a right linkage, and of it and a wrong one.

    Both are [linked, pair of slip rates, e, history].
    """
    overlooks, accepts = (each.ravel() for each in np.meshgrid(_OVERLOOKS, _ACCEPTS))
    slips = np.array([accepts, overlooks])[..., None, None]
    wrong, assents = _WRONG[:, None], _LOOKS - _DISSENTS
    return (
        (1 - wrong) * slips**_DISSENTS * (1 - slips) ** assents,
        wrong * (1 - slips[::-1]) ** _DISSENTS * slips[::-1] ** assents,
    )


_IF_RIGHT, _IF_WRONG = _joint()
_LOG_LIKELIHOOD = np.log(_IF_RIGHT + _IF_WRONG)
_CHANCE_WRONG = _IF_WRONG / (_IF_RIGHT + _IF_WRONG)


@dataclass(frozen=True)
class SlipModel:
    linked: Bools  # by class
    rates: Floats  # the posterior of each pair of slip rates
    wrong: Floats  # [class, pair of slip rates, e]: the posterior of e

    def overlooked(self, level: float) -> float:
        """A quantile of ε. It is MOST_OVERLOOKED wherever the looks point to that or more."""
        by_rate = self.rates.reshape(len(_ACCEPTS), -1).sum(axis=0)
        return float(np.interp(level, np.cumsum(by_rate) - by_rate / 2, _OVERLOOKS))

    def draw(self, replicates: int, rng: np.random.Generator) -> Floats:
        """The chance that the linkage is wrong [replicate, class, history]."""
        rates = rng.choice(len(self.rates), replicates, p=self.rates)
        below = np.cumsum(self.wrong, axis=-1)[:, rates, :-1]
        wrong = (below < rng.random((len(self.linked), replicates, 1))).sum(axis=-1)
        return np.asarray(_CHANCE_WRONG[self.linked.astype(np.int64), rates[:, None], wrong.T])


def fit_slips(linked: Bools, counts: Floats, errors: Floats, others: Floats) -> SlipModel:
    """`counts` is [class, history], and each class's e has the prior Beta(errors, others)."""
    prior = np.diff(special.betainc(errors[:, None], others[:, None], _EDGES), axis=1)
    fit = np.einsum("creh,ch->cre", _LOG_LIKELIHOOD[linked.astype(np.int64)], counts)
    fit += np.log(np.maximum(prior, 1e-300))[:, None, :]
    top = fit.max(axis=-1, keepdims=True)
    wrong = np.exp(fit - top)
    evidence = wrong.sum(axis=-1, keepdims=True)
    rates = special.softmax((np.log(evidence) + top).sum(axis=0).ravel())
    return SlipModel(linked, rates, wrong / evidence)
