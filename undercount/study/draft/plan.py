"""Deciding what a drafted study will say."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from undercount.errors import InputError
from undercount.readers.limits import MAX_FIELDS
from undercount.readers.table import TextTable
from undercount.readers.words import fold
from undercount.records import FieldKind
from undercount.study.consistency import RESERVED_FIELDS, RESERVED_LISTS
from undercount.study.draft import roles
from undercount.study.draft.design import find_roles
from undercount.study.draft.pairing import Group, Pairing, pair_lists
from undercount.study.draft.portraits import Portrait, portray, sample_rows
from undercount.study.draft.sources import open_sources
from undercount.study.lists.codings import spelling_key, tally
from undercount.study.lists.synonyms import sexes


@dataclass
class ListDraft:
    name: str
    path: Path
    sheets: tuple[str, ...]
    table: TextTable
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)  # study key, headings
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class FieldPlan:
    name: str
    kind: FieldKind
    columns: Group

    @property
    def first(self) -> Portrait:
        return next(iter(self.columns.values()))

    @property
    def is_sex(self) -> bool:
        return self.kind == "category" and any(map(_holds_sex, self.columns.values()))


@dataclass(frozen=True)
class Plan:
    lists: list[ListDraft]
    fields: list[FieldPlan]
    implied: list[tuple[FieldPlan, FieldPlan]]  # left out, with the field that says the same
    codes: dict[Portrait, dict[str, str]]  # for a category, the codes of an earlier list


def plan_study(paths: Sequence[Path]) -> Plan:
    lists = _open_lists(paths)
    tables = [entry.table for entry in lists]
    portraits = portray(tables)
    pairing = pair_lists(tables, portraits)
    shared = _named(pairing.groups)
    for index, entry in enumerate(lists):
        if not any(index in found.columns for found in shared):
            raise InputError(
                f"No column of {entry.table.place} matches one in the other lists, by heading or "
                "by values. Lists are linked on what they share, such as names and dates of "
                "birth: check that this is the right file, and that it has a header row."
            )
    fields: list[FieldPlan] = []
    implied = []
    for found in sorted(shared, key=lambda found: found.first.coincidence):
        if part := _part_of(found, shared):
            implied.append((found, part))
        elif finer := next((other for other in fields if _implies(other, found)), None):
            implied.append((found, finer))
        elif len(fields) < MAX_FIELDS:
            fields.append(found)
    for entry, own in zip(lists, find_roles(portraits, pairing.groups), strict=True):
        entry.roles, entry.doubts = own.headings, own.doubts
    _doubt_pairing(lists, pairing)
    return Plan(lists, [found for found in shared if found in fields], implied, pairing.codes)


def _open_lists(paths: Sequence[Path]) -> list[ListDraft]:
    lists: list[ListDraft] = []
    for one in open_sources(paths):
        name = _unused(one.title, [*RESERVED_LISTS, *(entry.name for entry in lists)])
        lists.append(ListDraft(name, one.path, one.sheets, one.table))
    return lists


def _unused(wish: str, taken: Sequence[str]) -> str:
    stem = re.sub(r"\W+", "_", wish).strip("_")[:50] or "unnamed"
    options = [stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 3))]
    return next(name for name in options if fold(name) not in map(fold, taken))


def _named(groups: Sequence[Group]) -> list[FieldPlan]:
    fields: list[FieldPlan] = []
    for group in groups:
        columns = list(group.values())
        heading = min(columns, key=lambda c: (len(c.headings), c.form == "age")).heading
        name = _unused(heading, [*RESERVED_FIELDS, *(found.name for found in fields)])
        fields.append(FieldPlan(name, _kind(columns), group))
    return fields


def _kind(columns: Sequence[Portrait]) -> FieldKind:
    """A heading that is understood outranks a guess from values, and a long list a short one."""
    forms = {column.form for column in columns}
    if "date" in forms or forms >= {"year", "age"}:
        return "date"
    kind = max(columns, key=lambda column: (column.topic is not None, column.values.count())).kind
    # One list may write months as numbers and another as words.
    return "category" if kind == "number" and _worded(columns) else kind


def _worded(columns: Sequence[Portrait]) -> bool:
    return any(column.values.str.contains(r"^\d").sum() == 0 for column in columns)


def _holds_sex(column: Portrait) -> bool:
    if column.distinct > 6:
        return False
    values = Counter({spelling_key(value): n for value, n in tally(column.values).items()})
    return (
        column.topic == "sex" or sum(map(values.__getitem__, sexes(values))) > 0.9 * values.total()
    )


def _implies(finer: FieldPlan, coarser: FieldPlan) -> bool:
    """A district within a province, or a date of birth beside an age, would count twice."""
    if coarser.is_sex or not coarser.columns.keys() <= finer.columns.keys():
        return False
    if finer.kind == "date":
        possible = coarser.kind in ("category", "number")
    else:
        possible = coarser.kind == "category" and finer.kind != "name"
    return possible and all(
        finer.columns[index].values.count() >= 0.9 * column.values.count()
        and (roles.foretells(finer.columns[index].values, column.values) or 0) > 0.9
        and column.coincidence < 0.8
        for index, column in coarser.columns.items()
    )


def _part_of(whole: FieldPlan, shared: Sequence[FieldPlan]) -> FieldPlan | None:
    """One of the fields that spell this one out in every list, as a name's parts do."""
    parts = [
        other
        for other in shared
        if whole.first.is_worded
        and whole.columns.keys() <= other.columns.keys()
        and all(_holds(column, other.columns[index]) for index, column in whole.columns.items())
    ]
    return parts[0] if len(parts) > 1 else None


def _holds(whole: Portrait, part: Portrait) -> bool:
    if not part.is_worded or part.words_in_value >= whole.words_in_value:
        return False
    own, held = (column.split(sample_rows(column.typed)) for column in (part, whole))
    return (own.list.set_difference(held).list.len() == 0).sum() > 0.9 * own.count()


def _doubt_pairing(lists: Sequence[ListDraft], pairing: Pairing) -> None:
    for group in pairing.identifiers:
        index, column = next(iter(group.items()))
        lists[index].doubts.append(
            f'"{column.heading}" has the same value for a person in another list, and is not used '
            "to link. If it is a trusted identifier, and no truth to test against, name it as "
            "`entity` in each list."
        )
    for group in pairing.groups:
        index, column = next(iter(group.items()))
        if all(c.kind == "code" and c.topic is None and c.is_distinct for c in group.values()):
            lists[index].doubts.append(
                f'"{column.heading}" looks like an identifier that the lists share, and is '
                "compared as a field. Take it out of [fields] if it is a truth to test against."
            )
    for i, j in pairing.strangers:
        alike = set(lists[i].table.frame.columns) == set(lists[j].table.frame.columns)
        if alike and j == i + 1 and not {i, j} & set(pairing.unseen):
            lists[j].doubts.append(
                f'this has the columns of "{lists[i].name}", and none of its people. If they are '
                'parts of one list, give init a quoted pattern, like "provinces/*.csv".'
            )
    for index in pairing.unseen[-1:]:
        lists[index].doubts.append(
            "too few records are plainly the same person in another list, so the columns were "
            "paired by their headings and values. Keep in [fields] only what seldom changes."
        )
