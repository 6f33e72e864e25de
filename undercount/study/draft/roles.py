"""Finding the columns that describe a list and not its people: ids, households and the design."""

from collections.abc import Sequence

import polars as pl

from undercount.study.draft.headings import Topic
from undercount.study.draft.portraits import Portrait
from undercount.study.lists.design import truth_of


def find_id(spare: Sequence[Portrait]) -> Portrait | None:
    """Ids are written to the outputs, so a name, a date or a personal number is never taken."""
    options = [
        column
        for column in spare
        if column.identifies
        and (column.numbers_the_records or (column.kind == "code" and column.topic is None))
    ]
    return max(options, key=lambda c: (c.topic == "id", c.numbers_the_records), default=None)


def find_household(spare: Sequence[Portrait], fields: Sequence[Portrait]) -> Portrait | None:
    """A number on small groups of records that is headed so, or whose groups share a home."""
    homely = [field for field in fields if field.kind in ("name", "text", "code")]
    options = [
        column
        for column in spare
        if column.kind in ("code", "number", "category")
        and column.topic in ("household", "id", None)
        and column.values.count() > 0.5 * len(column.values)
        and 1.1 < column.values.count() / column.distinct < 10
    ]
    for column in sorted(options, key=lambda column: column.topic != "household"):
        shared = [foretells(column, field) for field in homely if field.coincidence < 0.1]
        if max(shared, default=0) > 0.5 or (column.topic == "household" and not shared):
            return column
    return None


def foretells(given: Portrait, other: Portrait) -> float:
    """How often two records that share a value of `given` share one of `other` too."""
    both = pl.DataFrame({"given": given.values, "other": other.values}).drop_nulls()

    def pairs(*columns: str) -> float:
        sizes = both.group_by(columns).len()["len"].cast(pl.Float64)
        return float((sizes * (sizes - 1)).sum())

    return pairs("given", "other") / pairs("given") if pairs("given") >= 20 else 0.0


def find_weight(columns: Sequence[Portrait]) -> Portrait | None:
    for column in columns:
        weights = column.values.cast(pl.Float64, strict=False)
        if column.topic == "weight" and (weights > 0).sum() > 0.8 * len(weights):
            return column
    return None


def find_complete(columns: Sequence[Portrait], topic: Topic) -> Portrait | None:
    return next((c for c in columns if c.topic == topic and not c.values.null_count()), None)


def find_flag(columns: Sequence[Portrait], topic: Topic) -> Portrait | None:
    for column in (column for column in columns if column.topic == topic):
        if all(truth_of(value) is not None for value in column.shares["value"]):
            return column
    return None
