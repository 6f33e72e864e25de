"""What each row of a verdict file says, and what is wrong with it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

import polars as pl

from undercount.errors import InputError
from undercount.readers.files import open_table
from undercount.readers.table import TextTable
from undercount.readers.words import fold, listing
from undercount.records import ID, Records
from undercount.rematch.fingerprint import FINGERPRINT, is_same_list
from undercount.rematch.ids import find_ids, were_rounded
from undercount.rematch.result import REVIEWER, VERDICTS

Verdict = Literal["match", "no_match", "unresolved"]
# Which list a file's questions are about: one before the record's, its own, or any.
About = Literal["earlier", "own", "any"]

_VERDICT_WORDS: dict[str, Verdict] = {
    "match": "match",
    "yes": "match",
    "nomatch": "no_match",
    "nonmatch": "no_match",
    "no": "no_match",
    "unresolved": "unresolved",
}
_OTHER_LIST: dict[About, str] = {
    "earlier": "list and other_list must name two of the study's lists, the later one first.",
    "own": "list and other_list must name the same list, as in rematch_duplicates.csv.",
    "any": "list and other_list must name lists of the study.",
}
_AS_TEXT = "If a spreadsheet turned ids into numbers or dates, import those columns as text."
_ROWS_SHOWN = 8


class Question(NamedTuple):
    list: str
    record_id: str
    other_list: str


@dataclass(frozen=True)
class Answer:
    verdict: Verdict | None = None
    match_id: str | None = None


@dataclass(frozen=True)
class VerdictRow:
    """`question` is None where the row does not say what it answers."""

    number: int  # as a spreadsheet shows it
    question: Question | None
    answer: Answer
    fault: str | None = None
    reviewer: str | None = None


def open_verdicts(path: Path) -> TextTable:
    return with_our_headers(open_table(path, expect=VERDICTS.names()))


def with_our_headers(table: TextTable) -> TextTable:
    """Give our own columns their own spelling, however they were retyped."""
    found = {name: table.find(name) for name in (*VERDICTS, FINGERPRINT, REVIEWER)}
    if lacking := [name for name in VERDICTS if found[name] is None]:
        raise InputError(
            f'{table.place} has no column "{lacking[0]}". Start from rematch_sample.csv, and keep '
            f"its columns {listing(VERDICTS.names())}."
        )
    return replace(table, cells=table.frame.rename({was: now for now, was in found.items() if was}))


def read_rows(
    table: TextTable,
    lists: Sequence[Records],
    asked: Iterable[Question],
    keys: Mapping[str, str],
    about: About = "earlier",
) -> list[VerdictRow]:
    """Read a table that has our headers. `keys` are the fingerprints of the lists to check."""
    order = [one.name for one in lists]
    spelling = {fold(name): name for name in order} | {name: name for name in order}

    def list_name(typed: str | None) -> str | None:
        return typed and spelling.get(typed, spelling.get(fold(typed)))

    def is_about(own: str, other: str) -> bool:
        earlier = order.index(other) < order.index(own)
        return {"earlier": earlier, "own": own == other, "any": True}[about]

    frame = table.frame
    lacking = [name for name in (FINGERPRINT, REVIEWER) if name not in frame.columns]
    frame = frame.with_columns(pl.lit(None, pl.String).alias(name) for name in lacking)
    cells = [
        (list_name(own), record, list_name(other), verdict, match, fingerprint)
        for own, record, other, verdict, match, fingerprint in frame[
            [*VERDICTS, FINGERPRINT]
        ].rows()
    ]
    asked = list(asked)
    records, matches = {}, {}
    for one in lists:
        drawn = sorted({question.record_id for question in asked if question.list == one.name})
        typed = [cell[1] for cell in cells if cell[0] == one.name and cell[1]]
        records[one.name] = _find(typed, one) | find_ids(typed, pl.Series(drawn, dtype=pl.String))
        matches[one.name] = _find([c[4] for c in cells if c[2] == one.name and c[4]], one)

    rows = []
    for number, cell, reviewer in zip(table.rows, cells, frame[REVIEWER], strict=True):
        own, record, other, verdict, match, fingerprint = cell
        question, answer, fault = None, Answer(), None
        if own is None or other is None or not is_about(own, other):
            fault = f"{_OTHER_LIST[about]} The study has {', '.join(order)}."
        elif record not in records[own]:
            fault = f'record_id is not an id of a record in scope in "{own}". {_AS_TEXT}'
        else:
            question = Question(own, records[own][record], other)
            answer, fault = _read_answer(verdict, match, other, matches[other])
            if own == other and answer.match_id == question.record_id:
                answer = Answer()
                fault = "match_id is the record itself. Give its duplicate's id, or say no_match."
        if own and other and fingerprint:
            fault = _changed(fingerprint, (own, other), keys) or fault
        fault = fault if verdict or match else None
        rows.append(VerdictRow(number, question, answer, fault, reviewer))
    return rows


def refuse(place: str, faults: Iterable[tuple[str, Iterable[int]]]) -> None:
    """Raise one InputError for all the faults, each given with the numbers of its rows."""
    by_fault: dict[str, set[int]] = {}
    for fault, numbers in faults:
        by_fault.setdefault(fault, set()).update(numbers)
    lines = [
        f"{'Row' if len(found) == 1 else 'Rows'} {listing(sorted(found), _ROWS_SHOWN)}: {fault}"
        for fault, found in by_fault.items()
    ]
    if lines:
        raise InputError("\n  ".join([f"The verdicts in {place} cannot be used.", *lines]))


def _find(typed: list[str], one: Records) -> dict[str, str]:
    if not typed:
        return {}
    ids = one.in_scope()[ID]
    return {} if were_rounded(typed, ids) else find_ids(typed, ids)


def _read_answer(
    typed: str | None, match: str | None, other: str, ids: Mapping[str, str]
) -> tuple[Answer, str | None]:
    verdict = _VERDICT_WORDS.get(fold(typed or ""))
    if typed and verdict is None:
        return Answer(), "verdict must be match, no_match, unresolved or blank."
    if match and verdict in (None, "no_match"):
        return Answer(), "there is a match_id but the verdict is not match. Change one of them."
    if verdict != "match":
        return Answer(verdict), None
    if not match:
        return Answer(), "the verdict is match but match_id is blank. Give the other record's id."
    if match not in ids:
        return Answer(), f'match_id is not an id of a record in scope in "{other}". {_AS_TEXT}'
    return Answer(verdict, ids[match]), None


def _changed(fingerprint: str, names: tuple[str, str], keys: Mapping[str, str]) -> str | None:
    changed = [
        f'"{name}"'
        for name, then in zip(names, fingerprint.partition("-")[::2], strict=True)
        if name in keys and not is_same_list(then, keys[name])
    ]
    if not changed:
        return None
    return (
        f"{' and '.join(dict.fromkeys(changed))} changed since the sample was drawn. "
        "Restore the list and its fields, or review a new sample in a new file. If every id still "
        f'means the same person and nobody was added, delete the column "{FINGERPRINT}" to keep '
        "the verdicts."
    )
