"""Find the people who are in one list more than once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.blocking.order import WHOLE
from undercount.linkage.duplicates.lookalikes import not_unique
from undercount.linkage.duplicates.search import ScoredPairs, find_pairs, plan_search, score_pairs
from undercount.linkage.prepare.people import SCORED_ROWS, People, as_people
from undercount.records import FieldKind, Records
from undercount.study.settings import LinkageSettings

_WITNESSES = 8  # pairs that speak for two groups: half of a window


def merge_duplicates(
    records: Records,
    fields: Mapping[str, FieldKind],
    settings: LinkageSettings,
    seed: int,
    *,
    threads: int | None = None,
) -> People:
    """Standardise a list, and give records that are probably the same person the same number."""
    people = as_people(records, fields, threads)
    if records.unique:
        return replace(people, faults=people.faults + not_unique(people))
    if people.count < 2:
        return people
    plan = plan_search(people, fields, settings, seed, threads)
    scored = score_pairs(plan, [find_pairs(plan, WHOLE, threads)], WHOLE, threads)
    return merge_scored(people, plan.faults, [scored])


def merge_scored(people: People, faults: tuple[str, ...], scored: Sequence[ScoredPairs]) -> People:
    """`scored` has every partition's pairs, in order, and `faults` are the plan's."""
    left = np.concatenate([each.left for each in scored])
    right = np.concatenate([each.right for each in scored])
    odds = np.concatenate([each.odds for each in scored])
    person = _cluster(people.count, left, right, odds)
    columns = people.row[left], people.row[right], odds / (1 + odds), person[left] == person[right]
    duplicates = pl.DataFrame(dict(zip(SCORED_ROWS, columns, strict=True)), SCORED_ROWS)
    return replace(people, duplicates=duplicates, faults=people.faults + faults).regroup(person)


def _cluster(size: int, left: Array, right: Array, odds: Array) -> Array:
    """By record, its person. Most likely pairs touch no other, and are simply joined."""
    likely = odds > 1
    ends, counts = np.unique(np.append(left[likely], right[likely]), return_counts=True)
    busy = ends[counts > 1]
    tangled = likely & (np.isin(left, busy) | np.isin(right, busy))
    least = np.arange(size, dtype=np.int32)
    least[right[likely & ~tangled]] = left[likely & ~tangled]
    members = np.append(left[tangled], right[tangled])
    among = np.isin(left, members) & np.isin(right, members)
    for record, group in _groups(left[among], right[among], odds[among]).items():
        least[record] = min(group)
    leading = least == np.arange(size, dtype=np.int32)
    person: Array = (np.cumsum(leading, dtype=np.int32) - np.int32(1))[least]
    return person


def _groups(left: Array, right: Array, odds: Array) -> dict[int, list[int]]:
    """Join groups, surest pair first, if their pairs are on average likelier than not.

    A record with few values may fit two different people, and must not chain them together.
    """
    chance = dict(
        zip(zip(left.tolist(), right.tolist(), strict=True), odds / (1 + odds), strict=True)
    )
    groups: dict[int, list[int]] = {}
    for pair in np.argsort(-odds, kind="stable")[: (odds > 1).sum()]:
        a, b = int(left[pair]), int(right[pair])
        one, two = groups.get(a, [a]), groups.get(b, [b])
        if one is two:
            continue
        if len(one) < len(two):
            one, two = two, one
        # In a large group the search has not met every pair, so the best few speak for it.
        between = sorted(chance.get((min(i, j), max(i, j)), 0.0) for i in one for j in two)
        if fmean(between[-_WITNESSES:]) > 0.5:
            one.extend(two)
            groups.update(dict.fromkeys(one, one))
    return groups
