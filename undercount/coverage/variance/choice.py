"""The model for all strata: given, averaged over, or chosen again in every replicate."""

from dataclasses import dataclass, field, replace

import numpy as np

from undercount.coverage.tables import CAPTURE, Tabulation
from undercount.coverage.variance.averaged import Averaged, average_strata
from undercount.coverage.variance.replicates import carry, sources, vary
from undercount.errors import InputError
from undercount.estimators.loglinear.model import Model
from undercount.estimators.rules import AIC, AUTO, RULES, read_model
from undercount.estimators.selection.bootstrap import choose_again, pull_to_fit
from undercount.estimators.selection.ranking import rank_models
from undercount.estimators.table import Bools, Floats
from undercount.study.settings import Study

BATCHES = 4


@dataclass(frozen=True)
class Choice:
    model: Model  # the one given, or else that with the lowest AIC
    used: tuple[Model, ...]  # by stratum: in a thin one, perhaps a simpler model
    averaged: Averaged | None = None  # the headline, under "auto"
    rivals: tuple[Model, ...] = ()  # among which each replicate chooses, under "aic"
    ranked: tuple[Model, ...] = ()  # the best by AIC, for the report, with the next three
    totals: Floats = field(default_factory=lambda: np.zeros(0))
    criterion: Floats = field(default_factory=lambda: np.zeros(0))
    plausible: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))


def model_of(text: str, lists: tuple[str, ...], study: Study) -> Model:
    """The model that a study's text gives, for the lists that are in the estimate."""
    if len(lists) < len(study.lists) and text not in ("independence", *RULES):
        raise InputError(
            f"[estimation] gives the model '{text}', but only {lists[0]} and {lists[1]} can be in "
            "the estimate. Give every list but the survey an `area`, or remove the model."
        )
    return read_model(text, lists)


def choose_model(study: Study, tabulation: Tabulation) -> Choice:
    strata, rule = tabulation.strata, study.estimation.model.strip().lower()
    lists = strata[0].lists
    model = model_of(study.estimation.model, lists, study)
    choice = Choice(model, (model,) * len(strata))
    if len(lists) == 2:
        return choice
    if rule == AUTO:
        choice = replace(choice, averaged=average_strata(strata, study.seed))
    if not strata[0].table(strata[0].counts).complete:
        return choice
    counts = np.stack([each.counts for each in strata])
    effects = _design_effects(tabulation)
    ranking = rank_models(lists, counts / effects[:, None], study.estimation.search)
    shown = len(ranking.shortlist())
    factors = np.array([carry(each, each.counts, each.counted) for each in strata])
    if rule in RULES and ranking.models:
        used = tuple(ranking.models[index] for index in ranking.used)
        choice = replace(choice, model=ranking.models[0], used=used)
    return replace(
        choice,
        rivals=ranking.shortlist() * (rule == AIC),
        ranked=ranking.models[:shown],
        totals=(counts.sum(axis=1) + ranking.unseen[:shown] * effects) @ factors,
        criterion=ranking.criterion[:shown],
        plausible=ranking.plausible[:shown],
    )


def choose_in_replicates(
    study: Study, tabulation: Tabulation, choice: Choice, batch: int
) -> Floats:
    """The unseen [replicate, stratum] in one batch of replicates, each under its own choice."""
    strata = tabulation.strata
    if not choice.rivals:
        return np.zeros((0, len(strata)))
    rows = np.array_split(np.arange(len(strata[0].counted_draws)), BATCHES)[batch]
    seen = np.stack([vary(each, each.draws, rows) for each in strata], axis=1)
    pull = pull_to_fit(np.stack([each.counts for each in strata]), choice.used)
    rng = np.random.default_rng([study.seed, 6, batch]) if CAPTURE in sources(strata[0]) else None
    return choose_again(choice.rivals, seen + pull, _design_effects(tabulation), rng)


def _design_effects(tabulation: Tabulation) -> Floats:
    """Counts are divided by these, lest households missed whole pass for dependence of lists."""
    return np.array([each.design_effect for each in tabulation.strata])
