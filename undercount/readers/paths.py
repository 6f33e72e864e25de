"""Which files a path names: one, all that fit a pattern, or some inside a zip."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePath, PurePosixPath
from typing import NamedTuple

from undercount.errors import InputError
from undercount.readers.packed import SUFFIXES

Paths = Path | Sequence[Path]

_PATTERN = re.compile(r"[*?\[]")
_LEFTOVER = re.compile(r"^(\.|~\$|__MACOSX$|Thumbs\.db$|desktop\.ini$)")  # of editors and systems
_FIXED_WIDTH = (".dat", ".txt", ".asc", "")


class Source(NamedTuple):
    path: Path
    members: str | None = None  # a pattern for files inside it, if it is a zip


def find_files(paths: Paths) -> list[Source]:
    """The files in the order given, and those of a pattern in natural order: p2 before p10."""
    found = [source for path in as_paths(paths) for source in _expanded(path)]
    seen: set[Source] = set()
    for source in found:
        if (real := source._replace(path=source.path.resolve())) in seen:
            raise InputError(f"{source.path} is named twice in one list's `path`. Name it once.")
        seen.add(real)
    return found


def as_paths(paths: Paths) -> Sequence[Path]:
    return [paths] if isinstance(paths, Path) else paths


def members_of(names: Iterable[str], pattern: str | None) -> list[str]:
    """The files of an archive that fit the pattern, or are in the folder that it names."""
    files = [
        name
        for name in names
        if not name.endswith("/") and not any(map(_LEFTOVER.match, PurePosixPath(name).parts))
    ]
    if pattern is not None:
        forms = [form.lower() for form in (pattern, f"*/{pattern}", f"{pattern}/*")]
        fitting = [n for n in files if any(fnmatchcase(n.lower(), form) for form in forms)]
        files = [pattern] if pattern in files else fitting
    return sorted(files, key=_natural)


def suffix_of(name: str | PurePath) -> str:
    """The suffix that tells the format, under any that tells the packing."""
    path = PurePath(str(name).lower())
    return (path.with_suffix("") if path.suffix in SUFFIXES else path).suffix


def dictionary_among(name: str, others: Iterable[str]) -> str | None:
    """The CSPro dictionary that evidently describes a file: its namesake, or the only one."""
    if suffix_of(name) not in _FIXED_WIDTH:
        return None
    known = sorted(other for other in others if suffix_of(other) == ".dcf")
    stem = PurePath(name).name.lower().partition(".")[0]
    namesakes = [other for other in known if PurePath(other).stem.lower() == stem]
    fitting = namesakes or (known if suffix_of(name) == ".dat" else [])
    return fitting[0] if len(fitting) == 1 else None


def dictionary_beside(path: Path) -> Path | None:
    others = (other.name for other in path.parent.glob("*.[dD][cC][fF]"))
    name = dictionary_among(path.name, others)
    return path.with_name(name) if name else None


def _expanded(path: Path) -> list[Source]:
    """A name that exists is no pattern, whatever brackets it has."""
    try:
        base = next((one for one in (path, *path.parents) if one.exists()), path)
    except OSError:
        return [Source(path)]  # reading it says why
    rest = path.relative_to(base)
    if base != path and base.is_file():
        return [Source(base, rest.as_posix())]
    if not _PATTERN.search(str(rest)):
        return [Source(path)]
    try:
        found = [
            one
            for one in base.glob(_in_any_case(rest.as_posix()))
            if not one.is_dir() and not any(map(_LEFTOVER.match, one.relative_to(base).parts))
        ]
    except ValueError:  # a ** that is not a whole folder's name
        found = []
    if not found:
        raise InputError(
            f'No file fits the pattern {path}. Check the folder, and write it like "parts/*.csv".'
        )
    return [Source(one) for one in sorted(found, key=lambda one: _natural(str(one)))]


def _in_any_case(pattern: str) -> str:
    """So that *.csv does not pass over a province that was saved as .CSV."""
    return re.sub(
        r"\[[^]]*]|[A-Za-z]",
        lambda found: found[0] if len(found[0]) > 1 else f"[{found[0]}{found[0].swapcase()}]",
        pattern,
    )


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name
