"""Drawing the rematch's samples, and reading the verdicts on them."""

import tempfile
from pathlib import Path

import polars as pl

from undercount.frames import compacted
from undercount.linkage.result import Linkage
from undercount.readers.files import write_csv
from undercount.rematch import duplicates, sample, sheet, verdicts
from undercount.rematch.answers import About
from undercount.rematch.fingerprint import Fingerprints, fingerprints
from undercount.rematch.reconciliation import settle
from undercount.rematch.result import VERDICTS, Rematch
from undercount.results.cache import Stored
from undercount.results.disk import UNFINISHED
from undercount.study.settings import Study
from undercount.tasks.ingest import Lists, load_columns, refuse_if_changed
from undercount.tasks.linkage import load_links
from undercount.tasks.stage import stage

Design = Stored[pl.DataFrame]
Keys = Stored[Fingerprints]
AnswerFile = tuple[Path, str]  # with its SHA-256


@stage
def fingerprint_lists(lists: Lists, fields: tuple[str, ...]) -> Fingerprints:
    """Digest each list's ids and fields, for the last column of the sheets."""
    return fingerprints(load_columns(lists, *fields), fields)


@stage
def draw_sample(linkage: Stored[Linkage], size: int, seed: int) -> pl.DataFrame:
    """Choose the records whose links a clerk will check."""
    return sample.draw_sample(load_links(linkage), size, seed)


@stage
def draw_duplicates(linkage: Stored[Linkage], lists: Lists, size: int, seed: int) -> pl.DataFrame:
    """Choose the records whose duplicates a clerk will look for."""
    return duplicates.draw_duplicates(load_links(linkage), load_columns(lists), size, seed)


@stage
def write_sheet(
    study: Study, lists: Lists, keys: Keys, linkage: Stored[Linkage], design: Design
) -> bytes:
    """Make rematch_sample.csv."""
    return as_csv(
        sheet.make_sheet(
            study,
            load_columns(lists, *study.fields),
            load_links(linkage),
            _drawn(design),
            keys.load(),
        ),
        linkage,
    )


@stage
def write_duplicates_sheet(
    study: Study, lists: Lists, keys: Keys, linkage: Stored[Linkage], design: Design
) -> bytes:
    """Make rematch_duplicates.csv."""
    asked = sheet.duplicates_sheet(
        study, load_columns(lists, *study.fields), load_links(linkage), _drawn(design), keys.load()
    )
    return as_csv(asked, linkage)


@stage
def write_disputed_sheet(
    study: Study,
    lists: Lists,
    keys: Keys,
    linkage: Stored[Linkage],
    answered: Stored[Rematch] | None,
) -> bytes:
    """Make rematch_disputed.csv."""
    first = answered.load().first_look() if answered else VERDICTS.to_frame()
    return as_csv(
        sheet.disputed_sheet(
            study, load_columns(lists, *study.fields), load_links(linkage), first, keys.load()
        ),
        linkage,
    )


@stage
def count_unsettled(linkage: Stored[Linkage], answered: Stored[Rematch]) -> int:
    """Count the disputed verdicts that have had no second look."""
    rematch = answered.load()
    settled = settle(rematch.first_look(), rematch.reconciled, load_links(linkage))
    return settled.filter("disputed", pl.col("second").is_null()).height


@stage
def read_questions(path: Path, sha256: str, lists: Lists, about: About) -> pl.DataFrame:
    """Find which records a file of verdicts asks about."""
    asked = verdicts.records_asked(path, load_columns(lists), about)
    refuse_if_changed(path, sha256)
    return asked


@stage
def read_verdicts(
    study: Study,
    lists: Lists,
    keys: Keys,
    design: Design,
    duplicates_design: Design,
    *files: AnswerFile | None,
) -> Rematch:
    """Read and check the verdicts, their second look and the verdicts on duplicates."""
    first, second, twice = (file[0] if file else None for file in files)
    # Those who were not drawn matter only once there are verdicts to extrapolate to them.
    designs = design.load(), duplicates_design.load() if twice else _drawn(duplicates_design)
    rematch = verdicts.read_rematch(
        study, load_columns(lists, *study.fields), *designs, first, second, twice, keys.load()
    )
    for file in filter(None, files):
        refuse_if_changed(*file)
    return rematch


def scan_design(design: Design) -> pl.LazyFrame:
    return pl.scan_parquet(design.table_file(), glob=False, hive_partitioning=False)


def _drawn(design: Design) -> pl.DataFrame:
    return pl.DataFrame(map(compacted, scan_design(design).filter("drawn").collect()))


def as_csv(questions: pl.DataFrame, beside: Stored[Linkage]) -> bytes:
    """It passes through a file in the cache, which is as private as the questions must be."""
    with tempfile.TemporaryDirectory(prefix=UNFINISHED, dir=beside.folder.parent) as scratch:
        path = Path(scratch, "sheet.csv")
        write_csv(questions, path)
        return path.read_bytes()
