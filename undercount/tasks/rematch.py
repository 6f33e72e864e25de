"""Drawing the rematch sample, and reading the verdicts on it."""

import tempfile
from pathlib import Path

import polars as pl

from undercount.linkage.result import Linkage
from undercount.readers.files import write_csv
from undercount.rematch import sample, verdicts
from undercount.rematch.result import Rematch
from undercount.rematch.sheet import make_sheet
from undercount.results.cache import Stored
from undercount.results.disk import UNFINISHED
from undercount.study.settings import Study
from undercount.tasks.ingest import Lists, refuse_if_changed
from undercount.tasks.stage import stage


@stage
def draw_sample(linkage: Stored[Linkage], size: int, seed: int) -> pl.DataFrame:
    """Choose the records whose links a clerk will check."""
    return sample.draw_sample(linkage.load(), size, seed)


@stage
def write_sheet(
    study: Study, lists: Lists, linkage: Stored[Linkage], design: Stored[pl.DataFrame]
) -> bytes:
    """Make rematch_sample.csv."""
    sheet = make_sheet(study, lists.load(), linkage.load(), design.load())
    with tempfile.TemporaryDirectory(prefix=UNFINISHED, dir=design.folder.parent) as scratch:
        path = Path(scratch, "sheet.csv")
        write_csv(sheet, path)
        return path.read_bytes()


@stage
def read_questions(path: Path, sha256: str, lists: Lists) -> pl.DataFrame:
    """Find which records the file of verdicts asks about."""
    asked = verdicts.records_asked(path, lists.load())
    refuse_if_changed(path, sha256)
    return asked


@stage
def read_verdicts(
    path: Path, sha256: str, study: Study, lists: Lists, design: Stored[pl.DataFrame]
) -> Rematch:
    """Read and check the verdicts in the file that has this SHA-256."""
    drawn = design.load()
    given = verdicts.read_verdicts(path, study, lists.load(), drawn)
    refuse_if_changed(path, sha256)
    return Rematch(drawn, given)
