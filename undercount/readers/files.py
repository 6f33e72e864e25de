"""The one reader of users' tables, and the one writer of CSV."""

import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import IO

import polars as pl

from undercount import frames
from undercount.errors import InputError
from undercount.readers.formats.cspro import Dictionary, read_dictionary
from undercount.readers.formats.delimited import FORMULA, HEAD_BYTES, has_header, read_delimited
from undercount.readers.formats.fixed_width import read_fixed_width
from undercount.readers.formats.statistical import STATISTICAL, read_statistical
from undercount.readers.formats.typed import read_parquet
from undercount.readers.formats.workbooks import (
    XLS_MARK,
    Sheets,
    is_workbook,
    read_workbook,
    tables_in,
)
from undercount.readers.headers import Sought
from undercount.readers.packed import ZIP_MARK, member_contents, open_zip, unpacked
from undercount.readers.parts import join_parts, without_strangers
from undercount.readers.paths import (
    Paths,
    Source,
    as_paths,
    dictionary_among,
    dictionary_beside,
    find_files,
    members_of,
    suffix_of,
)
from undercount.readers.pieces import Pieces, start_of, whole
from undercount.readers.table import TextTable
from undercount.readers.words import listing, suggestion

# What travels with a list in an archive, and is no part of it.
_PAPERS = re.compile(
    r"(?i)\.(dcf|pdf|docx?|odt|rtf|md|html?|xml|json|toml|png|jpe?g|log|do|sps|sas|r|py|csidx|sts)$"
    r"|(^|/)(read_?me|licen[cs]e|lisez_?moi|leeme)[^/]*$"
)


@dataclass(frozen=True)
class _File:
    """A file on disk or in an archive."""

    place: str
    contents: Pieces
    dictionary: Callable[[], Dictionary] | None = None  # that lies beside it


def read_table(path: Path, expect: Collection[str] = ()) -> pl.DataFrame:
    """A table in any format, as trimmed Strings that are null where blank.

    Columns named in `expect` take that spelling, whatever their case in the file.
    """
    table = open_table(path, expect=expect)
    return table.frame.rename({found: name for name in expect if (found := table.find(name))})


def open_table(
    path: Paths,
    *,
    expect: Collection[str] = (),
    sheet: Sheets = None,
    encoding: str | None = None,
    dictionary: Path | None = None,
) -> TextTable:
    """A table with its row numbers, from a file, a pattern, a zip or several of these.

    Names in `expect` help to find its header, its sheet and its kind of record.
    """
    layout = _dictionary_at(dictionary) if dictionary else None
    tables: list[TextTable] = []
    rows = 0
    for source in find_files(path):
        for file in _files_in(source):
            sought = Sought(expect, tables[-1].cells.columns if tables else ())
            part = _read(file, sought, sheet, encoding, layout)
            rows += part.cells.height
            if frames.is_long(rows) and isinstance(part.cells, pl.DataFrame):
                part = replace(part, cells=frames.pack_columns(part.cells, however_short=True))
            tables.append(part)
    tables, notes = without_strangers(tables, Sought(expect))
    table = join_parts(listing(as_paths(path), 3), tables, notes)
    return replace(table, expected=tuple(expect))


def sheet_groups(path: Path) -> dict[tuple[str, ...], int]:
    """The sheets of each table in a workbook, with its number of cells. Other files have none."""
    (source, *others) = find_files(path)
    data = b"" if others or source.members else read_bytes(source.path)
    return tables_in(data, str(path)) if is_workbook(data, str(path)) else {}


def files_read(path: Paths, dictionary: Path | None = None) -> list[Path]:
    """Every file on whose contents the table depends."""
    files = [source.path for source in find_files(path)]
    dictionaries = [dictionary] if dictionary else filter(None, map(dictionary_beside, files))
    return list(dict.fromkeys([*files, *dictionaries]))


def _files_in(source: Source) -> Iterator[_File]:
    place, contents = str(source.path), _contents(source.path)
    data = whole(contents) if start_of(contents, len(ZIP_MARK)) == ZIP_MARK else b""
    archive = None if is_workbook(data, place) else open_zip(data, place)
    if archive is not None:
        yield from _members(archive, place, source.members)
    elif source.members is not None:
        raise InputError(f"{place} is neither a folder nor a zip file. Correct `path`.")
    else:
        beside = dictionary_beside(source.path)
        yield _File(place, contents, (lambda: _dictionary_at(beside)) if beside else None)


def _members(archive: zipfile.ZipFile, place: str, pattern: str | None) -> Iterator[_File]:
    def contents(name: str) -> Pieces:
        return member_contents(archive, name, f"{place}/{name}")

    @cache
    def describing(name: str) -> Callable[[], Dictionary]:
        return cache(lambda: read_dictionary(whole(contents(name)), f"{place}/{name}"))

    everything = members_of(archive.namelist(), None)
    names = [n for n in members_of(everything, pattern) if n == pattern or not _PAPERS.search(n)]
    if not names:
        held = listing([PurePosixPath(name).name for name in everything]) or "nothing"
        wanted = f'file that fits "{pattern}"' if pattern else "table"
        raise InputError(f"{place} holds no {wanted}. It holds {held}. Correct `path`.")
    for name in names:
        beside = dictionary_among(name, everything)
        yield _File(f"{place}/{name}", contents(name), describing(beside) if beside else None)


def _read(
    file: _File, sought: Sought, sheet: Sheets, encoding: str | None, layout: Dictionary | None
) -> TextTable:
    place, contents, suffix = file.place, file.contents, suffix_of(file.place)
    start = start_of(contents, HEAD_BYTES)
    if start.startswith((XLS_MARK, ZIP_MARK)) and is_workbook(data := whole(contents), place):
        return read_workbook(data, place, sheet, sought)
    if start.startswith(ZIP_MARK):
        raise InputError(f"{place} is an archive inside an archive. Unpack the outer one.")
    if start[257:262] == b"ustar" or start.startswith((b"7z\xbc\xaf", b"Rar!\x1a")):
        raise InputError(f"{place} is a tar, 7z or RAR archive. Unpack it, or pack it as a zip.")
    if sheet is not None:
        raise InputError(f"{place} is not a workbook, so it has no sheets. Remove `sheet`.")
    if start.startswith(b"PAR1"):
        data = whole(contents)
        if suffix == ".parquet" or data.endswith(b"PAR1"):
            return read_parquet(data, place)
    if suffix in STATISTICAL:
        return read_statistical(whole(contents), place, suffix, encoding)
    if layout is None and file.dictionary and not has_header(start):
        layout = file.dictionary()
    if layout is not None:
        return read_fixed_width(contents, place, layout, encoding, sought)
    return read_delimited(contents, place, encoding, sought)


def _dictionary_at(path: Path) -> Dictionary:
    return read_dictionary(read_bytes(path), str(path))


def read_bytes(path: Path) -> bytes:
    """A file's contents, unpacked if they are packed by gzip, bzip2 or xz."""
    return whole(_contents(path))


def _contents(path: Path) -> Pieces:
    def pieces(opened: Callable[[], IO[bytes]]) -> Iterator[bytes]:
        with _explained(path):
            yield from unpacked(opened, str(path))

    with _explained(path):
        if path.is_file():
            return partial(pieces, lambda: path.open("rb"))
        return partial(pieces, partial(io.BytesIO, path.read_bytes()))  # a pipe is read only once


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        others = [other.name for other in path.parent.glob("*") if other.is_file()]
        hint = suggestion(path.name, sorted(others)) or " Check the path."
        raise InputError(f"{path} does not exist.{hint}") from None
    except IsADirectoryError:
        raise InputError(
            f'{path} is a folder. Name a file in it, or many, like "{path.name}/*.csv".'
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which no text can run as a spreadsheet's formula.

    Such text gets an apostrophe before it, which `read_table` takes off again.
    """
    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    safe = frame.with_columns(text.str.replace(f"^({FORMULA})", "'${1}"))
    safe.rename(lambda name: f"'{name}" if re.match(FORMULA, name) else name).write_csv(path)
