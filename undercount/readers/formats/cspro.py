"""A CSPro data dictionary: the text of versions up to 7, or the JSON of version 8."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from undercount.errors import InputError
from undercount.readers.formats.encodings import to_utf8
from undercount.readers.formats.labels import plain_code

_NOT_STATED = "Not stated"  # the label given to CSPro's special values


@dataclass(frozen=True)
class Item:
    name: str
    label: str
    start: int  # counted from 1
    length: int
    numeric: bool
    implied_decimals: int = 0
    occurrences: int = 1
    labels: dict[str, str] = field(default_factory=dict)  # by code


@dataclass(frozen=True)
class RecordType:
    code: str
    most: int  # in one case: one of a household, many of its people
    ids: list[Item]  # of its level and those above
    items: list[Item]


@dataclass(frozen=True)
class Dictionary:
    place: str
    type_start: int
    type_length: int  # 0 if there is one type of record
    records: list[RecordType]


def read_dictionary(data: bytes, place: str) -> Dictionary:
    text = to_utf8(data, place)[0].decode()
    try:
        read = _from_json if text.lstrip().startswith("{") else _from_text
        dictionary = read(text, place)
        items = [item for record in dictionary.records for item in (*record.ids, *record.items)]
        if items and all(item.start > 0 and item.length > 0 for item in items):
            return dictionary
    except (KeyError, IndexError, ValueError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{place} is not a CSPro data dictionary, or is cut short: each item needs a name, a start "
        "and a length. Save it again from CSPro, as a .dcf file."
    )


def _from_text(text: str, place: str) -> Dictionary:
    about: dict[str, str] = {}
    records: list[RecordType] = []
    ids: list[Item] = []
    items, labelled = ids, True
    for section, lines in _sections(text):
        keys = dict(lines)
        if section == "dictionary":
            about = keys
        elif section == "iditems":
            items = ids = [*ids]
        elif section == "record":
            items = []
            code = keys.get("recordtypevalue", "").strip("'\" ")
            records.append(RecordType(code, int(keys.get("maxrecords", 1)), ids, items))
        elif section == "item":
            marked = keys.get("decimalchar", "no").lower() == "yes"
            item = Item(
                keys["name"],
                keys.get("label", "").partition("|")[0],  # the first of its languages
                int(keys["start"]),
                int(keys["len"]),
                keys.get("datatype", "numeric").lower() == "numeric",
                0 if marked else int(keys.get("decimal", 0)),
                int(keys.get("occurrences", 1)),
            )
            items.append(item)
            labelled = False
        elif section == "valueset" and not labelled:  # later sets regroup the values
            items[-1].labels.update(_value_labels(lines))
            labelled = True
    start, length = (int(about.get(key, 0)) for key in ("recordtypestart", "recordtypelen"))
    return Dictionary(place, start, length, records)


def _sections(text: str) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    _, *pieces = re.split(r"(?m)^\s*\[(\w+)]\s*$", text.replace("\r", "\n"))
    for name, body in zip(pieces[::2], pieces[1::2], strict=True):
        pairs = (line.partition("=") for line in body.splitlines() if "=" in line)
        yield name.lower(), [(key.strip().lower(), value.strip()) for key, _, value in pairs]


def _value_labels(lines: Sequence[tuple[str, str]]) -> dict[str, str]:
    """From lines like "Value=1;Male". A range, like "Value=0:97", labels no single code."""
    labels, code = {}, ""
    for key, value in lines:
        if key == "value":
            code, _, label = value.partition(";")
            code = plain_code(code.strip("'\" "))
            if label and ":" not in code:
                labels[code] = label.partition("|")[0]
        elif key == "name" and value.lower().endswith(",special"):
            labels[code] = _NOT_STATED
    return labels


def _from_json(text: str, place: str) -> Dictionary:
    about = json.loads(text)
    start, length = (about.get("recordType", {}).get(key, 0) for key in ("start", "length"))
    records: list[RecordType] = []
    ids: list[Item] = []
    for level in about["levels"]:
        ids = ids + _json_items(level.get("ids", {}).get("items", []), _end(ids, start + length))
    for level in about["levels"]:
        for record in level["records"]:
            items = _json_items(record.get("items", []), _end(ids, start + length))
            most = record.get("occurrences", {}).get("maximum", 1)
            records.append(RecordType(record.get("recordType", "").strip(), most, ids, items))
    return Dictionary(place, start, length, records)


def _end(items: Sequence[Item], least: int) -> int:
    return max(1, least, *(item.start + item.length * item.occurrences for item in items))


def _json_items(entries: Sequence[Mapping[str, Any]], free: int) -> list[Item]:
    """An item with no start follows the one before, and a subitem lies within it."""
    items: list[Item] = []
    parent = within = free
    for entry in entries:
        if entry.get("subitem"):
            follows = parent + entry["subitemOffset"] if "subitemOffset" in entry else within
        else:
            follows = _end(items, free)
        values = [value for each in entry.get("valueSets", [])[:1] for value in each["values"]]
        item = Item(
            entry["name"],
            _json_label(entry),
            entry.get("start", follows),
            entry["length"],
            entry.get("contentType", "numeric") == "numeric",
            0 if entry.get("decimalMark") else entry.get("decimals", 0),
            entry.get("occurrences", {}).get("maximum", 1),
            {
                plain_code(str(pair["value"]).removesuffix(".0")): (
                    _NOT_STATED if value.get("special") else _json_label(value)
                )
                for value in values
                for pair in value.get("pairs", [])
                if "value" in pair and (value.get("special") or _json_label(value))
            },
        )
        items.append(item)
        parent = parent if entry.get("subitem") else item.start
        within = item.start + (item.length if entry.get("subitem") else 0)
    return items


def _json_label(entry: Mapping[str, Any]) -> str:
    return str((entry.get("labels") or [{}])[0].get("text", ""))
