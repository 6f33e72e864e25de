"""Fit the model of matches by EM, with the one-to-one rule inside the E step."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from undercount.compiled import Array, spans
from undercount.cores import in_threads, side_by_side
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
from undercount.linkage.model.prior import cell_odds, starting_odds, tally_cells
from undercount.linkage.model.propagate import ROUGH_SWEEPS, Graph, one_to_one

_MOST_SETTLED, _MOST_UNSETTLED = 30_000, 40_000  # people that the fit looks at: m to about 1%
_SPAN = 2**14  # pairs in one piece of work
# The fit has converged when so many iterations move the expected matches by under this share of
# their own standard deviation.
_STILL, _TOLERANCE = 3, 0.04
_PRIOR_UPDATES = 2  # in each iteration: the prior is the slowest to settle, and the cheapest


@dataclass(frozen=True)
class LinkageModel:
    matches: MatchClasses
    start: MatchClasses  # what the fit leans on where matches are few
    kin: Classes
    prior: Array  # the odds of a pair in each cell of `Sparseness`
    history: tuple[float, ...] = ()
    converged: bool = False


def starting_model(candidates: Candidates) -> LinkageModel:
    matches = starting_matches(candidates.units.values.kinds, candidates.within.personal)
    prior = starting_odds(candidates.entities, candidates.people, candidates.plain.first_guess())
    return LinkageModel(matches, matches, candidates.kin, prior)


def pair_odds(
    candidates: Candidates,
    person: Array,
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
    odds: Array = np.concatenate(list(parts))
    odds *= model.prior[candidates.sparseness.cell(person, entity)] * candidates.local[entity]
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
    kinds, given = candidates.units.values.kinds, candidates.within.given
    weight = _sample_people(candidates)[person]
    cell, sizes = candidates.sparseness.cell(person, entity), candidates.sparseness.sizes()
    free, correction = np.ones(len(person)), np.zeros(len(model.prior))
    if not weight.all():
        # The people left out keep their present claims on the entities, and make up the total.
        claim = one_to_one(
            person,
            entity,
            pair_odds(candidates, person, entity, agreement, model, threads),
            ROUGH_SWEEPS,
        )
        claimed = np.bincount(entity, claim * (weight == 0))[entity]
        free, correction = np.maximum(1 - claimed, 1e-12), tally_cells(cell, claim * (1 - weight))
    used = np.flatnonzero(weight)
    graph, agreement = Graph(person[used], entity[used]), agreement.take(used)
    weight, cell, free = weight[used], cell[used], free[used] * candidates.local[entity[used]]
    matches, prior, history = model.matches, model.prior, []
    threads = threads if len(used) > _SPAN else 1

    def as_non_matches(m: Array) -> Array:
        return non_match_likelihood(field_evidence(agreement, m), model.kin)

    for _ in range(iterations):
        as_matches, against = side_by_side(
            partial(match_likelihoods, agreement, matches),
            partial(as_non_matches, matches.m),
            threads,
        )
        ratios, each = as_matches
        total = each.sum(axis=(0, 1))
        ratio = free * total / against
        for _ in range(_PRIOR_UPDATES):
            probability = graph.probabilities(ratio * prior[cell], 1)
            expected = tally_cells(cell, probability * weight) + correction
            prior = cell_odds(sizes, expected)
        history.append(float(expected.sum()))
        each *= probability * weight / total
        matches = update_matches(
            agreement.level, ratios, each, matches, model.start, kinds, given, threads
        )
        spread = np.sqrt(1 + (weight * probability * (1 - probability)).sum())
        still = bool(np.ptp(history[-_STILL:]) < _TOLERANCE * spread)
        if converged := still and len(history) > _STILL:
            break
    whole = model.history + tuple(history)
    return replace(model, matches=matches, prior=prior, history=whole, converged=converged)


def _sample_people(candidates: Candidates) -> Array:
    """How many people each stands for in the fit: all 1, unless the list is long."""
    settled, weight = candidates.plain.settled[candidates.entities :], np.zeros(candidates.people)
    for kind, most in ((settled, _MOST_SETTLED), (~settled, _MOST_UNSETTLED)):
        every = np.flatnonzero(kind)
        sample = every[:: 1 + len(every) // most]
        weight[sample] = len(every) / max(len(sample), 1)
    return weight
