"""Drawing the rematch's samples, and reading the verdicts on them."""

import tempfile
from pathlib import Path

import polars as pl

from undercount.linkage.result import Linkage
from undercount.readers.files import write_csv
from undercount.rematch import duplicates, sample, sheet, verdicts
from undercount.rematch.answers import About
from undercount.rematch.reconciliation import settle
from undercount.rematch.result import VERDICTS, Rematch
from undercount.results.cache import Stored
from undercount.results.disk import UNFINISHED
from undercount.study.settings import Study
from undercount.tasks.ingest import Lists, load_columns, refuse_if_changed
from undercount.tasks.stage import stage

Design = Stored[pl.DataFrame]
AnswerFile = tuple[Path, str]  # with its SHA-256


@stage
def draw_sample(linkage: Stored[Linkage], size: int, seed: int) -> pl.DataFrame:
    """Choose the records whose links a clerk will check."""
    return sample.draw_sample(linkage.load(), size, seed)


@stage
def draw_duplicates(linkage: Stored[Linkage], lists: Lists, size: int, seed: int) -> pl.DataFrame:
    """Choose the records whose duplicates a clerk will look for."""
    return duplicates.draw_duplicates(linkage.load(), load_columns(lists), size, seed)


@stage
def write_sheet(study: Study, lists: Lists, linkage: Stored[Linkage], design: Design) -> bytes:
    """Make rematch_sample.csv."""
    return as_csv(
        sheet.make_sheet(study, load_columns(lists, *study.fields), linkage.load(), design.load()),
        linkage,
    )


@stage
def write_duplicates_sheet(
    study: Study, lists: Lists, linkage: Stored[Linkage], design: Design
) -> bytes:
    """Make rematch_duplicates.csv."""
    asked = sheet.duplicates_sheet(
        study, load_columns(lists, *study.fields), linkage.load(), design.load()
    )
    return as_csv(asked, linkage)


@stage
def write_disputed_sheet(
    study: Study, lists: Lists, linkage: Stored[Linkage], answered: Stored[Rematch] | None
) -> bytes:
    """Make rematch_disputed.csv."""
    first = answered.load().first_look() if answered else VERDICTS.to_frame()
    return as_csv(
        sheet.disputed_sheet(study, load_columns(lists, *study.fields), linkage.load(), first),
        linkage,
    )


@stage
def count_unsettled(linkage: Stored[Linkage], answered: Stored[Rematch]) -> int:
    """Count the disputed verdicts that have had no second look."""
    rematch = answered.load()
    settled = settle(rematch.first_look(), rematch.reconciled, linkage.load())
    return settled.filter("disputed", pl.col("second").is_null()).height


@stage
def read_questions(path: Path, sha256: str, lists: Lists, about: About) -> pl.DataFrame:
    """Find which records a file of verdicts asks about."""
    asked = verdicts.records_asked(path, load_columns(lists), about)
    refuse_if_changed(path, sha256)
    return asked


@stage
def read_verdicts(
    study: Study, lists: Lists, design: Design, duplicates_design: Design, *files: AnswerFile | None
) -> Rematch:
    """Read and check the verdicts, their second look and the verdicts on duplicates."""
    paths = (file[0] if file else None for file in files)
    designs = design.load(), duplicates_design.load()
    rematch = verdicts.read_rematch(study, load_columns(lists, *study.fields), *designs, *paths)
    for file in filter(None, files):
        refuse_if_changed(*file)
    return rematch


def as_csv(questions: pl.DataFrame, beside: Stored[Linkage]) -> bytes:
    """It passes through a file in the cache, which is as private as the questions must be."""
    with tempfile.TemporaryDirectory(prefix=UNFINISHED, dir=beside.folder.parent) as scratch:
        path = Path(scratch, "sheet.csv")
        write_csv(questions, path)
        return path.read_bytes()
