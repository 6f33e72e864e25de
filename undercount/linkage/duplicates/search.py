"""The search within one list: plan it, find pairs by partition, and score them by partition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from undercount.compiled import Array, distinct, spans
from undercount.cores import in_threads
from undercount.linkage.blocking.keys import Key, choose_keys
from undercount.linkage.blocking.order import Partition
from undercount.linkage.blocking.search import Pairs, Reach, Searcher, sought_by, split
from undercount.linkage.compare.encode import encode
from undercount.linkage.compare.levels import starting_m
from undercount.linkage.compare.units import Units, agree, make_units
from undercount.linkage.duplicates.lookalikes import tells_apart, unsearched
from undercount.linkage.duplicates.rate import fit_duplicates
from undercount.linkage.model.classes import (
    Classes,
    field_evidence,
    likelihoods,
    non_match_likelihood,
)
from undercount.linkage.model.kin import sample_within
from undercount.linkage.prepare.coding import code_numbers
from undercount.linkage.prepare.people import People
from undercount.records import HOUSEHOLD, FieldKind
from undercount.study.settings import LinkageSettings

# The search, as chosen on the reference lists: the neighbours in each key's order, the share of
# duplicates that one more key must find, and the bits that a pair may fall below a record's best.
_WINDOW, _KEY_GAIN, _SLACK = 16, 1e-3, 12
_SPAN = 2**15  # pairs in one piece of work
_LEAST_ODDS = 1e-3  # of a pair that is handed on


@dataclass(frozen=True)
class SearchPlan:
    units: Units  # a record each
    alike: Array  # by record, the number of its run of identical records
    keys: tuple[Key, ...]  # none, if the fields cannot tell duplicates from look-alikes
    kin: Classes
    same: Classes
    faults: tuple[str, ...]


@dataclass(frozen=True)
class ScoredPairs:
    left: Array
    right: Array
    odds: Array  # that the two records are one person


def plan_search(
    people: People,
    fields: Mapping[str, FieldKind],
    settings: LinkageSettings,
    seed: int,
    threads: int | None,
) -> SearchPlan:
    columns = {name: [column] for name, column in people.columns.items()}
    if people.household is not None:
        columns[HOUSEHOLD] = [code_numbers(people.household)]
    codes, values = encode(columns, fields, threads)
    units = make_units(values, codes, np.arange(people.count + 1, dtype=np.int32), codes)
    # A few people with a row for each visit make most pairs of duplicates, but make no other pair
    # likelier. So the fit sees at most two of any identical records, which are neighbours.
    alike = np.cumsum(np.append(False, (codes[1:] != codes[:-1]).any(axis=1)), dtype=np.int32)
    fitted = np.append([True, True], alike[2:] != alike[:-2])
    size = int(fitted.sum())
    within = sample_within(units, Searcher(units, threads), fitted, size, seed)
    if not tells_apart(units, within.personal):
        faults = unsearched(people.name, units)
        return SearchPlan(units, alike, (), within.start, within.start, faults)
    filled = units.filled() ** 2
    keys = choose_keys(values, filled, len(codes) / _WINDOW, _KEY_GAIN, settings.keys)
    kin, same = fit_duplicates(within, values.kinds, filled, size)
    return SearchPlan(units, alike, tuple(keys), kin, same, ())


def find_pairs(plan: SearchPlan, partition: Partition, threads: int | None) -> Pairs:
    """In one partition of each key's order. The earlier record of a pair comes first."""
    rows = np.arange(len(plan.alike), dtype=np.int32)
    reach = Reach(_WINDOW, floor=np.log2(len(rows)), slack=_SLACK)
    one, two = split(Searcher(plan.units, threads).search(plan.keys, rows, rows, reach, partition))
    return distinct((np.minimum(one, two).astype(np.int64) << 32) | np.maximum(one, two))


def score_pairs(
    plan: SearchPlan, found: Sequence[Pairs], partition: Partition, threads: int | None
) -> ScoredPairs:
    """Of all the pairs found, the likely ones whose earlier record is in this part of the list."""
    units, alike = plan.units, plan.alike
    left, right = split(sought_by(found, partition.of(range(len(alike)))))
    m = starting_m(units.values.kinds)

    def odds_of(span: slice) -> Array:
        ratio = field_evidence(agree(units, left[span], right[span]), m)
        odds: Array = likelihoods(ratio, plan.same).sum(axis=0)
        return odds / non_match_likelihood(ratio, plan.kin)

    odds = np.concatenate(list(in_threads(odds_of, spans(len(left), _SPAN), threads)))
    left, right, odds = (each[odds > _LEAST_ODDS] for each in (left, right, odds))
    # Whoever has k rows already is k times as likely to have one more.
    rows = np.searchsorted(alike, alike[left], "right") - np.searchsorted(alike, alike[left])
    return ScoredPairs(left, right, odds * np.where(alike[left] == alike[right], rows - 1, 1))
