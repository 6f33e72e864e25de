"""Links made elsewhere, clerical decisions, and the queue of the doubtful."""

from pathlib import Path

import polars as pl

from undercount.linkage.clerical import fix
from undercount.linkage.result import Linkage
from undercount.records import WEIGHT
from undercount.rematch.result import Rematch
from undercount.rematch.review import decisions as clerical
from undercount.rematch.review.queue import queue_sheet
from undercount.results.cache import Stored
from undercount.study.settings import Study
from undercount.tasks.ingest import Lists, load_columns, refuse_if_changed
from undercount.tasks.linkage import load_links
from undercount.tasks.rematch import Keys, as_csv
from undercount.tasks.stage import stage

Fields = tuple[str, ...]
Decisions = Stored[pl.DataFrame]


@stage
def import_links(linkage: Stored[Linkage], lists: Lists, fields: Fields) -> Linkage:
    """Hold to the lists' `entity` values."""
    return fix.import_links(linkage.load(), lists.load(), fields)


@stage
def read_decisions(path: Path, sha256: str, study: Study, lists: Lists, keys: Keys) -> pl.DataFrame:
    """Read and check the decisions in the file that has this SHA-256."""
    decisions = clerical.read_decisions(path, study, load_columns(lists), keys.load())
    refuse_if_changed(path, sha256)
    return decisions


@stage
def apply_decisions(
    linkage: Stored[Linkage], lists: Lists, fields: Fields, decisions: Decisions
) -> Linkage:
    """Fix what the clerks decided, and decide the rest again."""
    return fix.apply_decisions(linkage.load(), lists.load(), fields, decisions.load())


@stage
def set_aside_copied_verdicts(
    undecided: Stored[Linkage],
    decided: Stored[Linkage],
    lists: Lists,
    fields: Fields,
    decisions: Decisions,
    answered: Stored[Rematch],
) -> Linkage:
    """Give the linkage that the verdicts are to correct."""
    return clerical.linkage_to_correct(
        undecided.load(), decided.load(), lists.load(), fields, decisions.load(), answered.load()
    )


@stage
def write_queue(study: Study, lists: Lists, keys: Keys, linkage: Stored[Linkage]) -> bytes:
    """Make clerical_queue.csv."""
    records = load_columns(lists, WEIGHT, *study.fields)
    return as_csv(queue_sheet(study, records, load_links(linkage), keys.load()), linkage)
