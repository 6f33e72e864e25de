"""The input of the linkage-free estimate: all pairs of people, counted by which fields agree.

No pair is formed. The pairs that agree on a set of fields are counted from each list's frequencies
of those fields' values, and inclusion and exclusion then gives each exact pattern.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from undercount.compiled import Array, compiled
from undercount.cores import in_threads
from undercount.coverage.columns import UNKNOWN, by_some_people, places_among
from undercount.coverage.strata.stratify import Stratified
from undercount.coverage.survey.designs import lay_out
from undercount.coverage.tables import Agreements, Tabulation
from undercount.coverage.totals import totals
from undercount.estimators.linkage_free.dependent import MOST_SPOILT
from undercount.estimators.patterns import in_list
from undercount.estimators.table import Bools, Floats, Ints
from undercount.frames import BATCH
from undercount.records import FieldKind, Records
from undercount.rematch.people import narrow
from undercount.study.settings import Study

_LEAST_FIELDS, _MOST_FIELDS = 3, 7  # each further field doubles the counting
_DATE_PARTS = ((0, 4), (5, 2), (8, 2))

ByStratum = dict[str, tuple[Agreements, ...]]


def count_agreements(study: Study, lists: Sequence[Records], stratified: Stratified) -> ByStratum:
    """Each stratum's parts, by its label; nothing if the fields or the design will not serve."""
    people, labels = stratified.people, stratified.strata.labels
    layout = lay_out(study, lists, people, stratified.strata)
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
        label: tuple(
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
        for label, groups in zip(
            labels, np.split(np.arange(layout.groups), len(labels)), strict=True
        )
    }


def with_agreements(tabulation: Tabulation, agreements: ByStratum) -> Tabulation:
    strata = (replace(one, agreements=agreements.get(one.label, ())) for one in tabulation.strata)
    return replace(tabulation, strata=tuple(strata))


def agreement_patterns(codes: Sequence[Ints], group: Ints, groups: int, first: Bools) -> Floats:
    """Pairs [kind, group, pattern]: between the lists, within the first, and within the second.

    Bit f of a pattern is set where field f agrees. A negative code agrees with none.
    """
    # Whole groups are taken a batch at a time, which keeps their values in the processor's cache.
    sizes = np.bincount(group, minlength=groups)
    batch = (np.cumsum(sizes) - sizes) // BATCH

    def of_batch(number: int) -> Floats:
        inside = batch == number
        rows = np.flatnonzero(inside[group])
        own = group[rows] - inside.argmax()
        return _patterns([each[rows] for each in codes], own, int(inside.sum()), first[rows])

    return np.concatenate(list(in_threads(of_batch, np.unique(batch).tolist(), None)), axis=1)


def _patterns(codes: Sequence[Ints], group: Ints, groups: int, first: Bools) -> Floats:
    counts = np.zeros((3, groups, 1 << len(codes)))
    columns, own = [narrow(each) for each in codes], narrow(group)
    tally = np.zeros((max(groups, *(int(each.max(initial=0)) + 1 for each in codes)), 2), np.int32)

    def count(subset: int, start: int, rows: Ints, ends: Ints, code: Ints) -> None:
        """`rows` lie in blocks that agree on the group and on all of the subset but `code`."""
        found = np.zeros((3, groups))
        rows, ends = _split(rows, ends, code, own, first, tally, found)
        counts[:, :, subset] = found
        for field in range(start, len(codes)) if len(rows) else ():
            count(subset | 1 << field, field + 1, rows, ends, columns[field])

    count(0, 0, narrow(np.arange(len(own))), narrow([len(own)]), own)
    for field in range(len(codes)):
        without = np.flatnonzero(~in_list(np.arange(counts.shape[-1]), field))
        counts[..., without] -= counts[..., without | 1 << field]
    return counts


@compiled
def _split(
    rows: Ints, ends: Ints, code: Ints, group: Ints, first: Bools, tally: Array, pairs: Floats
) -> tuple[Ints, Ints]:
    """Split each block of rows by `code`, and add up the `pairs` [kind, group] within the parts.

    Returns the parts that hold a pair. `tally` is working space, and all zeros before and after.
    """
    values, met = code[rows], np.empty(len(tally), dtype=rows.dtype)
    kept, kept_ends = np.empty_like(rows), np.empty(len(rows) // 2, dtype=ends.dtype)
    start = filled = parts = 0
    for end in ends:
        distinct = 0
        for at in range(start, end):
            value = values[at]
            if value >= 0:
                if tally[value, 0] == 0:
                    met[distinct] = at
                    distinct += 1
                tally[value, 0] += 1
                tally[value, 1] += first[rows[at]]
        for at in met[:distinct]:
            value = values[at]
            size, left = tally[value, 0], float(tally[value, 1])
            if size > 1:
                right, own = size - left, group[rows[at]]
                pairs[0, own] += left * right
                pairs[1, own] += left * (left - 1) / 2
                pairs[2, own] += right * (right - 1) / 2
                tally[value, 1] = filled  # from here on, where its next row goes
                filled += size
                kept_ends[parts] = filled
                parts += 1
        for at in range(start, end):
            value = values[at]
            if value >= 0 and tally[value, 0] > 1:
                kept[tally[value, 1]] = rows[at]
                tally[value, 1] += 1
        for at in met[:distinct]:
            tally[values[at], 0] = tally[values[at], 1] = 0
        start = end
    return kept[:filled], kept_ends[:parts]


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
    return narrow(
        places_among(values, values.drop_nulls().unique())
        .fill_null(UNKNOWN)
        .to_numpy(writable=True)
    )
