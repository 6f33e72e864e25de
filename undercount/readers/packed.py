"""Unpacking gzip, bzip2, xz and zip files, within limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from undercount.errors import InputError
from undercount.readers import pieces
from undercount.readers.limits import (
    MAX_PACKING_RATIO,
    MAX_UNPACKED_BYTES,
    SMALL_FILE_BYTES,
    SMALL_SHEET_CELLS,
)

ZIP_MARK = b"PK\x03\x04"
SUFFIXES = (".gz", ".bz2", ".xz")
_PACKINGS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_MARK_BYTES = 10  # of the longest of those
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpacked(opened: Callable[[], IO[bytes]], place: str) -> Iterator[bytes]:
    """The contents of a gzip, bzip2 or xz file. Any other's bytes are given as they are."""
    with opened() as source:
        start = source.read(_MARK_BYTES)
        source.seek(0)
        kind = next((kind for mark, kind in _PACKINGS.items() if re.match(mark, start)), None)
        if kind is None:
            yield from _read(source)
            return
        name, opener = kind
        size = 0
        try:
            with opener(source) as stream:
                for piece in _read(stream):
                    size += len(piece)
                    _limit(size, source.tell(), place)
                    yield piece
        except _DAMAGE:
            raise InputError(
                f"{place} is a damaged or unfinished {name} file. Copy it again."
            ) from None


def _read(stream: IO[bytes]) -> Iterator[bytes]:
    while piece := stream.read(pieces.STEP):
        yield piece


def open_zip(data: bytes, place: str) -> zipfile.ZipFile | None:
    """The archive, if these bytes are a sound one. A workbook is one too."""
    if not data.startswith(ZIP_MARK):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (*_DAMAGE, NotImplementedError, UnicodeError):
        return None
    for member in archive.infolist():
        _limit(member.file_size, member.compress_size, place)
    _limit(sum(member.file_size for member in archive.infolist()), len(data), place)
    return archive


def member_pieces(archive: zipfile.ZipFile, name: str, place: str) -> Iterator[bytes]:
    """A member's contents, which end at the size that the archive states for it."""
    try:
        with archive.open(name) as stream:
            yield from _read(stream)
    except (*_DAMAGE, RuntimeError):
        raise InputError(
            f"{place} cannot be unpacked: it is damaged, has a password, or is packed by an "
            "unusual method. Unpack it, and name the files that it holds."
        ) from None


def member_contents(archive: zipfile.ZipFile, name: str, place: str) -> pieces.Pieces:
    """The same, unpacked again if the member is itself a gzip, bzip2 or xz file."""
    contents = partial(member_pieces, archive, name, place)
    start = pieces.start_of(contents, _MARK_BYTES)
    if any(re.match(mark, start) for mark in _PACKINGS):
        return partial(unpacked, partial(io.BytesIO, pieces.whole(contents)), place)
    return contents


def refuse_overpacked(data: bytes, size: int, cells: int, place: str) -> None:
    """For a format that packs itself, and states the bytes and cells that it holds."""
    most = MAX_PACKING_RATIO * len(data)
    if size > max(SMALL_FILE_BYTES, most) or cells > max(SMALL_SHEET_CELLS, most):
        raise InputError(
            f"{place} unpacks to more than {MAX_PACKING_RATIO} times its own size, which is the "
            "limit. If it really is a list, save it with only the columns that the study uses, "
            "or as CSV."
        )


def _limit(size: int, packed: int, place: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 1e9:g} GB"
    elif size > max(SMALL_FILE_BYTES, MAX_PACKING_RATIO * packed):
        limit = f"{MAX_PACKING_RATIO} times its own size"
    else:
        return
    raise InputError(
        f"{place} unpacks to more than {limit}, which is the limit for a packed file. If it really "
        "is a list, unpack it first, or save it in several parts."
    )
