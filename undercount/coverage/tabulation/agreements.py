"""The input of the linkage-free estimate: all pairs of two lists, counted by which fields agree.

No pair is formed. The pairs that agree on a set of fields are counted from each list's frequencies
of those fields' values, and inclusion and exclusion then gives each exact pattern.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.coverage.columns import by_person
from undercount.coverage.survey.designs import Layout
from undercount.coverage.tables import Agreements
from undercount.coverage.totals import totals
from undercount.estimators.table import Bools, Floats, Ints
from undercount.linkage.result import Linkage
from undercount.records import Records
from undercount.rematch.people import PeopleIndex
from undercount.study.settings import Study

_LEAST_FIELDS, _MOST_FIELDS = 3, 6
_DATE_PARTS = ((0, 4), (5, 2), (8, 2))


def count_agreements(
    study: Study, lists: Sequence[Records], linkage: Linkage, people: PeopleIndex, layout: Layout
) -> dict[int, tuple[Agreements, ...]]:
    """Each stratum's parts, by its position; nothing if the fields or the design will not serve.

    Fields that households share are left out, or the fit would take housemates for matches.
    """
    positions = layout.positions[:2]
    columns = _columns(study, [lists[i] for i in positions], linkage, positions[1])
    if len(columns) < _LEAST_FIELDS or layout.design == "weighted":
        return {}
    first, second = layout.placings[:2]
    inside = np.concatenate([first.weight, second.weight]) > 0
    values = pl.concat(by_person(lists[i], people.records[i], columns) for i in positions)
    codes = [_codes(column) for column in values.filter(inside)]
    codes = sorted(codes, key=lambda each: -each.max(initial=0))[:_MOST_FIELDS]
    group = np.concatenate([first.group, second.group])[inside]
    in_first = (np.arange(len(inside)) < len(first.group))[inside]
    patterns = agreement_patterns(codes, group, layout.groups, in_first)

    sizes = [np.bincount(group[side], minlength=layout.groups) for side in (in_first, ~in_first)]
    weights = totals(first.group, layout.groups, first.weight).reshape(-1, layout.parts)
    shares = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)).ravel()
    return {
        stratum: tuple(
            Agreements(patterns[g], int(sizes[0][g]), int(sizes[1][g]), float(shares[g]))
            for g in groups
            if shares[g] > 0
        )
        for stratum, groups in enumerate(np.arange(layout.groups).reshape(-1, layout.parts))
    }


def agreement_patterns(codes: Sequence[Ints], group: Ints, groups: int, first: Bools) -> Floats:
    """Pairs [group, pattern], bit f set where field f agrees. A negative code agrees with none."""
    counts = np.zeros((groups, 1 << len(codes)))

    def count(subset: int, start: int, rows: Ints, block: Ints) -> None:
        """`block` numbers the rows by their group and their values on the subset's fields."""
        left = np.bincount(block, first[rows])
        pairs = left * (np.bincount(block) - left)
        owner = np.zeros(len(pairs), dtype=np.int64)
        owner[block] = group[rows]
        counts[:, subset] = np.bincount(owner, pairs, groups)
        paired = pairs[block] > 0
        for field in range(start, len(codes)):
            kept = paired & (codes[field][rows] >= 0)
            if kept.any():
                key = block[kept] * (codes[field].max() + 1) + codes[field][rows[kept]]
                count(subset | 1 << field, field + 1, rows[kept], _codes(pl.Series(key)))

    count(0, 0, np.arange(len(group)), group)
    for field in range(len(codes)):
        without = np.flatnonzero((np.arange(counts.shape[1]) >> field) & 1 == 0)
        counts[:, without] -= counts[:, without | 1 << field]
    return counts


def _columns(study: Study, pair: Sequence[Records], linkage: Linkage, step: int) -> list[pl.Expr]:
    left_out = {*linkage.steps[step - 1].diagnostics.household_fields, *study.strata.by}
    columns = []
    for name, kind in study.fields.items():
        if name in left_out or any(name not in each.frame.columns for each in pair):
            continue
        if kind == "date":
            columns += [pl.col(name).str.slice(*part) for part in _DATE_PARTS]
        else:
            columns.append(pl.col(name).str.to_uppercase())
    return [column.alias(str(i)) for i, column in enumerate(columns)]


def _codes(values: pl.Series) -> Ints:
    distinct = values.drop_nulls().unique(maintain_order=True).to_frame("value").with_row_index()
    coded = values.to_frame("value").join(distinct, on="value", how="left", maintain_order="left")
    return coded["index"].cast(pl.Int64).fill_null(-1).to_numpy()
