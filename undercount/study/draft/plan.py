"""Deciding what a drafted study will say."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from undercount.errors import InputError
from undercount.estimators.table import MAX_LISTS
from undercount.readers.files import WORKBOOK_MARKS, open_table, read_bytes
from undercount.readers.formats.workbooks import read_sheets
from undercount.readers.limits import MAX_FIELDS
from undercount.readers.table import TextTable
from undercount.readers.words import counted, fold
from undercount.records import FieldKind
from undercount.study.consistency import RESERVED_FIELDS, RESERVED_LISTS
from undercount.study.draft import roles
from undercount.study.draft.pairing import pair_columns
from undercount.study.draft.portraits import Portrait, portray
from undercount.study.lists.codings import spelling_key, tally
from undercount.study.lists.synonyms import sexes


@dataclass
class ListDraft:
    name: str
    path: Path
    sheet: str | None
    table: TextTable
    roles: dict[str, str] = field(default_factory=dict)  # study key, heading
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class FieldPlan:
    name: str
    kind: FieldKind
    columns: dict[int, Portrait]  # by list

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


def plan_study(paths: Sequence[Path]) -> Plan:
    lists = _open_lists(paths)
    portraits = portray([entry.table for entry in lists])
    shared = _shared_columns(portraits)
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
        if finer := next((other for other in fields if _implies(other, found)), None):
            implied.append((found, finer))
        elif len(fields) < MAX_FIELDS:
            fields.append(found)
    _assign_roles(lists, portraits, shared)
    return Plan(lists, [found for found in shared if found in fields], implied)


def _open_lists(paths: Sequence[Path]) -> list[ListDraft]:
    sources: list[tuple[Path, str | None]] = []
    for path in paths:
        data = read_bytes(path)
        sheets = read_sheets(data, str(path)) if data.startswith(WORKBOOK_MARKS) else {}
        if len(sheets) < 2:
            sources.append((path, None))
        elif len(paths) == 1:
            sources += [(path, name) for name, grid in sheets.items() if grid.width > 1]
        else:
            sources.append((path, max(sheets, key=lambda n: sheets[n].height * sheets[n].width)))
    if not 2 <= len(sources) <= MAX_LISTS:
        raise InputError(
            f"That is {counted(len(sources), 'list')}, and a study needs at least 2, up to a limit "
            f"of {MAX_LISTS}. Name the census first: undercount init census.csv survey.xlsx"
        )
    if len({(path.resolve(), sheet) for path, sheet in sources}) < len(sources):
        raise InputError("The same file is named twice. Name each list once.")
    lists: list[ListDraft] = []
    for path, sheet in sources:
        table = open_table(path, sheet=sheet)
        if table.frame.is_empty():
            raise InputError(f"{table.place} has column names but no records. Export it again.")
        if table.lacks_header():
            raise InputError(
                f"{table.place} has no row of column names above its records. Add one."
            )
        stem = sheet if sheet and len(paths) == 1 else Path(path.name.removesuffix(".gz")).stem
        name = _unused(stem, [*RESERVED_LISTS, *(entry.name for entry in lists)])
        lists.append(ListDraft(name, path, sheet, table))
    return lists


def _unused(wish: str, taken: Sequence[str]) -> str:
    stem = re.sub(r"\W+", "_", wish).strip("_")[:50] or "unnamed"
    options = [stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 3))]
    return next(name for name in options if fold(name) not in map(fold, taken))


def _shared_columns(portraits: Sequence[Sequence[Portrait]]) -> list[FieldPlan]:
    groups: list[dict[int, Portrait]] = []
    for index, columns in enumerate(portraits):
        for earlier in range(index):
            for ours, theirs in pair_columns(columns, portraits[earlier]):
                group = next(group for group in groups if group.get(earlier) is theirs)
                if not any(other.get(index) is ours for other in groups):
                    group.setdefault(index, ours)
        grouped = [group.get(index) for group in groups]
        groups += [{index: column} for column in columns if column not in grouped]
    fields: list[FieldPlan] = []
    for group in (group for group in groups if len(group) > 1):
        columns = list(group.values())
        heading = min(columns, key=lambda column: len(column.headings)).heading
        name = _unused(heading, [*RESERVED_FIELDS, *(found.name for found in fields)])
        fields.append(FieldPlan(name, _kind(columns), group))
    return fields


def _kind(columns: Sequence[Portrait]) -> FieldKind:
    """A heading that is understood outranks a guess from values, and a long list a short one."""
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
        and roles.foretells(finer.columns[index], column) > 0.9
        and column.coincidence < 0.8
        for index, column in coarser.columns.items()
    )


def _assign_roles(
    lists: Sequence[ListDraft], portraits: Sequence[Sequence[Portrait]], shared: Sequence[FieldPlan]
) -> None:
    weights = [roles.find_weight(columns) for columns in portraits]
    weighted = [index for index, weight in enumerate(weights) if weight]
    survey = weighted[0] if len(weighted) == 1 and weighted[0] > 0 else None
    for entry, weight in zip(lists, weights, strict=True):
        if weight and survey is None:
            entry.doubts.append(
                f'"{weight.heading}" may be a design weight, and is not used. A study can weight '
                "one list, which must come after the census."
            )
    cluster = None if survey is None else roles.find_complete(portraits[survey], "cluster")
    areas = next((found.columns for found in shared if cluster in found.columns.values()), {})
    for index, (entry, columns) in enumerate(zip(lists, portraits, strict=True)):
        fields = [found.columns[index] for found in shared if index in found.columns]
        spare = [column for column in columns if column not in fields]
        found = {
            "id": roles.find_id(spare),
            "household": roles.find_household(spare, fields),
            "erroneous": None if index else roles.find_flag(spare, "erroneous"),
            "out_of_scope": roles.find_flag(spare, "out of scope"),
        }
        if index == survey:
            stratum = roles.find_complete(spare, "design stratum")
            found |= {"weight": weights[index], "cluster": cluster, "design_stratum": stratum}
        else:
            found["area"] = areas.get(index)
        entry.roles = {key: column.heading for key, column in found.items() if column}
