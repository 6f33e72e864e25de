"""Reading the lists."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import cast

import polars as pl
from prefect.blocks.system import Secret

from undercount.errors import InputError
from undercount.readers.words import listing
from undercount.records import (
    AREA,
    AREA_WEIGHT,
    CLUSTER,
    HOUSEHOLD,
    ID,
    MOVER,
    SET_ASIDE,
    WEIGHT,
    Records,
)
from undercount.results import disk
from undercount.results.cache import Stored
from undercount.results.store import read_value
from undercount.study.lists import ingest
from undercount.study.lists.files import list_files, list_sha256
from undercount.study.settings import ListSettings, Study
from undercount.tasks.errors import TransientError
from undercount.tasks.stage import observation, stage

Lists = Stored[tuple[Records, ...]]


@observation
def query(settings: ListSettings) -> pl.DataFrame:
    """Run a list's SQL query. The connection string goes no further than this task."""
    from undercount.study.lists.database import run_query

    try:
        return run_query(settings, _secret(settings))
    except ConnectionError as error:
        raise TransientError(str(error)) from None


@stage
def fingerprint(rows: Stored[pl.DataFrame]) -> str:
    """The SHA-256 of a query's rows as CSV, which unlike Parquet is the same in every release."""
    frame = rows.load()
    digest = hashlib.sha256(frame.clear().write_csv().encode())
    for part in frame.iter_slices():
        digest.update(part.write_csv(include_header=False).encode())
    return digest.hexdigest()


@stage
def read(study: Study, index: int, source: str | Stored[pl.DataFrame]) -> Records:
    """Read one list, from its query's rows or from the files that have this SHA-256."""
    if isinstance(source, Stored):
        return ingest.records_from_frame(study, index, source.load())
    records = ingest.read_list(study, index)
    settings = study.lists[index]
    if list_sha256(settings) != source:
        raise _changed(listing(list_files(settings), 3))
    return records


@stage
def reconcile(study: Study, lists: tuple[Stored[Records], ...]) -> tuple[Records, ...]:
    """Code the lists alike."""
    return ingest.reconcile(study, [one.load() for one in lists])


@stage
def select_fields(lists: Lists, index: int, fields: tuple[str, ...]) -> Records:
    """Keep of one list only what linkage reads, so that new strata do not relink."""
    one: Records = read_value(
        lists.folder, (ID, HOUSEHOLD, AREA, CLUSTER, *SET_ASIDE, *fields), index
    )
    return replace(one, notes=())


def load_columns(lists: Lists, *columns: str) -> tuple[Records, ...]:
    """The lists with their ids and scope, and no other columns than these."""
    return cast(tuple[Records, ...], read_value(lists.folder, (ID, *SET_ASIDE, *columns)))


def load_groupings(lists: Lists, study: Study) -> tuple[Records, ...]:
    """The lists with just what puts people into strata and kinds."""
    design = (AREA, CLUSTER, WEIGHT, AREA_WEIGHT, MOVER)
    return load_columns(lists, *design, *study.grouping_columns())


def refuse_if_changed(path: Path | None, sha256: str) -> None:
    """What was read would be stored under the digest of something else."""
    if path is not None and disk.sha256(path) != sha256:
        raise _changed(str(path))


def _changed(files: str) -> InputError:
    return InputError(f"{files} changed while it was being read. Run again once it is saved.")


def _secret(settings: ListSettings) -> str | None:
    if settings.connection_secret is None:
        return None
    try:
        return str(cast("Secret[str]", Secret.load(settings.connection_secret)).get())
    except ValueError:
        raise InputError(
            f'The list "{settings.name}" needs the Prefect secret "{settings.connection_secret}", '
            "which the server does not have. Add a Secret block of that name, which holds the "
            "connection string, or use `connection_env`."
        ) from None
