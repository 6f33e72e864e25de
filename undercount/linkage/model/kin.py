"""The kinds of non-match that resemble matches, learnt from pairs within one list.

People who live together, twins and namesakes agree on several fields at once. Each kin class is
barred from sharing either the given name or the birth, so that none can pass for the same person.
"""

from dataclasses import dataclass

import numpy as np

from undercount.compiled import Array
from undercount.linkage.blocking.keys import choose_keys
from undercount.linkage.blocking.search import Reach, Searcher, split
from undercount.linkage.compare.levels import DATE, MISSING, NAME, NUMBER, TEXT, starting_m
from undercount.linkage.compare.units import Agreement, Units, agree
from undercount.linkage.compare.values import Values
from undercount.linkage.model.classes import (
    Classes,
    field_evidence,
    lean,
    likelihoods,
    tally,
)
from undercount.records import HOUSEHOLD

# The sample of pairs. These were chosen on the reference lists, for speed.
_ITERATIONS = 25
_MOST_SEEKERS = 8000  # people, among whom even twins number some dozens
_WINDOW = 16  # holds a large household
_KEY_GAIN = 1e-2  # the share of the pairs that one more key must find
# In bits: pairs are sampled down to this far below singling out a person, and always from that.
_BELOW_UNIQUE, _ALWAYS_SAMPLED = 14, 4
# The best pairs are all kept: one for so many seekers, or at least so many. Then ever fewer are.
_SEEKERS_PER_PAIR, _LEAST_TIER = 5, 150

# The roles of the fields.
_RELATED = 2  # bits short of singling out a person, at which other fields show two to be related
_SELDOM_SHARED = 0.4  # by related people, in a personal field. Ages are near 0, and surnames near 1
_AS_SELDOM = 0.1  # the first name that is shared within this of the least is the given name
_MOSTLY_FILLED = 0.5  # a name that most records lack cannot be the one that tells twins apart
_LEAST_GIVEN_BITS = 3  # of a field that stands in for the given name where there are no names

# Where the fit starts, from rough demography: a person has about one housemate and one neighbour
# of each likeness, a namesake is ten times rarer, and one person in a hundred is a twin.
_COMMON, _UNCOMMON, _RARE = 1.0, 0.1, 0.01
_HARDLY, _SELDOM, _SOMETIMES, _OFTEN, _MOSTLY = 0.02, 0.05, 0.3, 0.6, 0.9  # chances of sharing
_STRENGTH = 2  # pairs that the starting chances count for
# So that strangers remain in a tiny list: the least size reckoned with, and kin's greatest share.
_LEAST_SIZE, _MOST_KIN = 20, 0.9


@dataclass(frozen=True)
class Within:
    """A weighted sample of the pairs within a list that agree more than strangers mostly do."""

    agreement: Agreement
    weight: Array
    pairs: float  # how many pairs in all, alike or not, the sample stands for
    start: Classes  # kin, before any fit
    fixed: Array  # by class and field: whether the fit leaves the chance of sharing as it starts
    personal: Array  # by field: whether people who live together seldom share it
    given: Array  # by field: whether it is the name that tells twins apart
    birth: Array  # by field: whether it tells namesakes apart


def sample_within(units: Units, searcher: Searcher, side: Array, others: int, seed: int) -> Within:
    """Among the units of one `side`: the pairs that agree most, and ever fewer that agree less.

    A person's kin are taken to lie among `others` people. A survey of whole households finds as
    many kin as a census does, but they are a far larger share of its pairs.
    """
    members, rows = np.flatnonzero(side), units.rows(side)
    size, seekers = len(members), min(len(members), _MOST_SEEKERS)
    chosen = np.zeros(len(side), bool)
    chosen[np.random.default_rng(seed).choice(members, seekers, replace=False)] = True
    # Keys that suit matches can pass neighbours by, so every field that may be a place is one too.
    values = units.values
    places = [
        [name] for name, kind in zip(values.fields, values.kinds, strict=True) if kind == TEXT
    ]
    keys = choose_keys(values, units.filled(rows) ** 2, len(rows) / _WINDOW, _KEY_GAIN, places)
    reach = Reach(_WINDOW, floor=min(np.log2(size + 1) - _BELOW_UNIQUE, _ALWAYS_SAMPLED))
    left, right = split(searcher.search(keys, units.rows(chosen), rows, reach))
    agreement = agree(units, left, right)
    ratio = field_evidence(agreement, starting_m(units.values.kinds))
    support = _support(ratio)
    order = np.argsort(-support.sum(axis=0), kind="stable")
    tier = max(_LEAST_TIER, seekers // _SEEKERS_PER_PAIR)
    stride = 2 ** np.log2(1 + np.arange(len(order)) / tier).astype(int)
    kept = np.arange(len(order)) % stride == 0
    agreement, weight = agreement.take(order[kept]), stride[kept].astype(np.float64)
    given, birth, personal = _roles(units, agreement, ratio[:, order[kept]], weight, size)
    start, fixed = _starting_kin(units.values, given, birth, personal, others)
    pairs = max(seekers * (others - 1.0), 1.0)
    return Within(agreement, weight, pairs, start, fixed, personal, given, birth)


def _support(ratio: Array) -> Array:
    """In bits, each field's evidence for a pair that is as likely as not to share it."""
    return np.asarray(np.log2((ratio + 1) / 2))


def _roles(
    units: Units, agreement: Agreement, ratio: Array, weight: Array, size: int
) -> tuple[Array, Array, Array]:
    kinds, bits = units.values.kinds, units.values.bits
    # How often a field agrees in the pairs that the other fields show to be related.
    support = _support(ratio)
    related = (support.sum(axis=0) - support > np.log2(size + 1) - _RELATED) & (
        agreement.level != MISSING
    )
    agreeing = ((related & (ratio > 1)) @ weight + 0.5) / (related @ weight + 1)
    by_chance = 2.0**-bits
    common = (agreeing - by_chance) / np.maximum(1 - by_chance, 1e-9)
    # A list of whole dates shows nothing of their parts, which are no less personal.
    for date, other in units.restated:
        if related[date] @ weight > related[other] @ weight:
            common[other] = common[date]

    filled = units.filled() > _MOSTLY_FILLED
    named = np.flatnonzero((kinds == NAME) & filled)
    named = (
        named
        if len(named)
        else np.flatnonzero(filled & (bits >= min(_LEAST_GIVEN_BITS, bits.max())))
    )
    given = np.zeros(len(kinds), bool)
    if len(named):
        given[named[np.argmax(common[named] <= common[named].min() + _AS_SELDOM)]] = True
    birth = np.isin(kinds, (DATE, NUMBER)) & (common < _SELDOM_SHARED)
    if not birth.any():
        birth = np.isin(kinds, (DATE, NUMBER))
    return given, birth, given | birth | ((common < _SELDOM_SHARED) & (kinds != TEXT))


def _starting_kin(
    values: Values, given: Array, birth: Array, personal: Array, size: int
) -> tuple[Classes, Array]:
    unshared = given | (np.array(values.fields) == HOUSEHOLD)
    # For each class: kin for each person, chances of sharing, and which of those are fixed.
    starts = {
        "household": (_COMMON, np.where(personal, _SELDOM, _MOSTLY) * ~given, given),
        "neighbours": (
            _COMMON,
            np.where(personal | (values.kinds == NAME), _HARDLY, _OFTEN) * ~unshared,
            unshared,
        ),
        "others alike": (_UNCOMMON, np.where(personal, _SOMETIMES, _OFTEN) * ~given, given),
    }
    if birth.any():
        twins = np.where(birth, 1, np.where(personal, _SOMETIMES, _MOSTLY)) * ~given
        starts["twins"] = (_RARE, twins, given | birth)
        starts["namesakes at home"] = (_RARE, np.where(given, 1, _MOSTLY) * ~birth, given | birth)
        starts["namesakes"] = (_UNCOMMON, np.where(given, _MOSTLY, _SOMETIMES) * ~birth, birth)
    kin, shared, fixed = (np.array(each) for each in zip(*starts.values(), strict=True))
    return Classes(tuple(starts), kin / max(size, _LEAST_SIZE), shared.astype(np.float64)), fixed


def fit_kin(within: Within, m: Array, kin: Classes | None = None) -> Classes:
    """EM on a list that has no duplicates left."""
    ratio = field_evidence(within.agreement, m)
    kin = kin or within.start
    for _ in range(_ITERATIONS):
        each = likelihoods(ratio, kin)
        membership = each * (within.weight / (each.sum(axis=0) + 1 - kin.prior.sum()))
        kin = update_kin(within, ratio, kin, membership)
    return kin


def update_kin(within: Within, ratio: Array, kin: Classes, membership: Array) -> Classes:
    counts = tally(within.agreement.level, ratio, kin, membership)
    prior = np.minimum(counts.pairs / within.pairs, _MOST_KIN / len(kin.prior))
    shared = lean(counts.sharing, counts.present, within.start.shared, _STRENGTH)
    return Classes(kin.names, prior, np.where(within.fixed, within.start.shared, shared))
