"""The model for all strata, and the same choice made again in every replicate."""

from dataclasses import dataclass

import numpy as np

from undercount.coverage.tables import Tabulation
from undercount.coverage.variance.replicates import carry, replicate, sources
from undercount.errors import InputError
from undercount.estimators.loglinear.model import Model, independence, parse_model
from undercount.estimators.selection.centre import resampling_centre
from undercount.estimators.selection.ranking import choose, rank_models
from undercount.estimators.table import Bools, Floats
from undercount.study.settings import Study

BATCHES = 4


@dataclass(frozen=True)
class Choice:
    model: Model
    used: tuple[Model, ...]  # by stratum: in a thin one, perhaps a simpler model
    rivals: tuple[Model, ...]  # among which each replicate chooses; none if the model was given
    ranked: tuple[Model, ...]  # the best, for the report, with the next three
    totals: Floats
    criterion: Floats
    plausible: Bools


def read_model(text: str, lists: tuple[str, ...], study: Study) -> Model:
    if len(lists) < len(study.lists) and text != "independence":
        raise InputError(
            f"[estimation] gives the model '{text}', but only {lists[0]} and {lists[1]} can be in "
            "the estimate. Give every list but the survey an `area`, or remove the model."
        )
    return parse_model(text, lists)


def choose_model(study: Study, tabulation: Tabulation) -> Choice:
    strata, automatic = tabulation.strata, study.estimation.model == "auto"
    lists = strata[0].lists
    model = independence(lists) if automatic else read_model(study.estimation.model, lists, study)
    if len(lists) == 2:
        nothing = np.zeros(0)
        return Choice(model, (model,) * len(strata), (), (), nothing, nothing, nothing > 0)
    counts = np.stack([each.counts for each in strata])
    effects = _design_effects(tabulation)
    ranking = rank_models(lists, counts / effects[:, None], study.estimation.search)
    shown = len(ranking.shortlist())
    factors = np.array([carry(each, each.counts, each.counted) for each in strata])
    totals = (counts.sum(axis=1) + ranking.unseen[:shown] * effects) @ factors
    used, rivals = (model,) * len(strata), ranking.shortlist() * automatic
    if rivals:
        model, used = ranking.models[0], tuple(ranking.models[i] for i in ranking.used)
    report = ranking.models[:shown], totals, ranking.criterion[:shown], ranking.plausible[:shown]
    return Choice(model, used, rivals, *report)


def choose_in_replicates(
    study: Study, tabulation: Tabulation, choice: Choice, batch: int
) -> Floats:
    """The unseen [replicate, stratum] in one batch of replicates, each under its own choice."""
    strata = tabulation.strata
    if not choice.rivals:
        return np.zeros((0, len(strata)))
    rows = np.array_split(np.arange(len(strata[0].counted_draws)), BATCHES)[batch]
    table = np.stack([each.counts for each in strata])
    pulls = resampling_centre(table, choice.used) - table
    drawn = (
        replicate(e, sources(e), study.seed, pull) for e, pull in zip(strata, pulls, strict=True)
    )
    counts = np.stack([each.fitted[rows] for each in drawn], axis=1)
    effects = _design_effects(tabulation)
    return choose(choice.rivals, counts / effects[:, None]).unseen * effects


def _design_effects(tabulation: Tabulation) -> Floats:
    """Counts are divided by these, lest households missed whole pass for dependence of lists."""
    return np.array([each.design_effect for each in tabulation.strata])
