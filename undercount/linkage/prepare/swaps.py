"""Name columns that one list has the other way round, such as surnames under "forename"."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from undercount.linkage.prepare.coding import CodedColumn
from undercount.linkage.prepare.people import People
from undercount.records import FieldKind

_COMMONEST = 50  # names of a column, which cover a good part of it in any language
# Columns are swapped if each holds the other's common names this much oftener than its own, and on
# this many records more. Fathers' names, which are the same as their sons', give a ratio near 1.
_OFTENER, _LEAST_MORE = 2, 10


def in_order_of(first: People, people: People, fields: Mapping[str, FieldKind]) -> People:
    """The list with its name columns as the first list has them, and a warning if they were not."""
    for one, two in combinations((name for name, kind in fields.items() if kind == "name"), 2):
        if all(
            _holding(people.columns[own], first.columns[other])
            > _OFTENER * _holding(people.columns[own], first.columns[own]) + _LEAST_MORE
            for own, other in ((one, two), (two, one))
        ):
            fault = (
                f'"{one}" and "{two}" in "{people.name}" seem to be the other way round from '
                f'"{first.name}". They were swapped for linkage. Check that list\'s `columns`.'
            )
            columns = people.columns | {one: people.columns[two], two: people.columns[one]}
            people = replace(people, columns=columns, faults=(*people.faults, fault))
    return people


def _holding(column: CodedColumn, model: CodedColumn) -> int:
    """How many records of a column hold one of the model's commonest values."""
    commonest = model.spellings.to_series()[np.argsort(-model.counts(), kind="stable")[:_COMMONEST]]
    return int(column.counts() @ column.spellings.to_series().is_in(commonest.implode()).to_numpy())
