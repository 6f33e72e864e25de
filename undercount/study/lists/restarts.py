"""Noticing households and areas whose numbers start again in each larger area."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import polars as pl

from undercount import records as col
from undercount.readers.table import TextTable
from undercount.readers.words import listing, toml_text
from undercount.study.lists.design import joined_key
from undercount.study.lists.roles import ROLES

# Splitting by a larger area must give this many times the groups. Keying errors give far fewer.
_SPLIT = 1.2
_NESTED = 0.9  # the share of a larger area's boundaries that are also the smaller one's
_WHOLE = 1 / 3  # of the usual size of a group
_LARGEST_HOUSEHOLD = 15  # as a median; the largest national mean is about 9


def restarting_columns(table: TextTable, key: pl.Series, skip: Collection[str] = ()) -> list[str]:
    """The columns within which the key's numbers start again, judged by the order of the rows.

    In a file in the order of enumeration, such a column changes seldom, and only with the key.
    """
    groups, changes = _groups([key]), _changes(key)
    if int(changes.sum()) + 1 < _SPLIT * groups:
        return []
    larger = {}
    for column in table.frame.drop(skip, strict=False):
        own = _changes(column)
        count = int(own.sum())
        if 0 < 2 * count <= changes.sum() and (own & changes).sum() >= _NESTED * count:
            larger[column.name] = count
    chosen, split = dict[str, pl.Series](), groups
    for name in sorted(larger, key=lambda name: larger[name]):
        if (finer := _groups([key, *chosen.values(), table.frame[name]])) > split:
            chosen[name], split = table.frame[name], finer
    return list(chosen) if chosen and _starts_again(key, list(chosen.values())) else []


def settle_restarts(
    table: TextTable,
    roles: pl.DataFrame,
    headings: Mapping[str, Sequence[str]],
    personal: Collection[str],
) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """Join household numbers to the area or the file that they restart in, and warn of the rest.

    `personal` are columns, such as sex, that a file may be sorted by and that are no area.
    """
    notes = []
    if col.HOUSEHOLD in roles:
        for what, within in _known_areas(table, roles).items():
            numbers = roles[col.HOUSEHOLD]
            if _starts_again(numbers, [within]):
                roles = roles.with_columns(joined_key([within, numbers]).alias(col.HOUSEHOLD))
                notes.append(
                    f"In {table.place}, the household numbers start again in each {what}, so "
                    "they were joined to it. To confirm that, give `household` all its columns."
                )
    # A file may be sorted by these too, and none of them is a larger area.
    finer = [
        name for r in ROLES if r.form in ("flag", "mover") for name in headings.get(r.column, ())
    ]
    finer += headings.get(col.HOUSEHOLD, ())[-1:]
    for role in (col.HOUSEHOLD, col.AREA, col.CLUSTER):
        if role not in roles:
            continue
        key, own = role.removeprefix("@"), headings[role]
        if _is_written_once(roles[role]):
            notes.append(
                f"In {table.place}, the {key} is blank in most records, and seems to be written "
                "only where it changes, as merged cells are. Fill it in on every row."
            )
        elif larger := restarting_columns(table, roles[role], [*personal, *finer, *own]):
            whole = ", ".join(map(toml_text, [*larger, *own]))
            notes.append(
                f"In {table.place}, the {key} numbers seem to start again in each "
                f"{listing(larger)}, which would make one {key} of several. If so, give the list "
                f"{key} = [{whole}]."
            )
        elif role == col.HOUSEHOLD and _usual_size(roles[role]) > _LARGEST_HOUSEHOLD:
            notes.append(
                f"In {table.place}, most households have over {_LARGEST_HOUSEHOLD} people. If "
                "their numbers start again in each area, name it too, like "
                'household = ["area", "number"].'
            )
    return roles, tuple(notes)


def _known_areas(table: TextTable, roles: pl.DataFrame) -> dict[str, pl.Series]:
    areas = {
        role[1:]: roles[role].fill_null("") for role in (col.AREA, col.CLUSTER) if role in roles
    }
    if table.parts:
        heights = [part.height for part in table.parts]
        areas["part"] = pl.Series(np.repeat(np.arange(len(heights)), heights) + 1).cast(pl.String)
    return areas


def _starts_again(key: pl.Series, larger: Sequence[pl.Series]) -> bool:
    """Whether the key's numbers recur in several of the larger areas, each time for a whole group.

    Late returns that were added at the end repeat the numbers too, but with a few records each.
    """
    if _groups([key, *larger]) < _SPLIT * _groups([key]):
        return False
    within = pl.DataFrame({str(at): column for at, column in enumerate(larger)}).hash_rows()
    frame = pl.DataFrame({"key": key.hash(), "within": within}).filter(key.is_not_null())
    size = (pl.len() / pl.col("key").n_unique()).over("within")
    whole = frame.filter(size >= _WHOLE * size.mean())
    return whole.n_unique() >= _SPLIT * max(whole["key"].n_unique(), 1)


def _is_written_once(key: pl.Series) -> bool:
    """Whether most rows are blank, and most values stand alone at the top of some of those."""
    alone = key.is_not_null() & key.shift(-1).is_null()
    return 0 < key.count() < key.null_count() and 2 * alone.sum() > key.count()


def _changes(values: pl.Series) -> pl.Series:
    return values.ne_missing(values.shift(1)).slice(1)


def _groups(columns: Sequence[pl.Series]) -> int:
    """How many combinations of values there are, where the first column has one."""
    frame = pl.DataFrame({str(at): column for at, column in enumerate(columns)})
    hashes = frame.drop_nulls("0").hash_rows()
    return max(hashes.filter(hashes.ne_missing(hashes.shift(1))).n_unique(), 1)


def _usual_size(households: pl.Series) -> float:
    sizes = households.drop_nulls().hash().unique_counts()
    return float(np.median(sizes.to_numpy())) if len(sizes) else 0
