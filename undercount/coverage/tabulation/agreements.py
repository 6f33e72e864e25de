"""The input of the linkage-free estimate: all pairs of people, counted by which fields agree.

No pair is formed. The pairs that agree on a set of fields are counted from each list's frequencies
of those fields' values, and inclusion and exclusion then gives each exact pattern.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from undercount.coverage.columns import by_some_people, places_among
from undercount.coverage.survey.designs import Layout
from undercount.coverage.tables import Agreements
from undercount.coverage.totals import totals
from undercount.estimators.linkage_free.dependent import MOST_SPOILT
from undercount.estimators.patterns import in_list
from undercount.estimators.table import Bools, Floats, Ints
from undercount.linkage.result import Linkage
from undercount.records import FieldKind, Records
from undercount.rematch.people import PeopleIndex
from undercount.study.settings import Study

_LEAST_FIELDS, _MOST_FIELDS = 3, 7  # each further field doubles the counting
_DATE_PARTS = ((0, 4), (5, 2), (8, 2))


def count_agreements(
    study: Study, lists: Sequence[Records], linkage: Linkage, people: PeopleIndex, layout: Layout
) -> dict[int, tuple[Agreements, ...]]:
    """Each stratum's parts, by its position; nothing if the fields or the design will not serve."""
    positions = layout.positions[:2]
    held = set.intersection(*(set(lists[i].frame.columns) for i in positions)) - {*study.strata.by}
    columns = field_parts({name: kind for name, kind in study.fields.items() if name in held})
    if len(columns) < _LEAST_FIELDS or layout.design == "weighted":
        return {}
    first, second = layout.placings[:2]
    inside = [each.weight > 0 for each in (first, second)]
    codes = field_codes(
        pl.concat(
            by_some_people(lists[i], people.records[i], columns, wanted)
            for i, wanted in zip(positions, inside, strict=True)
        )
    )
    group = np.concatenate([first.group[inside[0]], second.group[inside[1]]], dtype=np.int64)
    in_first = np.arange(len(group)) < inside[0].sum()
    between, *within = agreement_patterns(codes, group, layout.groups, in_first)

    sparse = sparse_shares(codes, group, layout.groups, in_first)
    sizes = [np.bincount(group[side], minlength=layout.groups) for side in (in_first, ~in_first)]
    weights = totals(first.group, layout.groups, first.weight).reshape(-1, layout.parts)
    shares = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)).ravel()
    return {
        stratum: tuple(
            Agreements(
                between[g],
                int(sizes[0][g]),
                int(sizes[1][g]),
                float(shares[g]),
                np.array([pairs[g] for pairs in within]),
                float(sparse[g]),
            )
            for g in groups
            if shares[g] > 0
        )
        for stratum, groups in enumerate(np.arange(layout.groups).reshape(-1, layout.parts))
    }


def agreement_patterns(codes: Sequence[Ints], group: Ints, groups: int, first: Bools) -> Floats:
    """Pairs [kind, group, pattern]: between the lists, within the first, and within the second.

    Bit f of a pattern is set where field f agrees. A negative code agrees with none.
    """
    counts = np.zeros((3, groups, 1 << len(codes)))

    def count(subset: int, start: int, rows: Ints, block: Ints) -> None:
        """`block` numbers the rows by their group and their values on the subset's fields."""
        left = np.bincount(block, first[rows])
        both = np.bincount(block)
        right = both - left
        owner = np.zeros(len(both), dtype=np.int64)
        owner[block] = group[rows]
        kinds = left * right, left * (left - 1) / 2, right * (right - 1) / 2
        counts[:, :, subset] = [np.bincount(owner, pairs, groups) for pairs in kinds]
        paired = both[block] > 1
        for field in range(start, len(codes)):
            kept = paired & (codes[field][rows] >= 0)
            if kept.any():
                key = block[kept] * (codes[field].max() + 1) + codes[field][rows[kept]]
                count(subset | 1 << field, field + 1, rows[kept], _codes(pl.Series(key)))

    count(0, 0, np.arange(len(group)), group)
    for field in range(len(codes)):
        without = np.flatnonzero(~in_list(np.arange(counts.shape[-1]), field))
        counts[..., without] -= counts[..., without | 1 << field]
    return counts


def sparse_shares(codes: Sequence[Ints], group: Ints, groups: int, first: Bools) -> Floats:
    """In each group, the share of pairs with a record that lacks more than one error can spoil."""
    full = np.sum([each < 0 for each in codes], axis=0) <= MOST_SPOILT
    one, other = (
        np.bincount(group[side], full[side], groups)
        / np.maximum(np.bincount(group[side], minlength=groups), 1)
        for side in (first, ~first)
    )
    return np.asarray(1 - one * other)


def field_parts(fields: Mapping[str, FieldKind]) -> list[pl.Expr]:
    """What is compared: each field, and a date's year, month and day apart."""
    columns = []
    for name, kind in fields.items():
        if kind == "date":
            columns += [pl.col(name).str.slice(*part) for part in _DATE_PARTS]
        else:
            columns.append(pl.col(name).str.to_uppercase())
    return [column.alias(str(i)) for i, column in enumerate(columns)]


def field_codes(values: pl.DataFrame) -> list[Ints]:
    """The values numbered, in those columns that have the most."""
    return sorted(map(_codes, values), key=lambda each: -each.max(initial=0))[:_MOST_FIELDS]


def _codes(values: pl.Series) -> Ints:
    distinct = values.drop_nulls().unique(maintain_order=True)
    return places_among(values, distinct).cast(pl.Int64).fill_null(-1).to_numpy()
