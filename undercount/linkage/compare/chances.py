"""Fellegi and Sunter's u: the chance that a stranger's value is at each level from a given one."""

import numpy as np

from undercount.compiled import Array, kernel
from undercount.linkage.compare.levels import CATEGORY, EXACT, LEVEL_COUNT, OTHER, level_of

# A pair's own records are no sign that strangers have their value, so most of the two is taken
# from its count. Without this, agreeing on a value that nobody else has counts for too little.
_OWN_RECORDS, _LEAST_COUNT = 1.5, 0.2
# Comparisons spent on each field's u: so many for each record, within these bounds.
_PROBING, _LEAST_PROBING, _MOST_PROBING, _LEAST_PROBES = 40, 4000, 3_000_000, 24


def chances(
    kind: int,
    counts: Array,
    text: Array,
    start: Array,
    sketch: Array,
    number: Array,
    rounded: Array,
    spelt: bool,
) -> Array:
    """u(level | value), from value frequencies and never from the blocked pairs.

    Every value is compared with a set of probes: all the common values, and a systematic sample
    of the rest. That is exact for a probe. Another value gets its exact share of the common
    values, and a typical sampled probe's share of the rest. Where values are `spelt`, unlike
    codes, that is the median, as a few short or common ones have most of the neighbours.
    """
    size, records = len(counts), counts.sum()
    share = counts / max(records, 1)
    u = np.zeros((size, LEVEL_COUNT), np.float32 if kind == CATEGORY else np.float64)
    if kind != CATEGORY and size:
        comparisons = _LEAST_PROBING + min(_PROBING * int(records), _MOST_PROBING)
        wanted = min(size, max(_LEAST_PROBES, comparisons // size))
        common = counts * wanted >= records if wanted < size else counts > 0
        rest = np.flatnonzero(~common & (counts > 0))
        mass = np.cumsum(share[rest])
        marks = (np.arange(wanted - common.sum()) + 0.5) / max(wanted - common.sum(), 1)
        sampled = np.unique(rest[np.searchsorted(mass, marks * mass[-1])]) if len(rest) else rest
        probes = np.concatenate([np.flatnonzero(common), sampled])
        to_rest = np.zeros((len(probes), LEVEL_COUNT))
        masks = np.zeros(256, np.uint64)
        _probe(kind, probes, common, share, text, start, sketch, number, rounded, masks, u, to_rest)
        exact = u[probes] + to_rest
        if len(sampled):
            typical = np.median if spelt else np.mean
            u += typical(to_rest[-len(sampled) :], axis=0)
        u[probes] = exact
    u[:, OTHER] = 0
    u[:, EXACT] = share
    u[:, OTHER] = np.maximum(1 - u.sum(axis=1), 0)
    u[:, EXACT] = np.maximum(counts - _OWN_RECORDS, _LEAST_COUNT) / max(records, 1)
    return u.astype(np.float32, copy=False)


@kernel
def _probe(
    kind: int,
    probes: Array,
    common: Array,
    share: Array,
    text: Array,
    start: Array,
    sketch: Array,
    number: Array,
    rounded: Array,
    masks: Array,
    to_common: Array,
    to_rest: Array,
) -> None:
    for code in range(len(share)):
        for i, probe in enumerate(probes):
            level = level_of(kind, probe, code, text, start, sketch, number, rounded, masks)
            if common[probe]:
                to_common[code, level] += share[probe]
            if not common[code]:
                to_rest[i, level] += share[code]
