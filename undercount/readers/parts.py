"""One table from several parts, each with its own header."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from undercount.errors import InputError
from undercount.frames import Frame, batches, by_batch, equal, pack
from undercount.readers.headers import Sought
from undercount.readers.table import TablePart, TextTable
from undercount.readers.words import fold
from undercount.tallies import is_repeated

_NOTES_OF_A_KIND = 5
_DISTINCT = 0.9  # the share of a part's rows that differ, if its columns tell people apart
_FEWEST_COPIED = 10  # rows that two parts have in common, and not by chance


def join_parts(place: str, tables: Sequence[TextTable], notes: Sequence[str] = ()) -> TextTable:
    """The tables end to end. Columns go by name, whatever their order, case and punctuation."""
    if len(tables) == 1 and not notes:
        return tables[0]
    spelt: dict[str, str] = {}
    renamings = []
    for table in tables:
        keys = Counter(map(fold, table.cells.columns))
        renamings.append(
            {
                name: spelt.setdefault(fold(name) if keys[fold(name)] == 1 else f" {name}", name)
                for name in table.cells.columns
            }
        )
    parts = []
    for table, renaming in zip(tables, renamings, strict=True):
        lacks = frozenset(spelt.values()) - set(renaming.values())
        whole = TablePart(
            table.place, table.cells.height, table.delimiter, table.day_zero, frozenset()
        )
        for part in table.parts or [whole]:
            gaps = lacks | {renaming[name] for name in part.lacks}
            parts.append(TablePart(part.place, part.height, part.delimiter, part.day_zero, gaps))
    columns = list(dict.fromkeys(name for renaming in renamings for name in renaming.values()))

    def aligned() -> Iterator[pl.DataFrame]:
        for table, renaming in zip(tables, renamings, strict=True):
            for batch in batches(table.cells):
                own = {renaming[column.name]: column for column in batch}
                blank = pl.Series(dtype=pl.String).extend_constant(None, batch.height)
                yield pl.DataFrame({name: own.get(name, blank) for name in columns})

    whole_frame = pack(aligned())
    _refuse_copies(tables, whole_frame)
    return TextTable(
        place,
        whole_frame,
        pl.concat([table.rows for table in tables]),
        tables[0].delimiter,
        (*notes, *_thinned(tables)),
        tables[0].day_zero,
        tuple(parts) if len(parts) > 1 else (),
    )


def without_strangers(
    tables: Sequence[TextTable], sought: Sought
) -> tuple[list[TextTable], list[str]]:
    """Leave out a part such as a codebook: with none of the columns, or narrow and with few."""
    hits = [sought.hits(table.cells.columns) for table in tables]
    most = max(hits)
    widths = {table.cells.width for table, hit in zip(tables, hits, strict=True) if hit > most / 3}
    kept, notes = [], []
    for table, hit in zip(tables, hits, strict=True):
        alike = not widths or table.cells.width in widths
        if alike or (hit and 2 * table.cells.width > min(widths)) or table.lacks_header():
            kept.append(table)
        else:
            notes.append(f"Left out {table.place}, which does not have the list's columns.")
    return kept, notes


def _refuse_copies(tables: Sequence[TextTable], whole: Frame) -> None:
    """Stop at a copy of a part, an earlier version of one, or a file of all the parts."""
    heights = np.array([table.cells.height for table in tables])
    hashes, ends = by_batch(whole, pl.DataFrame.hash_rows), np.cumsum(heights)
    each = [hashes[end - height : end].unique() for height, end in zip(heights, ends, strict=True)]
    distinct, hashes = np.array(list(map(len, each))), pl.concat(each)
    places = is_repeated(hashes).arg_true()
    owners = np.searchsorted(np.cumsum(distinct), places.to_numpy(), side="right")
    again = pl.DataFrame({"row": hashes[places], "part": owners})
    again = again.with_columns(first=pl.col("part").first().over("row"))
    pairs = again.filter(pl.col("part") > pl.col("first")).group_by("first", "part").len()
    for first, second, shared in pairs.sort("first", "part").iter_rows():
        both = [first, second]
        telling = shared >= _FEWEST_COPIED and all(distinct[both] >= _DISTINCT * heights[both])
        same = equal(tables[first].cells, tables[second].cells)
        if same or (telling and shared > min(heights[both]) / 2):
            raise InputError(
                f"{tables[first].place} and {tables[second].place} hold the same records "
                f"({shared:,} of them), which would be counted twice. Leave one out."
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
