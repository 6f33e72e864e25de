"""Long tables, kept as Parquet in batches and unpacked a column or a batch at a time.

A census takes about 180 bytes a record as a polars frame of text, and a fifth of that packed. A
`PackedFrame` has the few methods of a DataFrame that work on some columns or some rows, so code
that takes a `Frame` serves both, and never holds a long table whole.
"""

import io
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, starmap
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from undercount.cores import in_threads

Result = TypeVar("Result")

BATCH = 2**19  # rows


def is_long(rows: int) -> bool:
    """Whether a table is packed. Work on a packed one holds two batches at once, on two cores."""
    return rows > 2 * BATCH


@dataclass(frozen=True)
class PackedFrame:
    heights: tuple[int, ...]  # of each batch as it was packed
    pieces: dict[str, tuple[bytes | Path, ...]]  # by column and batch, a Parquet file of one column
    kept: pl.Series | None = None  # by packed row, whether it has passed every `filter`

    @property
    def columns(self) -> list[str]:
        return list(self.pieces)

    @property
    def width(self) -> int:
        return len(self.pieces)

    @property
    def height(self) -> int:
        return sum(self.heights) if self.kept is None else int(self.kept.sum())

    def __len__(self) -> int:
        return self.height

    def __contains__(self, name: str) -> bool:
        return name in self.pieces

    def __iter__(self) -> Iterator[pl.Series]:
        return (self[name] for name in self.pieces)

    def __getitem__(self, name: str) -> pl.Series:
        pieces = in_threads(partial(self._piece, name), range(len(self.heights)), None)
        return pl.concat(pieces, rechunk=True)

    def select(self, *wanted: str | pl.Expr, **named: str | pl.Expr) -> pl.DataFrame:
        """Unpacks only the columns that are named. Wildcards are not supported."""
        asked = (pl.col(one) if isinstance(one, str) else one for one in (*wanted, *named.values()))
        names = dict.fromkeys(name for one in asked for name in one.meta.root_names())
        return pl.DataFrame([self[name] for name in names]).select(*wanted, **named)

    def filter(self, mask: pl.Series) -> "PackedFrame":
        mask = mask.fill_null(False)
        if self.kept is not None:
            mask = self.kept.clone().scatter(self.kept.arg_true(), mask)
        return self if mask.all() else replace(self, kept=mask)

    def with_columns(self, *columns: pl.Series) -> "PackedFrame":
        pieces = dict(self.pieces)
        for column in columns:
            if self.kept is not None:
                places = self.kept.cum_sum().set(~self.kept, None) - 1
                column = column.gather(places)
            spans = zip(self._starts, self.heights, strict=False)
            pieces[column.name] = tuple(in_threads(_packed, starmap(column.slice, spans), None))
        return replace(self, pieces=pieces)

    def slice(self, offset: int, length: int) -> "PackedFrame":
        """Some rows in a run, in just the batches that hold them."""
        rows = range(sum(self.heights)) if self.kept is None else self.kept.arg_true()
        rows = rows[offset : offset + length]
        low, high = (rows[0], rows[-1] + 1) if len(rows) else (0, 0)
        first, end = (
            bisect_right(self._starts, low) - 1,
            bisect_right(self._starts, max(high, 1) - 1),
        )
        start = self._starts[first]
        inside = np.zeros(self._starts[end] - start, dtype=bool)
        inside[low - start : high - start] = True
        kept = pl.Series(inside)
        if self.kept is not None:
            kept &= self.kept.slice(start, len(kept))
        pieces = {name: each[first:end] for name, each in self.pieces.items()}
        return PackedFrame(self.heights[first:end], pieces, kept)

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(self.heights)]

    def _piece(self, name: str, at: int) -> pl.Series:
        kept = None if self.kept is None else self.kept.slice(self._starts[at], self.heights[at])
        piece = self.pieces[name][at]
        if kept is not None and not kept.any():
            file = piece if isinstance(piece, Path) else io.BytesIO(piece)
            return pl.Series(name, dtype=pl.read_parquet_schema(file)["values"])
        column = pl.read_parquet(piece, glob=False, hive_partitioning=False).to_series().alias(name)
        return column if kept is None else column.filter(kept)


Frame = pl.DataFrame | PackedFrame


def pack(parts: Iterable[pl.DataFrame]) -> Frame:
    """Frames with the same columns, end to end. Two batches and a part are unpacked at most."""
    heights: list[int] = []
    pieces: dict[str, list[bytes | Path]] = {}
    waiting: pl.DataFrame | None = None

    def put(batch: pl.DataFrame) -> None:
        heights.append(batch.height)
        for name, piece in zip(batch.columns, in_threads(_packed, batch, None), strict=True):
            pieces.setdefault(name, []).append(piece)

    for part in parts:
        waiting = part if waiting is None else pl.concat([waiting, part], rechunk=False)
        while waiting.height > BATCH and (heights or is_long(waiting.height)):
            put(waiting.head(BATCH))
            waiting = waiting.slice(BATCH)
    if waiting is None or not heights:
        return pl.DataFrame() if waiting is None else waiting.rechunk()
    put(waiting)
    return PackedFrame(tuple(heights), {name: tuple(each) for name, each in pieces.items()})


def pack_columns(columns: Iterable[pl.Series], however_short: bool = False) -> Frame:
    """Columns of one length, side by side. One is unpacked at once."""
    short, packed = [], None
    for column in columns:
        if not (len(column) if however_short else is_long(len(column))):
            short.append(column)
            continue
        if packed is None:
            starts = range(0, len(column), BATCH)
            packed = PackedFrame(tuple(min(BATCH, len(column) - start) for start in starts), {})
        packed = packed.with_columns(column)
    return pl.DataFrame(short) if packed is None else packed


def picked(frame: Frame, sources: Mapping[str, str]) -> Frame:
    """Some columns, each under a name of its own, without unpacking them."""
    if isinstance(frame, pl.DataFrame):
        return pl.DataFrame({name: frame[source] for name, source in sources.items()})
    return replace(frame, pieces={name: frame.pieces[source] for name, source in sources.items()})


def changed(frame: Frame, name: str, work: Callable[[pl.Series], pl.Series]) -> Frame:
    """The frame after some work on a column, which is packed again only if it differs."""
    old = frame[name]
    new = work(old)
    if new is old or new.equals(old, check_dtypes=True):
        return frame
    del old
    return frame.with_columns(new.alias(name))


def equal(one: Frame, other: Frame) -> bool:
    alike = one.columns == other.columns and one.height == other.height
    return alike and all(one[name].equals(other[name]) for name in one.columns)


def head(frame: Frame, rows: int) -> pl.DataFrame:
    return unpacked(frame.slice(0, rows))


def batches(frame: Frame, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
    """The rows in order, a batch at a time."""
    names = frame.columns if columns is None else columns
    if isinstance(frame, pl.DataFrame):
        chosen = frame if columns is None else frame.select(names)
        yield from chosen.iter_slices(BATCH) if chosen.height > BATCH else [chosen]
        return
    for at in range(len(frame.heights)):
        yield pl.DataFrame(list(in_threads(partial(frame._piece, at=at), names, None)))


def each_batch(
    frame: Frame, work: Callable[[pl.DataFrame], Result], columns: Sequence[str] | None = None
) -> list[Result]:
    """The results of some work on each batch, in order. Each core holds one batch at a time."""
    if isinstance(frame, pl.DataFrame):
        return list(in_threads(work, batches(frame, columns), None))
    names = frame.columns if columns is None else columns

    def done(at: int) -> Result:
        return work(pl.DataFrame([frame._piece(name, at) for name in names]))

    return list(in_threads(done, range(len(frame.heights)), None))


def entries_where(frame: Frame, holds: Mapping[str, pl.Expr]) -> dict[str, set[str]]:
    """By column, the distinct values of which something holds that seldom does."""

    def found(batch: pl.DataFrame) -> dict[str, list[str]]:
        wanted = (pl.col(name).filter(own).unique().implode() for name, own in holds.items())
        return batch.select(wanted).row(0, named=True)

    parts = each_batch(frame, found, list(holds)) if holds else []
    return {name: {value for part in parts for value in part[name]} for name in holds}


def by_batch(
    frame: Frame, work: Callable[[pl.DataFrame], pl.Series], columns: Sequence[str] | None = None
) -> pl.Series:
    """The results of work that looks at one row at a time, end to end."""
    return pl.concat(each_batch(frame, work, columns), rechunk=True)


def take(frame: Frame, rows: pl.Series, columns: Sequence[str] | None = None) -> pl.DataFrame:
    """Some rows, in the order given."""
    names = frame.columns if columns is None else columns
    if isinstance(frame, pl.DataFrame):
        return frame[rows] if columns is None else frame.select(names)[rows]
    places = (rows if frame.kept is None else frame.kept.arg_true().gather(rows)).to_numpy()
    whole, starts, order = replace(frame, kept=None), frame._starts, np.argsort(places)
    found = []
    for at, own in enumerate(np.split(places[order], np.searchsorted(places[order], starts[1:-1]))):
        if len(own) or not at:
            columns_here = (whole._piece(name, at).gather(own - starts[at]) for name in names)
            found.append(pl.DataFrame(map(compacted, columns_here)))
    return pl.concat(found)[np.argsort(order)]


def compacted(values: pl.Series) -> pl.Series:
    """A copy of a few strings, which would otherwise keep all of their column's text alive."""
    return values + "" if values.dtype == pl.String else values


def unpacked(frame: Frame) -> pl.DataFrame:
    return frame if isinstance(frame, pl.DataFrame) else pl.DataFrame(list(frame))


def _packed(column: pl.Series) -> bytes:
    file = io.BytesIO()
    column.rechunk().to_frame("values").write_parquet(file, compression="lz4", statistics=False)
    return file.getvalue()
