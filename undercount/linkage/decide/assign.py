"""The last stage of a step: fit the model, and give every pair its probability."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.cores import side_by_side
from undercount.linkage.candidates.block import Candidates
from undercount.linkage.candidates.screen import Comparisons
from undercount.linkage.compare.aliases import with_aliases
from undercount.linkage.compare.levels import NAME
from undercount.linkage.compare.units import Agreement
from undercount.linkage.compare.values import IMPLIED, Values
from undercount.linkage.decide.diagnose import diagnose
from undercount.linkage.decide.doubt import model_doubt
from undercount.linkage.decide.fit import LinkageModel, fit, pair_odds, starting_model
from undercount.linkage.decide.labels import label_pairs
from undercount.linkage.model.classes import field_evidence
from undercount.linkage.model.kin import fit_kin
from undercount.linkage.model.matches import as_clean_as
from undercount.linkage.model.propagate import EVEN, ROUGH_SWEEPS, one_to_one
from undercount.linkage.result import EVIDENCE, PAIRS, Diagnostics, Step
from undercount.study.settings import LinkageSettings

# Enough to tell which pairs are matches, for learning aliases; and the most before giving up.
_FIRST_ITERATIONS, _MOST_ITERATIONS = 5, 500


def assign(
    candidates: Candidates,
    comparisons: Sequence[Comparisons],
    settings: LinkageSettings,
    *,
    threads: int | None = None,
) -> Step:
    """`comparisons` are those of every chunk, in order."""
    pair = np.concatenate([each.pair for each in comparisons])
    matters = np.flatnonzero(np.concatenate([each.matters for each in comparisons]))
    agreement = Agreement(
        np.hstack([each.agreement.level for each in comparisons]),
        np.hstack([each.agreement.rarity for each in comparisons]),
    )
    person, entity = candidates.person[pair], candidates.entity[pair]
    model, agreement.rarity[:, matters] = _learn(
        candidates, person[matters], entity[matters], agreement.take(matters), threads
    )

    odds = pair_odds(candidates, person, entity, agreement, model, threads)
    values = candidates.units.values
    probability, by_field = side_by_side(
        lambda: one_to_one(person, entity, odds),
        lambda: _evidence_by_field(values, agreement, model.matches.m),
        threads,
    )
    sizes, weight = (candidates.entities, candidates.people), np.log2(odds)

    def diagnostics() -> Diagnostics:
        given = candidates.within.given & (values.kinds == NAME)
        doubt = model_doubt(
            (person, entity), odds, probability, agreement, model.matches, model.kin, given, sizes
        )
        return diagnose(candidates, model, pair, weight, probability, doubt)

    def pairs() -> pl.DataFrame:
        columns = {
            "person": person,
            "entity": entity,
            "weight": weight,
            "probability": probability,
            "linked": probability > EVEN,
            "label": label_pairs(probability, sizes[0] * sizes[1], settings),
        }
        return pl.DataFrame(columns, PAIRS).hstack(by_field)

    return Step(candidates.list_name, *side_by_side(pairs, diagnostics, threads), candidates.shifts)


def _evidence_by_field(values: Values, agreement: Agreement, m: Array) -> list[pl.Series]:
    ratios = field_evidence(agreement, m)
    np.log2(ratios, out=ratios)
    return [
        pl.Series(EVIDENCE + values.fields[parts.start], reduce(np.add, ratios[parts]))
        for parts in values.parts()
        if values.fields[parts.start] not in IMPLIED
    ]


def _learn(
    candidates: Candidates, person: Array, entity: Array, agreement: Agreement, threads: int | None
) -> tuple[LinkageModel, Array]:
    """The model, and the pairs' rarities with the aliases that a first rough fit reveals."""
    model = starting_model(candidates)
    model = fit(candidates, person, entity, agreement, model, _FIRST_ITERATIONS, threads)
    odds, m = pair_odds(candidates, person, entity, agreement, model, threads), model.matches.m
    probability = one_to_one(person, entity, odds, ROUGH_SWEEPS)
    incoming = person + candidates.entities
    agreement, kin = side_by_side(
        partial(with_aliases, candidates.units, entity, incoming, agreement, probability, m),
        partial(fit_kin, candidates.within, m, model.kin),
        threads,
    )
    matches, start = as_clean_as(model.matches, model.start)
    model = replace(model, matches=matches, start=start, kin=kin)
    model = fit(candidates, person, entity, agreement, model, _MOST_ITERATIONS, threads)
    return model, agreement.rarity
