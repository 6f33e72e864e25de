"""What a step's fit says about itself."""

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.candidates.block import Candidates
from undercount.linkage.compare.levels import EXACT
from undercount.linkage.compare.levels import LEVELS as LEVEL_NAMES
from undercount.linkage.compare.values import IMPLIED, Values
from undercount.linkage.decide.fit import LinkageModel
from undercount.linkage.model.propagate import EVEN
from undercount.linkage.result import CLASSES, LEVELS, WEIGHTS, Diagnostics

_BIN = 2.0  # bits, in the histogram of weights
# The fields are too weak if the model expects more wrong decisions than this share of the matches,
# or if its doubt about their number is above this share, which is as large as a typical undercount.
_MOST_WRONG, _MOST_DOUBT = 0.15, 0.015
_BESIDE_SAMPLING = 0.5  # a doubt under half the sampling error widens the interval by under 12%
_FEW_MATCHES = 20  # added to the matches in those shares, so that tiny lists are not blamed
_PLAIN = 4  # bits: odds of 16 to 1
# People who lose a plain match give a warning if, beyond twice what chance gives, they are this
# share of the matches, by which they would raise the estimate, and this many.
_BEYOND_CHANCE, _MOST_LEFT_OVER, _LEAST_LEFT_OVER = 2, 0.01, 10


def diagnose(
    candidates: Candidates,
    model: LinkageModel,
    pair: Array,
    weight: Array,
    probability: Array,
    doubt: tuple[float, float],
) -> Diagnostics:
    """`pair` gives the scored pairs' positions among the candidates. `doubt` is `model_doubt`'s."""
    audited = probability[candidates.audited[candidates.person[pair]]].sum()
    lost = probability[candidates.lost[pair]].sum()
    return Diagnostics(
        levels=_levels(candidates.units.values, model.matches.m),
        classes=_classes(candidates.units.values.fields, model),
        weights=_histogram(weight, probability),
        history=model.history,
        converged=model.converged,
        keys=candidates.keys,
        candidates=len(candidates.person),
        blocking_loss=float(lost / (audited + 1)),
        household_fields=_household_fields(candidates, model),
        weakness=_weakness(candidates, probability, doubt[0]),
        faults=candidates.faults + _left_over(candidates, pair, weight, probability),
        weight_sd=float(doubt[1]),
    )


def _levels(values: Values, m: Array) -> pl.DataFrame:
    rows = []
    for field, name in enumerate(values.fields):
        by_value = values.u[values.first[field] : values.first[field + 1]]
        u = by_value[:, EXACT] @ by_value / max(by_value[:, EXACT].sum(), 1e-9)
        for level, (label, _) in LEVEL_NAMES[values.kinds[field]].items():
            rows.append((name.removeprefix("@"), label, m[field, level], float(u[level])))
    return pl.DataFrame(rows, LEVELS, orient="row")


def _classes(fields: tuple[str, ...], model: LinkageModel) -> pl.DataFrame:
    rows = [
        (name, match, prior, field.removeprefix("@"), chance)
        for match, classes in ((True, model.matches.classes), (False, model.kin))
        for name, prior, shared in zip(classes.names, classes.prior, classes.shared, strict=True)
        for field, chance in zip(fields, shared, strict=False)
    ]
    rows += [
        ("strangers", False, 1 - model.kin.prior.sum(), field.removeprefix("@"), 0.0)
        for field in fields
    ]
    return pl.DataFrame(rows, CLASSES, orient="row")


def _histogram(weight: Array, probability: Array) -> pl.DataFrame:
    bins = np.floor(weight / _BIN).astype(np.int64)
    lowest = bins.min(initial=0)
    pairs, matches = np.bincount(bins - lowest), np.bincount(bins - lowest, probability)
    used = np.flatnonzero(pairs)
    columns = {"weight": (used + lowest) * _BIN, "pairs": pairs[used], "matches": matches[used]}
    return pl.DataFrame(columns, WEIGHTS)


def _household_fields(candidates: Candidates, model: LinkageModel) -> tuple[str, ...]:
    values, personal = candidates.units.values, candidates.within.personal
    shared = (values.fields[parts.start] for parts in values.parts() if not personal[parts].any())
    return tuple(name for name in shared if name not in IMPLIED)


def _left_over(
    candidates: Candidates, pair: Array, weight: Array, probability: Array
) -> tuple[str, ...]:
    """A warning for a list in which many people lose a plain match to another of the same list.

    That is the sign of duplicates that its own fields did not show. Chance gives (n / u) Σ p / odds
    such people, over the plain pairs, where the other side has n members, u of them unmatched.
    """
    plain, matches = weight > _PLAIN, probability.sum()
    by_chance = probability[plain] @ np.exp2(-weight[plain])
    found = []
    for name, side, others in (
        (candidates.only_earlier, candidates.entity[pair], candidates.people),
        (candidates.list_name, candidates.person[pair], candidates.entities),
    ):
        unmatched = 1 - np.bincount(side, probability)[np.bincount(side, plain) > 0]
        expected = by_chance * others / (max(others - matches, 0) + 1)
        excess = unmatched.sum() - _BEYOND_CHANCE * expected
        if name and excess > max(_MOST_LEFT_OVER * matches, _LEAST_LEFT_OVER):
            found.append(
                f'Some people of "{name}" plainly match a record that another of them matches too, '
                f"about {excess / matches:.0%} as many as the matches. If they are duplicates, the "
                "estimate is about that much too high: review the duplicates, or add fields."
            )
    return tuple(found)


def _weakness(candidates: Candidates, probability: Array, sd: float) -> str | None:
    remedy = "Add fields that differ from person to person, such as names or a date of birth."
    split = candidates.units.first[candidates.entities]
    present = candidates.units.codes >= 0
    filled = present[:split].any(axis=0) & present[split:].any(axis=0)
    if not filled.any():
        return f"No field has values both in this list and in those before it. {remedy}"
    # Few links between such records show nothing. Many are judged by their own doubt, below.
    links = np.count_nonzero(probability > EVEN)
    if candidates.plain.weak and 2 * links < min(candidates.entities, candidates.people):
        return f"A typical record may well agree on every field with other people. {remedy}"
    matches = probability.sum() + _FEW_MATCHES
    wrong = np.minimum(probability, 1 - probability).sum() / matches
    if wrong > _MOST_WRONG:
        return f"The model expects {wrong:.0%} as many wrong decisions as matches. {remedy}"
    missed = (
        max(1 - matches / max(size, 1), 0) for size in (candidates.entities, candidates.people)
    )
    sampling = np.sqrt(matches * next(missed) * next(missed))  # as in Petersen's variance
    if sd > max(_MOST_DOUBT * matches, _BESIDE_SAMPLING * sampling):
        return f"Other reasonable models move the matches by {sd / matches:.0%}. {remedy}"
    return None
