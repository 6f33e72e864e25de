"""Fields on which strangers agree together, such as forename and sex, or year of birth and age.

Where two people agree on a field, another field that follows from it is no further surprise. So
given the first, u of the second becomes κ·m + (1 − κ)·u, where κ is how often it follows.
"""

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.compare.levels import DATE, EXACT, NAME, NUMBER, TEXT
from undercount.linkage.compare.values import Values

# The levels of a leading field at which others follow it, if not only the exact one. Codes are
# given out in order, so households with nearly the same number are in the same village.
LEADING_LEVELS = {NAME: (EXACT, 1), TEXT: (1, 2)}
_IN_LAST_PLACES = 0.5  # of near codes, those that differ only where consecutive ones do

_MOST_RECORDS = 20_000  # which give κ to about 0.01
_LEAST_COUNT = 10  # of a value: fewer who agree on it may well be kin, not strangers
_LEAST_FOLLOWING = 0.25  # a weaker tie is left to the kin classes
_TELLING_BITS = 5  # a name or a date that one stranger in 32 shares, or fewer
_DOUBTING_PAIRS = 10  # prior pseudo-counts that do not agree, so that a few pairs make no tie
_SPARE_BITS = 3  # beyond singling out a record, at which two that agree are seldom strangers
# Spearman's correlation of a date with a number that restates it, and the records needed to see it.
# Ages that are two years out on average give 0.99.
_RESTATING, _LEAST_DATED = 0.95, 20


def find_dependence(values: Values, codes: Array) -> tuple[Array, Array]:
    """From one list's records: for each field, the field that it follows or −1, and κ.

    Two records that also agree on a third field, a name or a date, are not taken for strangers.
    Otherwise a few people with many rows each would make every field follow every other.
    """
    bits = values.bits
    leader, following = np.full(len(bits), -1), np.zeros(len(bits))
    telling = np.isin(values.kinds, (NAME, DATE)) & (bits >= _TELLING_BITS)
    sample = codes[np.random.default_rng(0).permutation(len(codes))[:_MOST_RECORDS]]
    sample = _without_repeats(sample, bits)
    for lead, kind in enumerate(values.kinds):
        one, two = _alike(sample, lead, kind)
        same = (one >= 0) & (one == two)
        third = same & telling & (np.arange(len(bits)) != lead)
        strangers = (third.sum(axis=1, keepdims=True) == third) & (one >= 0) & (two >= 0)
        agreeing = (same & strangers).sum(axis=0) / (strangers.sum(axis=0) + _DOUBTING_PAIRS)
        excess = (agreeing - 2.0**-bits) / np.maximum(1 - 2.0**-bits, 1e-9)
        excess *= _IN_LAST_PLACES if kind == TEXT else 1
        # The weaker field follows the stronger, so that no two follow each other.
        weaker = (bits < bits[lead]) | ((bits == bits[lead]) & (np.arange(len(bits)) > lead))
        # The parts of a date are never compared beside the whole.
        weaker &= (values.source != lead) | (values.kinds[lead] != DATE)
        better = (
            weaker & (values.kinds != TEXT) & (excess > np.maximum(following, _LEAST_FOLLOWING))
        )
        leader[better], following[better] = lead, excess[better]
    return leader, following


def find_restatements(values: Values, codes: Array) -> list[tuple[int, int]]:
    """Pairs of a date and a field that says less of the same: one of its parts, or a number that
    goes with it, as an age does. Where the date is compared, the other adds nothing."""
    found = [(p.start, part) for p in values.divided(DATE) for part in range(p.start + 1, p.stop)]
    sample = codes[:: 1 + len(codes) // _MOST_RECORDS]
    dates = values.kinds[values.source] == DATE
    for date in np.flatnonzero(dates & np.isin(values.kinds, (DATE, NUMBER))).tolist():
        for other in np.flatnonzero(~dates & (values.kinds == NUMBER)).tolist():
            both = values.number[sample[:, [date, other]][(sample[:, [date, other]] >= 0).all(1)]]
            both = both[np.isfinite(both).all(axis=1)]
            if len(both) >= _LEAST_DATED and np.ptp(both, axis=0).all():
                ranks = pl.DataFrame(both, orient="row").select(pl.all().rank()).to_numpy()
                found += [(date, other)] * bool(abs(np.corrcoef(ranks.T)[0, 1]) > _RESTATING)
    return found


def _without_repeats(sample: Array, bits: Array) -> Array:
    """One of any records that differ in a single field, if the others single out a person."""
    needed = np.log2(len(sample) + 1) + _SPARE_BITS
    kept = np.ones(len(sample), bool)
    for field in np.flatnonzero(bits.sum() - bits >= needed):
        others = np.delete(sample, field, axis=1)
        first = pl.DataFrame(others, orient="row").select(pl.struct(pl.all()).is_first_distinct())
        kept &= first.to_series().to_numpy() | ((others >= 0) @ np.delete(bits, field) < needed)
    return sample[kept]


def _alike(sample: Array, lead: int, kind: int) -> tuple[Array, Array]:
    """Pairs of records with one common value of a field, or with consecutive values of a code."""
    rows = sample[np.argsort(sample[:, lead], kind="stable")]
    rows = rows[rows[:, lead] >= 0]
    if kind != TEXT:
        _, counts = np.unique(rows[:, lead], return_counts=True)
        rows = rows[np.repeat(counts >= _LEAST_COUNT, counts)]
    alike = np.flatnonzero((rows[1:, lead] == rows[:-1, lead]) != (kind == TEXT))
    return rows[alike], rows[alike + 1]
