"""The choice of one log-linear model for all strata.

The rule: fit each model to each stratum, add up the strata's AIC, and take the lowest. A model
whose estimate does not exist is dropped. Thin strata alone cannot drop one, or a single village
could hide a dependence that the whole country shows: where the strata without an estimate hold at
most 5% of the people, the model stays, and they use the best model that has one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from undercount.estimators.loglinear.batch import Fits, fit_models
from undercount.estimators.loglinear.model import Model, independence
from undercount.estimators.selection.candidates import every_model, neighbours
from undercount.estimators.table import Bools, Floats, Ints

Search = Literal["two_way", "all"]

PLAUSIBLE = 10.0  # AIC above the best; beyond it a model has essentially no support
SHORTLIST = 20
THIN = 0.05
_EXHAUSTIVE = 5  # lists; beyond this the search is stepwise
_PENALTY = 2.0


@dataclass(frozen=True)
class Ranking:
    """The models that have an estimate, best first. There are none if no lists overlap."""

    models: tuple[Model, ...]
    criterion: Floats  # [models]: AIC above the best model's
    unseen: Floats  # [models, strata]; in a thin stratum, perhaps that of the model it uses
    used: Ints  # [strata]: the index of the model that each stratum uses

    @property
    def plausible(self) -> Bools:
        return self.criterion <= PLAUSIBLE

    def shortlist(self) -> tuple[Model, ...]:
        """The models for a bootstrap to choose among: the best, and those that strata fall to."""
        if not self.models:
            return ()
        fallbacks = [self.models[index] for index in np.unique(self.used)]
        last = independence(self.models[0].lists)
        return tuple(dict.fromkeys([*self.models[:SHORTLIST], *fallbacks, last]))


@dataclass(frozen=True)
class Selections:
    """What the rule gives in each of many draws. A stratum with no estimate has NaN."""

    chosen: Ints  # [draws]: an index into the models
    unseen: Floats  # [draws, strata]
    variance: Floats  # [draws, strata]


def rank_models(lists: Sequence[str], counts: Floats, search: Search = "two_way") -> Ranking:
    """Rank the models for `counts[strata, 2^k]`.

    `two_way` searches the models with interactions of pairs, and `all` every hierarchical model.
    """
    order = len(lists) - 1 if search == "all" else min(2, len(lists) - 1)
    if len(lists) <= _EXHAUSTIVE:
        models = every_model(tuple(lists), order)
    else:
        models = _stepwise(independence(lists), order, counts)
    fits = fit_models(models, counts)
    criterion = _criterion(models, fits, counts)
    # Rounding lets ties fall to the smaller model, then the earlier, on any machine.
    ranks = np.lexsort((np.array([model.parameters for model in models]), criterion.round(6)))
    ranks = ranks[np.isfinite(criterion[ranks])]
    unseen = fits.unseen[ranks]
    if np.isnan(unseen).all():
        return Ranking((), np.empty(0), unseen[:0], np.zeros(len(counts), dtype=np.int64))
    used = np.isfinite(unseen).argmax(axis=0)
    unseen = np.where(np.isnan(unseen), unseen[used, np.arange(len(counts))], unseen)
    above = np.maximum(criterion[ranks] - criterion[ranks[0]], 0)
    return Ranking(tuple(models[rank] for rank in ranks), above, unseen, used)


def choose(models: Sequence[Model], counts: Floats) -> Selections:
    """Apply the rule, among these models, to each draw of `counts[draws, strata, 2^k]`."""
    fits = fit_models(models, counts)
    criterion = _criterion(models, fits, counts).round(6)
    # A dropped model still serves a stratum that has no other.
    cost = np.where(np.isnan(fits.unseen), np.inf, np.minimum(criterion, 1e300)[:, :, None])
    used = cost.argmin(axis=0)[None]
    unseen, variance = (np.take_along_axis(x, used, 0)[0] for x in (fits.unseen, fits.variance))
    return Selections(criterion.argmin(axis=0), unseen, variance)


def _criterion(models: Sequence[Model], fits: Fits, counts: Floats) -> Floats:
    """AIC less a constant, as [models, ...]; infinite for a model that is dropped."""
    exists = np.isfinite(fits.unseen)
    # A stratum that no model can estimate has no say.
    informative = exists.any(axis=0)
    seen = counts[..., 1:].sum(axis=-1) * informative
    parameters = np.array([model.parameters for model in models]).reshape(-1, *[1] * seen.ndim)
    criterion = np.where(informative, fits.deviance + _PENALTY * parameters, 0).sum(axis=-1)
    kept = (seen * ~exists).sum(axis=-1) <= THIN * seen.sum(axis=-1)
    return np.where(kept & np.isfinite(criterion), criterion, np.inf)


def _stepwise(start: Model, order: int, counts: Floats) -> tuple[Model, ...]:
    """The models met in adding or removing one interaction at a time, while AIC falls."""
    met = {start: None}
    best = start
    while True:
        models = list(dict.fromkeys([best, start, *neighbours(best, order)]))
        met.update(dict.fromkeys(models))
        criterion = _criterion(models, fit_models(models, counts), counts)
        if not criterion.min() < criterion[0] - 1e-6:
            return tuple(met)
        best = models[int(criterion.round(6).argmin())]
