"""Opens a published run again, to review its sample or to rerun some of its strata."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import BaseModel, ValidationError

from undercount.errors import InputError
from undercount.linkage.result import Linkage
from undercount.readers.words import listing
from undercount.records import Records
from undercount.results.cache import Stored
from undercount.results.folder import DESIGN, DUPLICATES_DESIGN, STAGES, ResultsFolder
from undercount.results.manifest import Inputs, read_manifest
from undercount.results.store import UnreadableValueError
from undercount.study.lists.files import list_files, list_sha256
from undercount.study.settings import Study


class Stages(BaseModel):
    """The names of the cache entries behind a result. Pruning keeps them."""

    lists: str
    linkage: str
    diagnostics: str
    sheets: dict[str, str] = {}  # by the name of their file
    tabulation: str
    kinds: str = ""  # of the first list's records. The first release had none
    strata: dict[str, str]  # each one's estimate, by its label
    used: tuple[str, ...] = ()  # these and all the others


@dataclass(frozen=True)
class PublishedRun:
    lists: tuple[Records, ...]
    linkage: Linkage
    design: pl.DataFrame  # DESIGN: the one behind rematch_sample.csv
    inputs: Inputs
    duplicates_design: pl.DataFrame  # likewise; empty in a result of the first release


def open_run(out: Path, study: Study | None = None) -> PublishedRun:
    """The run published in this folder. Given a study, its lists' files must be unchanged."""
    folder = ResultsFolder(out)
    result = current_result(folder)
    inputs = read_manifest(result).inputs
    if study is not None:
        _refuse_changed_lists(study, inputs, out)
    stages = read_stages(result)
    try:
        lists, linkage = (reopen(folder, name).load() for name in (stages.lists, stages.linkage))
    except UnreadableValueError:
        raise _run_again(out) from None
    design, twice = pl.read_parquet(result / DESIGN, glob=False), result / DUPLICATES_DESIGN
    duplicates = pl.read_parquet(twice, glob=False) if twice.is_file() else design.clear()
    return PublishedRun(lists, linkage, design, inputs, duplicates)


def current_result(folder: ResultsFolder) -> Path:
    result = folder.current()
    if result is None:
        raise InputError(
            f"{folder.root} holds no published run. Do a full `undercount run` first, or give "
            "--out the folder that it wrote."
        )
    return result


def read_stages(result: Path) -> Stages:
    try:
        return Stages.model_validate_json((result / STAGES).read_bytes())
    except (FileNotFoundError, ValidationError):
        raise _run_again(result) from None


def reopen(folder: ResultsFolder, entry: str) -> Stored[Any]:
    found = folder.cache.open(entry)
    if found is None:
        raise _run_again(folder.root)
    return found


def _run_again(place: Path) -> InputError:
    return InputError(
        f"The stored stages of the run in {place} are missing, damaged or from another release. "
        "A full `undercount run` makes them again."
    )


def _refuse_changed_lists(study: Study, inputs: Inputs, out: Path) -> None:
    if [one.name for one in study.lists] != list(inputs.lists):
        raise InputError(
            f"The run in {out} is of other lists ({', '.join(inputs.lists)}) than the study's. "
            "Run the study first, or give --out the folder of its results."
        )
    for one in study.lists:
        try:
            files = list_files(one)
        except InputError:  # the run's stored stages serve without its files
            continue
        if files and all(map(Path.is_file, files)) and list_sha256(one) != inputs.lists[one.name]:
            raise InputError(
                f"{listing(files, 3)} has changed since the run in {out}. "
                "Run the study again first."
            )
