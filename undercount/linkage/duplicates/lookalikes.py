"""Whether a list's fields can tell a duplicate from someone else who looks the same.

The search takes agreement beyond chance for duplication. But namesakes, twins and neighbours agree
beyond chance too, and only a second, independent kind of field shows which it is.
"""

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.compare.levels import NAME, TEXT
from undercount.linkage.compare.units import Units
from undercount.linkage.prepare.people import People

_BESIDE_NAMES = 5  # bits that part namesakes: about what an age gives
# Bits beyond those that single out one record of the list: for any search, and for one that has
# only names, whose words go together far more often than their frequencies say.
_LEAST_SPARE, _SPARE_IN_NAMES = 3, 12
_NEARLY_UNIQUE = 2  # bits short of singling out a record, for a code such as an identity number
_FEW_ALIKE = 0.01  # a share of identical records that could move the estimate noticeably


def tells_apart(units: Units, personal: Array) -> bool:
    """`personal` has the fields that people who live together seldom share."""
    values, needed = units.values, np.log2(len(units.codes))
    bits = units.bits()
    named, spare = bits[values.kinds == NAME].sum(), bits.sum() - needed
    if not named:
        return bool((personal & (values.kinds == TEXT) & (bits >= needed - _NEARLY_UNIQUE)).any())
    return bool(spare >= (_LEAST_SPARE if bits.sum() - named >= _BESIDE_NAMES else _SPARE_IN_NAMES))


def not_unique(people: People) -> tuple[str, ...]:
    """A warning about a list that is said to be unique, if far more of its records are identical
    than chance explains. They are in order of their values, so identical ones are neighbours."""
    size = len(people.person)
    alike, filled = np.arange(1, size), np.zeros(size, bool)
    for column in people.columns.values():
        alike = alike[column.codes[alike] == column.codes[alike - 1]]
        filled[alike] |= column.codes[alike] >= 0
    alike = alike[filled[alike]]
    if len(alike) <= _FEW_ALIKE * size:
        return ()
    bits = np.zeros(len(alike))
    for column in people.columns.values():
        # A value is as rare as it would be without its repeats, and a missing one says nothing.
        repeats = np.bincount(column.codes[alike] + 1, minlength=column.spellings.height + 1)[1:]
        bits += np.append(np.log2(size / np.maximum(column.counts() - repeats, 1)), 0)[
            column.codes[alike]
        ]
    if np.count_nonzero(bits > np.log2(size) + _SPARE_IN_NAMES) <= _FEW_ALIKE * size:
        return ()
    return (
        f'"{people.name}" has unique = true, but some of its records are identical. If those are '
        "the same people, the estimate is too high: remove that key, and they will be merged.",
    )


def unsearched(list_name: str, units: Units) -> tuple[str, ...]:
    """A warning about a list that was not searched, if many of its records are identical."""
    codes = pl.DataFrame(units.codes[(units.codes >= 0).any(axis=1)])
    if codes.is_empty() or codes.n_unique() > (1 - _FEW_ALIKE) * codes.height:
        return ()
    return (
        f'Some records of "{list_name}" are identical, but its fields cannot tell a duplicate from '
        "someone who looks the same, so none were merged. If people are in it twice, the estimate "
        "is too high: add fields, or remove the repeats. If nobody is, give it unique = true.",
    )
