"""The columns that are compared: a field itself, or the words of a name, or the parts of a date."""

from collections.abc import Sequence
from dataclasses import dataclass

from undercount.linkage.prepare.coding import CodedColumn, stack
from undercount.linkage.prepare.dates import date_parts
from undercount.linkage.prepare.names import name_places
from undercount.records import FieldKind


@dataclass(frozen=True)
class FieldPart:
    label: str  # the first part has the field's own name
    kind: FieldKind | None  # none for labels that are only equal or not
    column: CodedColumn  # the lists end to end


def field_parts(
    name: str, kind: FieldKind | None, columns: Sequence[CodedColumn]
) -> list[FieldPart]:
    if kind == "name":
        places = name_places(columns)
        inner = [f"{name} (word {place})" for place in range(2, len(places))]
        labels = [name, *inner, f"{name} (last word)"]
        return [FieldPart(label, kind, each) for label, each in zip(labels, places, strict=False)]
    if kind == "date":
        kinds: dict[str, FieldKind] = {"": "date", "year": "number"}
        return [
            FieldPart(f"{name} ({part} alone)" if part else name, kinds.get(part), column)
            for part, column in date_parts(columns).items()
        ]
    return [FieldPart(name, kind, stack(columns))]
