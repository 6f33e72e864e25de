"""The stages' stored results, found by their inputs' content, their settings and the code."""

import hashlib
import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import polars as pl
from pydantic import BaseModel

from undercount.checks import Check
from undercount.results import disk
from undercount.results.store import FIRST_TABLE, read_value, write_value

T_co = TypeVar("T_co", covariant=True)

_SEAL = "digest"  # the file that holds an entry's digest; its date is that of the last use

# The libraries whose release could change a stored result.
LIBRARIES = (
    "altair",
    "charset-normalizer",
    "fastexcel",
    "great-expectations",
    "numba",
    "numpy",
    "polars",
    "rapidfuzz",
    "scipy",
    "vl-convert-python",
    "xlsxwriter",
)


@cache
def code_version() -> str:
    """A digest of the package's own files and its libraries' versions."""
    root = Path(__file__).parents[1]
    paths = sorted(p for p in root.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
    files = [(path.relative_to(root).as_posix(), disk.sha256(path)) for path in paths]
    return digest_of(files, [version(library) for library in LIBRARIES])


@dataclass(frozen=True)
class Stored(Generic[T_co]):
    """A reference to a stage's result. Tasks pass these, so no record reaches Prefect."""

    folder: Path
    digest: str  # of the content, so a stage that gives the same result spares all after it

    @property
    def name(self) -> str:
        return self.folder.name

    def load(self) -> T_co:
        return cast(T_co, read_value(self.folder))

    def table_file(self: "Stored[pl.DataFrame]") -> Path:
        """The Parquet file of a result that is one frame."""
        return self.folder / FIRST_TABLE


def load_all(references: Iterable[Stored[T_co]]) -> tuple[T_co, ...]:
    return tuple(reference.load() for reference in references)


def digest_of(*values: object) -> str:
    def describe(value: object) -> object:
        match value:
            case Stored():
                return value.digest
            case BaseModel():
                return value.model_dump()
            case Check():
                return astuple(value)
            case date():
                return value.isoformat()
            case Path():
                return value.name  # where a file lies does not matter; its content is hashed
        raise TypeError(f"a {type(value).__name__} cannot be part of a cache key")

    return hashlib.sha256(json.dumps(values, default=describe).encode()).hexdigest()


@dataclass(frozen=True)
class Cache:
    folder: Path

    def find(self, stage: str, key: str) -> Stored[Any] | None:
        return self.open(entry_name(stage, key))

    def open(self, name: str) -> Stored[Any] | None:
        """The entry of this name, unless it is absent or damaged."""
        entry = self.folder / name
        try:
            digest = (entry / _SEAL).read_text(errors="replace")
            if digest != _digest(entry):
                return None
        except FileNotFoundError:
            return None
        with suppress(OSError):  # a folder that is only being read
            (entry / _SEAL).touch()
        return Stored(entry, digest)

    def put(self, stage: str, key: str | None, value: object) -> Stored[Any]:
        """Store a value, whole or not at all, under the key or else under its own digest."""
        draft = disk.unfinished(self.folder)
        draft.mkdir(mode=0o700)
        try:
            write_value(draft, value)
            digest = _digest(draft)
            (draft / _SEAL).write_text(digest)
            disk.make_private(draft)
            entry = self.folder / entry_name(stage, key or digest)
            if entry.exists() and not self.open(entry.name):
                disk.discard(entry)
            try:
                return Stored(draft.rename(entry), digest)
            except OSError:
                if found := self.open(entry.name):  # as when another worker got there first
                    return found
                raise
        finally:
            disk.remove(draft)

    def size(self) -> int:
        """In bytes. A file that several entries share counts once."""
        files = (file.stat() for file in self.folder.glob("[!.]*/*"))
        return sum({each.st_ino: each.st_size for each in files}.values())

    def prune(self, keep: Collection[str], unused_since: float) -> tuple[int, int]:
        """Remove entries last used before a time. Returns their number and the bytes freed."""
        entries = freed = 0
        for entry in sorted(self.folder.iterdir()):
            seal = entry / _SEAL
            if entry.name in keep or not seal.is_file() or seal.stat().st_mtime >= unused_since:
                continue
            sizes = [file.stat() for file in entry.iterdir()]
            freed += sum(size.st_size for size in sizes if size.st_nlink == 1)
            entries += 1
            disk.discard(entry)
        return entries, freed


def entry_name(stage: str, key: str) -> str:
    return f"{stage}-{key[:32]}"


def _digest(entry: Path) -> str:
    files = sorted(file for file in entry.iterdir() if file.name != _SEAL)
    return digest_of([(file.name, disk.sha256(file)) for file in files])
