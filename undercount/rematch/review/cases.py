"""What the reviewer is shown for a question. No score or decision of the linkage gets this far."""

import threading
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from undercount.frames import unpacked
from undercount.linkage.result import Linkage
from undercount.records import HOUSEHOLD, ID, FieldKind, Records
from undercount.rematch.answers import Question
from undercount.rematch.review.differences import Cell, compare
from undercount.rematch.review.search import Index

_MOST_RESULTS = 10
_MOST_HOUSEMATES = 15

_Values = dict[str, str | None]


@dataclass(frozen=True)
class Person:
    """A record, with its values set against those of the sampled one."""

    id: str
    cells: tuple[Cell, ...]


@dataclass(frozen=True)
class Resident(Person):
    household: tuple[Person, ...] | None  # None where the list does not tell households
    household_size: int  # not counting this record, and perhaps more than are shown


@dataclass(frozen=True)
class Case:
    list: str
    other_list: str
    record: Resident
    candidates: tuple[Resident, ...]


def home_fields(linkage: Linkage, fields: Mapping[str, FieldKind]) -> list[str]:
    """The fields of an address. Agreement on all of them stands in for a household number."""
    shared = {field for step in linkage.steps for field in step.diagnostics.household_fields}
    return [field for field, kind in fields.items() if field in shared and kind in ("code", "text")]


class Cases:
    """The records behind any question."""

    def __init__(
        self,
        lists: Sequence[Records],
        fields: Mapping[str, FieldKind],
        home_fields: Collection[str],
    ) -> None:
        self.fields = fields
        self._frames = {one.name: unpacked(one.in_scope()) for one in lists}
        self._home_fields = home_fields
        self._indexes: dict[str, Index] = {}
        self._indexing = threading.Lock()

    def case(self, question: Question, shown: Sequence[str | None]) -> Case:
        """`shown` has the ids of the candidates, in order."""
        own, record_id, other = question
        [record] = self._fetch(own, [record_id])
        ids = [one for one in dict.fromkeys(shown) if one]
        candidates = (self._resident(other, one, record) for one in self._fetch(other, ids))
        return Case(own, other, self._resident(own, record, record), tuple(candidates))

    def search(self, question: Question, text: str) -> tuple[Resident, ...]:
        own, record_id, other = question
        [record] = self._fetch(own, [record_id])
        like = " ".join(value for field in self.fields if (value := record.get(field)))
        rows = self._index(other).find(text, _MOST_RESULTS + (own == other), like)
        found = self._frames[other][rows].filter((pl.col(ID) != record_id) | (own != other))
        return tuple(self._resident(other, one, record) for one in found.to_dicts())

    def holds(self, name: str, record_id: str) -> bool:
        return bool(self._fetch(name, [record_id]))

    def prepare_search(self) -> None:
        """Index the lists that others are sought in, so that the first search need not wait."""
        for name in list(self._frames)[:-1]:
            self._index(name)

    def _index(self, name: str) -> Index:
        with self._indexing:
            if name not in self._indexes:
                frame = self._frames[name]
                columns = [column for column in (ID, *self.fields) if column in frame.columns]
                self._indexes[name] = Index(frame, columns)
            return self._indexes[name]

    def _fetch(self, name: str, ids: list[str]) -> list[_Values]:
        rows = self._frames[name].filter(pl.col(ID).is_in(ids)).to_dicts()
        return sorted(rows, key=lambda row: ids.index(row[ID]))

    def _resident(self, name: str, values: _Values, record: _Values) -> Resident:
        person = self._person(values, record)
        home = [HOUSEHOLD] if HOUSEHOLD in values else [f for f in self._home_fields if f in values]
        if not home or any(values[column] is None for column in home):
            return Resident(person.id, person.cells, None, 0)
        others = self._frames[name].filter(*(pl.col(column) == values[column] for column in home))
        others = others.filter(pl.col(ID) != person.id)
        shown = tuple(self._person(one, record) for one in others.head(_MOST_HOUSEMATES).to_dicts())
        return Resident(person.id, person.cells, shown, others.height)

    def _person(self, values: _Values, record: _Values) -> Person:
        names = [v for f, kind in self.fields.items() if kind == "name" and (v := record.get(f))]
        cells = (
            compare(record.get(f), values.get(f), kind, names) for f, kind in self.fields.items()
        )
        return Person(str(values[ID]), tuple(cells))
