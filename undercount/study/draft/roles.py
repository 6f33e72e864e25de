"""Finding the columns that describe a list and not its people: ids, households and the design."""

from collections.abc import Sequence

import polars as pl

from undercount.readers.words import fold
from undercount.records import MOVER_STATUSES
from undercount.study.draft.agreement import kappa
from undercount.study.draft.headings import Topic
from undercount.study.draft.portraits import Portrait
from undercount.study.lists.design import truth_of

Key = tuple[Portrait, ...]  # columns that hold one thing together, the coarsest first

_NUMBERED = ("code", "number", "category")
_NESTED = 0.6  # the kappa with which a number foretells an area, if it does not restart in each
_GAIN = 1.2  # by which an unheaded area must make households' members more alike, to be in the key


def find_id(spare: Sequence[Portrait], household: Key) -> Key:
    """Ids are written to the outputs, so a name, a date or a personal number is never taken."""
    options = [
        column
        for column in spare
        if column.identifies
        and column.topic != "truth"
        and (column.numbers_the_records or (column.kind == "code" and column.topic is None))
    ]
    if options:
        return (max(options, key=lambda c: (c.topic == "id", c.numbers_the_records)),)
    for line in sorted(spare, key=lambda column: column.topic != "line") if household else ():
        if line.kind in _NUMBERED and line.topic in ("line", "id", None) and line.coincidence > 0.1:
            values = _values((*household, line))
            if not values.null_count() and values.n_unique() == len(values):
                return (*household, line)
    return ()


def find_household(
    columns: Sequence[Portrait], spare: Sequence[Portrait], fields: Sequence[Portrait]
) -> Key:
    """A number on small groups of records that is headed so, or whose groups share a home.

    Where the numbers restart in each area, the area's columns come with it.
    """
    homely = [f for f in fields if f.kind in ("name", "text", "code") and f.coincidence < 0.1]
    options = [c for c in columns if c.topic == "household" and c in spare]
    options = [*options[::-1], *(c for c in spare if c.topic in ("id", None))]
    for column in options:
        if column.kind not in _NUMBERED or column.values.count() <= 0.5 * len(column.values):
            continue
        headed = column.topic == "household"
        key: Key = (column,)
        if headed:
            key = _with_unheaded_areas(within_areas(column, columns), columns, homely)
        values = _values(key)
        if 1.1 < values.count() / values.drop_nulls().n_unique() < 10:
            # With no names or addresses, housemates still share their region.
            telling = homely or [field for field in fields if field.coincidence < 0.5]
            if _alike(key, telling) > 0.5 or (headed and not homely):
                return key
    return ()


def within_areas(column: Portrait, columns: Sequence[Portrait]) -> Key:
    """A household's or a cluster's number, after the areas in which such numbers restart."""
    before = columns[: columns.index(column)]
    areas = [c for c in before if c.topic in ("place", "design stratum", "cluster", column.topic)]
    if column.topic == "household":
        areas += [c for c in columns if c.topic == "cluster" and c not in before]
    key: Key = (column,)
    for area in sorted(areas, key=lambda area: area.topic != "cluster"):
        complete = area.values.count() >= column.values.count()
        if complete and area.distinct > 1 and not _nested(key, area):
            key += (area,)
    return tuple(sorted(key, key=lambda part: (part is column, columns.index(part))))


def _with_unheaded_areas(key: Key, columns: Sequence[Portrait], homely: Sequence[Portrait]) -> Key:
    for area in reversed(columns[: columns.index(key[-1])]):
        possible = area.topic is None and area.kind in _NUMBERED and not area.values.null_count()
        if possible and _alike((area, *key), homely) > _GAIN * _alike(key, homely):
            key = (area, *key)
    return key


def _nested(key: Key, area: Portrait) -> bool:
    shared = foretells(_values(key), area.values)
    return shared is None or kappa(shared, area.coincidence) > _NESTED


def _alike(key: Key, fields: Sequence[Portrait]) -> float:
    """How far beyond chance the records under one key agree, on the field where they do most."""
    values = _values(key)
    alike = (kappa(foretells(values, field.values) or 0, field.coincidence) for field in fields)
    return max([0, *alike])


def _values(key: Key) -> pl.Series:
    parts = pl.DataFrame({str(at): column.values for at, column in enumerate(key)})
    return parts.select(pl.concat_str(pl.all(), separator=" ")).to_series()


def foretells(given: pl.Series, other: pl.Series) -> float | None:
    """How often two records that share a value of `given` share one of `other`, if enough do."""
    both = pl.DataFrame({"given": given, "other": other}).drop_nulls()

    def pairs(*columns: str) -> float:
        sizes = both.group_by(columns).len()["len"].cast(pl.Float64)
        return float((sizes * (sizes - 1)).sum())

    return pairs("given", "other") / pairs("given") if pairs("given") >= 20 else None


def find_weights(columns: Sequence[Portrait], topic: Topic = "weight") -> list[Portrait]:
    """The columns so headed that are positive numbers, for nearly every record."""
    headed = [column for column in columns if column.topic == topic]
    return [c for c in headed if _positive(c).sum() > 0.8 * len(c.values)]


def find_erroneous_weight(columns: Sequence[Portrait], erroneous: Portrait) -> Portrait | None:
    """A weight that every checked record has: headed so, or blank in all the other records."""
    checked = erroneous.values.is_not_null()
    for column in columns:
        given = _positive(column)
        only = column.topic == "weight" and not checked.all() and given.sum() == checked.sum()
        if (only or column.topic == "erroneous weight") and given.filter(checked).all():
            return column
    return None


def _positive(column: Portrait) -> pl.Series:
    return (column.values.cast(pl.Float64, strict=False) > 0).fill_null(False)


def could_weigh_bodies(weight: Portrait) -> bool:
    """A design gives every record a weight, and many of them the same one or a fraction."""
    whole = not weight.values.str.contains(".", literal=True).any()
    return whole and weight.distinct > 50 and weight.values.null_count() > 0


def find_complete(columns: Sequence[Portrait], topic: Topic) -> Portrait | None:
    return next((c for c in columns if c.topic == topic and not c.values.null_count()), None)


def find_flag(columns: Sequence[Portrait], topic: Topic) -> Portrait | None:
    others = {fold("unresolved")} if topic == "erroneous" else set()
    for column in (column for column in columns if column.topic == topic):
        if all(truth_of(v) is not None or fold(v) in others for v in column.shares["value"]):
            return column
    return None


def find_mover(columns: Sequence[Portrait]) -> Portrait | None:
    """The column that holds the statuses of movers by their names, whatever its heading."""
    statuses = set(map(fold, MOVER_STATUSES))
    few = (column for column in columns if column.distinct <= len(statuses))
    return next((c for c in few if set(map(fold, c.shares["value"])) <= statuses), None)
