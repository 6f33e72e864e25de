"""Find the people who are in one list more than once."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from undercount.compiled import Array, distinct, in_threads, spans
from undercount.linkage.blocking.keys import choose_keys
from undercount.linkage.blocking.search import Reach, Searcher, split
from undercount.linkage.compare.encode import encode
from undercount.linkage.compare.levels import MISSING, OTHER, starting_m
from undercount.linkage.compare.units import Units, agree, make_units
from undercount.linkage.duplicates.lookalikes import not_unique, tells_apart, unsearched
from undercount.linkage.model.classes import (
    Classes,
    field_evidence,
    lean,
    likelihoods,
    non_match_likelihood,
    tally,
)
from undercount.linkage.model.kin import Within, sample_within, update_kin
from undercount.linkage.model.matches import staying_and_moving
from undercount.linkage.prepare.coding import code_column
from undercount.linkage.prepare.people import People, as_people
from undercount.linkage.result import DUPLICATES
from undercount.records import HOUSEHOLD, ID, FieldKind, Records
from undercount.study.settings import LinkageSettings

# The search, as chosen on the reference lists: the neighbours in each key's order, the share of
# duplicates that one more key must find, and the bits that a pair may fall below a record's best.
_WINDOW, _KEY_GAIN, _SLACK = 16, 1e-3, 12
_ITERATIONS = 30
# Where the fit starts: duplicates for each record, at one address and after a move, which is about
# the 1% or 2% that censuses find; and the chance that one who moved keeps a household's field.
_DUPLICATES, _MOVED, _KEPT_ON_MOVING = 0.01, 0.003, 0.3
_STRENGTH = 2  # pairs that the starting chance counts for
_UNSEEN = 0.3  # duplicates that are presumed among the pairs that the sample leaves out
_LEAST_FILLED = 0.05  # bounds the allowance for duplicates that lack a given name or a birth
_WITNESSES = 8  # pairs that speak for two groups: half of a window
_SPAN = 200_000  # pairs in one piece of work
_LEAST_ODDS = 1e-3  # of a pair that is handed on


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
    columns = {name: [column] for name, column in people.columns.items()}
    if people.household is not None:
        labels = pl.Series(people.household).replace(-1, None).cast(pl.String)
        columns[HOUSEHOLD] = [code_column(labels)]
    codes, values = encode(columns, fields, threads)
    units = make_units(values, codes, np.arange(people.count + 1), codes)
    searcher = Searcher(units, threads)
    # A few people with a row for each visit make most pairs of duplicates, but make no other pair
    # likelier. So the fit sees at most two of any identical records, which are neighbours.
    alike = np.cumsum(np.append(False, (codes[1:] != codes[:-1]).any(axis=1)))
    fitted = np.append([True, True], alike[2:] != alike[:-2])
    within = sample_within(units, searcher, fitted, int(fitted.sum()), seed)
    if not tells_apart(units, within.personal):
        return replace(people, faults=people.faults + unsearched(people.name, units))
    left, right, odds = _likely_duplicates(
        units, searcher, within, int(fitted.sum()), settings, threads
    )
    # Whoever has k rows already is k times as likely to have one more.
    odds *= np.where(alike[left] == alike[right], np.bincount(alike)[alike[left]] - 1, 1)
    person = _cluster(people.count, left, right, odds)
    scored = {
        "list": pl.repeat(people.name, len(odds), eager=True),
        "record_id": people.ids[ID][left],
        "other_id": people.ids[ID][right],
        "probability": odds / (1 + odds),
        "merged": person[left] == person[right],
    }
    return replace(people, duplicates=pl.DataFrame(scored, DUPLICATES)).regroup(person)


def _likely_duplicates(
    units: Units,
    searcher: Searcher,
    within: Within,
    fitted: int,
    settings: LinkageSettings,
    threads: int | None,
) -> tuple[Array, Array, Array]:
    """Pairs of records, and the odds that they are one person. `within` is of `fitted` records."""
    size = len(units.codes)
    rows = np.arange(size)
    m, filled = starting_m(units.values.kinds), units.filled(rows) ** 2
    kin, same = _fit(within, units.values.kinds, filled, fitted)

    keys = choose_keys(units.values, filled, size / _WINDOW, _KEY_GAIN, settings.keys)
    reach = Reach(_WINDOW, floor=np.log2(size), slack=_SLACK)
    one, two = split(searcher.search(keys, rows, rows, reach))
    left, right = split(
        distinct((np.minimum(one, two).astype(np.int64) << 32) | np.maximum(one, two))
    )

    def odds_of(span: slice) -> Array:
        ratio = field_evidence(agree(units, left[span], right[span]), m)
        odds: Array = likelihoods(ratio, same).sum(axis=0) / non_match_likelihood(ratio, kin)
        return odds

    odds = np.concatenate(list(in_threads(odds_of, spans(len(left), _SPAN), threads)))
    likely = odds > _LEAST_ODDS
    return left[likely], right[likely], odds[likely]


def _fit(within: Within, kinds: Array, filled: Array, size: int) -> tuple[Classes, Classes]:
    """EM for the kin classes and the duplicates, whose rate is free to fall to nothing.

    The rate comes only from pairs that have a given name and a birth and differ on neither, and m
    is not fitted. Otherwise, in a clean list, the duplicates' class would come to describe twins.
    """
    m = starting_m(kinds)
    level, telling = within.agreement.level, within.given | within.birth
    plain = (level[telling] != OTHER).all(axis=0)
    plain_share = np.prod(1 - filled[telling] * m[telling, OTHER])
    for role in (within.given, within.birth):
        if role.any():
            plain &= (level[role] != MISSING).any(axis=0)
            plain_share *= max(1 - np.prod(1 - filled[role]), _LEAST_FILLED)

    start = staying_and_moving(kinds, within.personal, _KEPT_ON_MOVING)
    # A sample of a long list can miss duplicates that are rare, and must not rule them out.
    unseen = np.array([_UNSEEN, 0.0]) * (1 - within.pairs / (size * (size - 1)))
    kin = within.start
    same = Classes(("duplicates", "moved"), np.array([_DUPLICATES, _MOVED]) / size, start)
    ratio = field_evidence(within.agreement, m)
    for _ in range(_ITERATIONS):
        as_kin, as_same = likelihoods(ratio, kin), likelihoods(ratio, same)
        scale = within.weight / (as_kin.sum(axis=0) + as_same.sum(axis=0) + 1 - kin.prior.sum())
        kin = update_kin(within, ratio, kin, as_kin * scale)
        counts = tally(level, ratio, same, as_same * (scale * plain))
        shared = np.where(start == 1, 1, lean(counts.sharing, counts.present, start, _STRENGTH))
        same = Classes(same.names, (counts.pairs + unseen) / plain_share / within.pairs, shared)
    return kin, same


def _cluster(size: int, left: Array, right: Array, odds: Array) -> Array:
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
        if np.mean(between[-_WITNESSES:]) > 0.5:
            one.extend(two)
            groups.update(dict.fromkeys(one, one))
    least = np.arange(size)
    for record, group in groups.items():
        least[record] = min(group)
    person: Array = (np.cumsum(least == np.arange(size)) - 1)[least]
    return person
