"""The entities so far and the incoming people, coded alike as one run of units."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.compare.encode import encode
from undercount.linkage.compare.households import entity_households, own_households
from undercount.linkage.compare.units import Units, make_units
from undercount.linkage.entities import number_entities
from undercount.linkage.prepare.coding import CodedColumn, code_numbers
from undercount.linkage.prepare.people import People
from undercount.linkage.result import Step
from undercount.records import AREA, HOUSEHOLD, FieldKind


def line_up(
    people: Sequence[People],
    steps: Sequence[Step],
    fields: Mapping[str, FieldKind],
    shifts: Mapping[str, float],
    threads: int | None,
) -> tuple[Units, int, Array | None]:
    """The units, how many are entities, and the people's own households if both sides have them."""
    numbers, entities = number_entities(people[:-1], steps)
    count = people[-1].count
    incoming = np.arange(entities, entities + count, dtype=np.int32)
    unit = np.concatenate(
        [number[each.person] for number, each in zip([*numbers, incoming], people, strict=True)]
    )
    by_list = [{}, *(step.shifts for step in steps), shifts]
    columns = {
        name: [
            _lowered(each.columns[name], fields[name], gaps.get(name, 0))
            for each, gaps in zip(people, by_list, strict=False)
        ]
        for name in fields
    }
    # A survey's people are mostly in its own areas of the census, which leaves them few namesakes.
    if people[-1].clustered and people[0].area:
        columns[AREA] = [each.area or _blank(len(each.person)) for each in people]
    own = None
    housed = [each.household is not None for each in people]
    if housed[-1] and any(housed[:-1]):
        own = own_households(people[-1])
        homes = entity_households(people[:-1], numbers, entities)
        columns[HOUSEHOLD] = [code_numbers(np.pad(homes, (0, count), constant_values=-1)[unit])]
    codes, values = encode(columns, fields, threads, _counted(people))
    if steps:  # an entity then has records in several lists
        codes = codes.take(np.argsort(unit, kind="stable"), axis=0)
    first = np.append(0, np.cumsum(np.bincount(unit, minlength=entities + count)))
    split_at = first[entities]
    larger = codes[:split_at] if entities >= count else codes[split_at:]
    return make_units(values, codes, first, larger), entities, own


def _blank(records: int) -> CodedColumn:
    return CodedColumn(np.full(records, -1, np.int32), pl.DataFrame(schema={AREA: pl.String}))


def _lowered(column: CodedColumn, kind: FieldKind, shift: float) -> CodedColumn:
    if not shift:
        return column
    typed = column.spellings.to_series()
    if kind == "date":
        years = typed.str.head(4).cast(pl.Int32, strict=False).replace(0, None) - round(shift)
        return column.respell((years.cast(pl.String) + typed.str.slice(4)).fill_null(typed))
    numbers = (typed.cast(pl.Float64, strict=False) - shift).round(9).cast(pl.String)
    return column.respell(numbers.str.strip_suffix(".0").fill_null(typed))


def _counted(people: Sequence[People]) -> Array | None:
    """By record, its share of its person, so that many rows do not make a value seem common."""
    if all(each.count == len(each.person) for each in people):
        return None
    return np.concatenate([1 / np.bincount(each.person)[each.person] for each in people])
