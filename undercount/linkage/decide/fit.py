"""Fit the model of matches by EM, with the one-to-one rule inside the E step."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.compiled import Array, in_threads, spans
from undercount.linkage.candidates.block import Candidates
from undercount.linkage.compare.units import Agreement
from undercount.linkage.model.classes import Classes, field_evidence, non_match_likelihood
from undercount.linkage.model.matches import (
    MatchClasses,
    evidence,
    match_likelihoods,
    starting_matches,
    update_matches,
)
from undercount.linkage.model.propagate import Graph, one_to_one

_MOST_SETTLED, _MOST_UNSETTLED = 30_000, 40_000  # people that the fit looks at
_SPAN = 2**14


@dataclass(frozen=True)
class LinkageModel:
    matches: MatchClasses
    kin: Classes
    expected: float  # matches
    history: tuple[float, ...] = ()
    converged: bool = False


def starting_model(candidates: Candidates) -> LinkageModel:
    matches = starting_matches(candidates.units.values.kinds, candidates.within.personal)
    return LinkageModel(matches, candidates.kin, candidates.settled.sum() / 2 + 1)


def prior_odds(candidates: Candidates, matches: float) -> float:
    """n11 / ((n1 − n11 + 1)(n2 − n11 + 1)): the odds of a pair of which neither is taken."""
    left = (max(size - matches, 0) + 1 for size in (candidates.entities, candidates.people))
    return max(matches, 1e-3) / next(left) / next(left)


def pair_odds(
    candidates: Candidates,
    entity: Array,
    agreement: Agreement,
    model: LinkageModel,
    threads: int | None,
) -> Array:
    """Each pair's odds of being a match, before the one-to-one rule."""
    parts = in_threads(
        lambda span: evidence(agreement.take(span), model.matches, model.kin),
        spans(agreement.level.shape[1], _SPAN),
        threads,
    )
    odds: Array = np.concatenate(list(parts)) * prior_odds(candidates, model.expected)
    odds *= candidates.local[entity]
    return odds


def fit(
    candidates: Candidates,
    person: Array,
    entity: Array,
    agreement: Agreement,
    model: LinkageModel,
    iterations: int,
    threads: int | None,
) -> LinkageModel:
    """Carry on from `model` until the expected matches move by little against their own spread."""
    start = starting_model(candidates).matches
    weight = _sample_people(candidates)[person]
    free, correction = np.ones(len(person)), 0.0
    if not weight.all():
        # The people left out keep their present claims on the entities, and make up the total.
        claim = one_to_one(
            person, entity, pair_odds(candidates, entity, agreement, model, threads), 4
        )
        claimed = np.bincount(entity, claim * (weight == 0))[entity]
        free, correction = np.maximum(1 - claimed, 1e-12), float((claim * (1 - weight)).sum())
    used = np.flatnonzero(weight)
    graph, agreement = Graph(person[used], entity[used]), agreement.take(used)
    weight, free = weight[used], free[used] * candidates.local[entity[used]]
    matches, expected, history = model.matches, model.expected, []
    for _ in range(iterations):
        ratios, each = match_likelihoods(agreement, matches)
        total = each.sum(axis=(0, 1))
        ratio = free * total / non_match_likelihood(field_evidence(agreement, matches.m), model.kin)
        for _ in range(2):
            probability = graph.probabilities(ratio * prior_odds(candidates, expected), 1)
            expected = float((probability * weight).sum()) + correction
        history.append(expected)
        each *= probability * weight / total
        matches = update_matches(
            agreement.level, ratios, each, matches, start, candidates.within.given
        )
        spread = np.sqrt(1 + (weight * probability * (1 - probability)).sum())
        if converged := len(history) > 3 and bool(np.ptp(history[-3:]) < 0.04 * spread):
            break
    whole = model.history + tuple(history)
    return replace(model, matches=matches, expected=expected, history=whole, converged=converged)


def _sample_people(candidates: Candidates) -> Array:
    """How many people each stands for in the fit: all 1, unless the list is long."""
    settled, weight = candidates.settled[candidates.entities :], np.zeros(candidates.people)
    for kind, most in ((settled, _MOST_SETTLED), (~settled, _MOST_UNSETTLED)):
        every = np.flatnonzero(kind)
        sample = every[:: 1 + len(every) // most]
        weight[sample] = len(every) / max(len(sample), 1)
    return weight
