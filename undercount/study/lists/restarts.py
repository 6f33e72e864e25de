"""Noticing households and areas whose numbers start again in each larger area."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from undercount import records as col
from undercount.frames import Frame, by_batch
from undercount.readers.table import TextTable
from undercount.readers.words import listing, toml_text
from undercount.study.lists.design import joined_key
from undercount.study.lists.roles import ROLES
from undercount.tallies import group_sizes, hashed, tally

# Splitting by a larger area must give this many times the groups. Keying errors give far fewer.
_SPLIT = 1.2
_NESTED = 0.9  # the share of a larger area's boundaries that are also the smaller one's
_WHOLE = 1 / 3  # of the usual size of a group
_LARGEST_HOUSEHOLD = 15  # as a median; the largest national mean is about 9


def restarting_columns(table: TextTable, key: pl.Series, skip: Collection[str] = ()) -> list[str]:
    """The columns within which the key's numbers start again, judged by the order of the rows.

    In a file in the order of enumeration, such a column changes only with the key, and under half
    as often as it would if its values were dealt at random.
    The key is given by its hashes, and all the columns below are too.
    """
    groups, changes = _groups([key]), _changes(key)
    if int(changes.sum()) + 1 < _SPLIT * groups:
        return []
    larger = {}
    for name in (name for name in table.cells.columns if name not in skip):
        values = hashed(table.cells, name)
        own = _changes(values)
        count = int(own.sum())
        if 0 < _NESTED * count <= (own & changes).sum() and 2 * count <= changes.sum():
            shares = group_sizes(values.fill_null(0)) / len(values)
            if 2 * count <= (1 - shares @ shares) * (int(changes.sum()) + 1):
                larger[name] = count
    chosen, split, within = [], groups, list[pl.Series]()
    for name in sorted(larger, key=lambda name: larger[name]):
        area = _together([*within, hashed(table.cells, name)])
        if (finer := _groups([key, area])) > split:
            chosen.append(name)
            split, within = finer, [area]
    return chosen if chosen and _starts_again(key, within[0]) else []


def settle_restarts(
    table: TextTable,
    roles: Frame,
    headings: Mapping[str, Sequence[str]],
    personal: Collection[str],
) -> tuple[Frame, tuple[str, ...]]:
    """Join household numbers to the area or the file that they restart in, and warn of the rest.

    `personal` are columns, such as sex, that a file may be sorted by and that are no area.
    """
    notes = []
    if col.HOUSEHOLD in roles:
        for what, area in _known_areas(table, roles):
            if _starts_again(hashed(roles, col.HOUSEHOLD), area.hash()):
                parts = pl.DataFrame({"area": area, "number": roles[col.HOUSEHOLD]})
                roles = roles.with_columns(joined_key(parts).alias(col.HOUSEHOLD))
                del parts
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
        numbers = hashed(roles, role)
        if _is_written_once(numbers):
            notes.append(
                f"In {table.place}, the {key} is blank in most records, and seems to be written "
                "only where it changes, as merged cells are. Fill it in on every row."
            )
        elif larger := restarting_columns(table, numbers, [*personal, *finer, *own]):
            whole = ", ".join(map(toml_text, [*larger, *own]))
            notes.append(
                f"In {table.place}, the {key} numbers seem to start again in each "
                f"{listing(larger)}, which would make one {key} of several. If so, give the list "
                f"{key} = [{whole}]."
            )
        elif role == col.HOUSEHOLD and _usual_size(numbers) > _LARGEST_HOUSEHOLD:
            notes.append(
                f"In {table.place}, most households have over {_LARGEST_HOUSEHOLD} people. If "
                "their numbers start again in each area, name it too, like "
                'household = ["area", "number"].'
            )
    return roles, tuple(notes)


def _known_areas(table: TextTable, roles: Frame) -> Iterator[tuple[str, pl.Series]]:
    for role in (col.AREA, col.CLUSTER):
        if role in roles:
            yield role[1:], roles[role].fill_null("")
    if table.parts:
        numbers = np.arange(1, len(table.parts) + 1, dtype=np.uint32)
        heights = [part.height for part in table.parts]
        yield "part", pl.Series(np.repeat(numbers, heights)).cast(pl.String)


def _starts_again(key: pl.Series, within: pl.Series) -> bool:
    """Whether the key's numbers recur in several of the larger areas, each time for a whole group.

    Late returns that were added at the end repeat the numbers too, but with a few records each.
    """
    if _groups([key, within]) < _SPLIT * _groups([key]):
        return False
    keyed = key.is_not_null()
    key, within = key.filter(keyed), within.filter(keyed)
    pairs = _together([key, within]).to_numpy()
    order = np.argsort(pairs)
    pairs = pairs[order]
    firsts = order[np.r_[True, pairs[1:] != pairs[:-1]]]
    del pairs, order
    key, owners = key[firsts], within[firsts]
    areas = tally(within).join(tally(owners), on="value", suffix=" of groups")
    size = pl.col("count") / pl.col("count of groups")
    usual = (size * pl.col("count")).sum() / pl.col("count").sum()
    whole = key.filter(owners.is_in(areas.filter(size >= _WHOLE * usual)["value"].implode()))
    return len(whole) >= _SPLIT * _groups([whole])


def _is_written_once(key: pl.Series) -> bool:
    """Whether most rows are blank, and most values stand alone at the top of some of those."""
    alone = key.is_not_null() & key.shift(-1).is_null()
    return 0 < key.count() < key.null_count() and 2 * alone.sum() > key.count()


def _changes(values: pl.Series) -> pl.Series:
    return values.ne_missing(values.shift(1)).slice(1)


def _together(columns: Sequence[pl.Series]) -> pl.Series:
    frame = pl.DataFrame({str(at): column for at, column in enumerate(columns)})
    return by_batch(frame, pl.DataFrame.hash_rows)


def _groups(columns: Sequence[pl.Series]) -> int:
    """How many combinations of values there are, where the first column has one."""
    hashes = (
        columns[0] if len(columns) == 1 else _together(columns).filter(columns[0].is_not_null())
    )
    return max(len(group_sizes(hashes)), 1)


def _usual_size(households: pl.Series) -> float:
    sizes = group_sizes(households)
    return float(np.median(sizes)) if len(sizes) else 0
