"""The files that a list is read from, and the digest that stands for their contents."""

import hashlib
from pathlib import Path

from undercount.errors import InputError
from undercount.readers.files import files_read, open_table, read_bytes
from undercount.readers.paths import find_files
from undercount.readers.table import TextTable
from undercount.study.lists.columns import column_kinds
from undercount.study.lists.roles import role_headings
from undercount.study.settings import ListSettings, Study

_HEAD = 2**20  # bytes


def list_files(settings: ListSettings) -> list[Path]:
    """Each part of the list, then any dictionary. A list from a database has none."""
    return files_read(settings.path, settings.dictionary) if settings.path else []


def guess_records(settings: ListSettings) -> int:
    """About how many records a list in plain text has, from its first lines. Otherwise 0."""
    files = list_files(settings)
    try:
        with files[0].open("rb") as file:
            head = file.read(_HEAD)
        size = sum(each.stat().st_size for each in files)
    except (IndexError, OSError):
        return 0
    return 0 if b"\0" in head else head.count(b"\n") * size // max(len(head), 1)


def list_sha256(settings: ListSettings) -> str:
    """That of the list's one file, or that of its files' digests, one a line and in order."""
    digests = list(map(file_sha256, list_files(settings)))
    if len(digests) == 1:
        return digests[0]
    return hashlib.sha256("".join(f"{digest}\n" for digest in digests).encode()).hexdigest()


def file_sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        read_bytes(path)  # which says what is wrong in the words that every command uses
        raise


def open_list(study: Study, index: int) -> TextTable:
    settings = study.lists[index]
    if not settings.path:
        raise InputError(f'The list "{settings.name}" needs a `path` or a `query`.')
    sources = find_files(settings.path)
    for other in study.lists if len(sources) > 1 else ():
        theirs = find_files(other.path) if other.path and other.sheet == settings.sheet else []
        if other.path != settings.path and (both := sorted(set(sources) & set(theirs))):
            raise InputError(
                f'{both[0].path} is part of both "{settings.name}" and "{other.name}". Narrow '
                "`path`, so that each file is in one list."
            )
    fields = [heading for name in column_kinds(study) for heading in settings.headings(name)]
    return open_table(
        settings.path,
        expect=[*fields, *(name for names in role_headings(settings).values() for name in names)],
        sheet=settings.sheet,
        encoding=settings.encoding,
        dictionary=settings.dictionary,
    )
