"""One table from several parts, each with its own header."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from undercount.errors import InputError
from undercount.readers.table import Part, TextTable
from undercount.readers.words import fold

_NOTES_OF_A_KIND = 5


def join_parts(place: str, tables: Sequence[TextTable], notes: Sequence[str] = ()) -> TextTable:
    """The tables end to end. Columns go by name, whatever their order, case and punctuation."""
    if len(tables) == 1 and not notes:
        return tables[0]
    _refuse_copies(tables)
    spelt: dict[str, str] = {}
    renamings = []
    for table in tables:
        keys = Counter(map(fold, table.frame.columns))
        renamings.append(
            {
                name: spelt.setdefault(fold(name) if keys[fold(name)] == 1 else f" {name}", name)
                for name in table.frame.columns
            }
        )
    parts = []
    for table, renaming in zip(tables, renamings, strict=True):
        lacks = frozenset(spelt.values()) - set(renaming.values())
        whole = Part(table.place, table.frame.height, table.delimiter, table.day_zero, frozenset())
        for part in table.parts or [whole]:
            gaps = lacks | {renaming[name] for name in part.lacks}
            parts.append(Part(part.place, part.height, part.delimiter, part.day_zero, gaps))
    frames = [table.frame.rename(names) for table, names in zip(tables, renamings, strict=True)]
    return TextTable(
        place,
        pl.concat(frames, how="diagonal", rechunk=True),
        pl.concat([table.rows for table in tables]),
        tables[0].delimiter,
        (*notes, *_thinned(tables)),
        tables[0].day_zero,
        tuple(parts) if len(parts) > 1 else (),
    )


def _refuse_copies(tables: Sequence[TextTable]) -> None:
    seen: dict[tuple[object, ...], TextTable] = {}
    for table in tables:
        if table.frame.is_empty():
            continue
        first = seen.setdefault((table.frame.height, *table.frame.row(0)), table)
        if first is not table and first.frame.equals(table.frame):
            raise InputError(
                f"{first.place} and {table.place} hold the same records, which would be counted "
                "twice. Leave one out."
            )


def _thinned(tables: Sequence[TextTable]) -> list[str]:
    """The parts' notes, without saying nearly the same of each of a thousand files."""
    kinds: dict[str, list[str]] = {}
    for table in tables:
        for note in table.notes:
            kinds.setdefault(note.rpartition(table.place)[2], []).append(note)
    notes = []
    for alike in kinds.values():
        notes += alike[:_NOTES_OF_A_KIND]
        if len(alike) > _NOTES_OF_A_KIND:
            notes[-1] += f" So too in {len(alike) - _NOTES_OF_A_KIND:,} more."
    return notes
