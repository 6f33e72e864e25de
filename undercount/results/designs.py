"""Finds the draw that a file of verdicts answers, among those that were published."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl
from pydantic import BaseModel

from undercount.results.folder import DESIGN_LISTS, ResultsFolder

_KEY = ["list", "record_id"]


class DrawnFrom(BaseModel):
    """The SHA-256 of each list when a sample was drawn."""

    lists: dict[str, str]


@dataclass(frozen=True)
class Draw:
    """Where the verdicts' sample came from."""

    earlier: pl.DataFrame | None  # DESIGN, if the fresh one does not hold their questions
    changed: tuple[str, ...]  # the lists that are not as they were when it was first drawn


def find_draw(
    folder: ResultsFolder,
    name: str,
    asked: pl.DataFrame,
    fresh: pl.LazyFrame,
    lists: Mapping[str, str],
) -> Draw:
    """`name` is the design's file, and `asked` has the list and record_id of each question."""
    if asked.is_empty():
        return Draw(None, ())
    usable = None
    changed: tuple[str, ...] = ()
    for result in folder.results():
        if not ((result / name).is_file() and (result / DESIGN_LISTS).is_file()):
            continue  # an office may delete an old result's confidential files
        design = pl.scan_parquet(result / name, glob=False, hive_partitioning=False)
        if _holds(design, asked):
            then = DrawnFrom.model_validate_json((result / DESIGN_LISTS).read_bytes()).lists
            changed = tuple(one for one in lists if then.get(one) != lists[one])
            if usable is None and not changed:
                usable = design
    return Draw(None if usable is None or _holds(fresh, asked) else usable.collect(), changed)


def _holds(design: pl.LazyFrame, asked: pl.DataFrame) -> bool:
    return asked.join(design.filter("drawn").select(_KEY).collect(), _KEY, "anti").is_empty()
