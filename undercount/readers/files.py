"""The one reader of users' tables, and the one writer of CSV."""

import gzip
import re
import zlib
from collections.abc import Collection
from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.readers.formats.delimited import FORMULA, read_delimited
from undercount.readers.formats.typed import STATISTICAL, read_parquet, read_statistical
from undercount.readers.formats.workbooks import read_workbook
from undercount.readers.table import TextTable
from undercount.readers.words import suggestion

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(path: Path, expect: Collection[str] = ()) -> pl.DataFrame:
    """A table in any format, as trimmed Strings that are null where blank.

    Columns named in `expect` take that spelling, whatever their case in the file.
    """
    table = open_table(path, expect=expect)
    return table.frame.rename({found: name for name in expect if (found := table.find(name))})


def open_table(
    path: Path,
    *,
    expect: Collection[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> TextTable:
    """A table with its row numbers. Names in `expect` help to find its header and its sheet."""
    place, data = str(path), [read_bytes(path)]
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if data[0].startswith(WORKBOOK_MARKS):
        return read_workbook(data[0], place, sheet, expect)
    if sheet is not None:
        raise InputError(f"{place} is not a workbook, so it has no sheets. Remove `sheet`.")
    if data[0].startswith(b"PAR1") and (suffix == ".parquet" or data[0].endswith(b"PAR1")):
        return read_parquet(data[0], place)
    if suffix in STATISTICAL:
        return read_statistical(data[0], place, suffix, encoding)
    # Handing over the only reference lets the reader free a large file's bytes early.
    return read_delimited(data.pop(), place, encoding, expect)


def read_bytes(path: Path) -> bytes:
    """A file's contents, unpacked if they are gzipped."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        others = [other.name for other in path.parent.glob("*") if other.is_file()]
        hint = suggestion(path.name, sorted(others)) or " Check the path."
        raise InputError(f"{path} does not exist.{hint}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or unfinished gzip file. Copy it again.") from None


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which no text can run as a spreadsheet's formula.

    Such text gets an apostrophe before it, which `read_table` takes off again.
    """
    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    safe = frame.with_columns(text.str.replace(f"^({FORMULA})", "'${1}"))
    safe.rename(lambda name: f"'{name}" if re.match(FORMULA, name) else name).write_csv(path)
