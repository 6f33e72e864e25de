"""The model's duplicates, kept wherever the values and the decisions allow them."""

from collections import defaultdict

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.clerical.constraints import NO_KEY, Groups, components

_EVEN = 0.5


def join_duplicates(records: pl.DataFrame, groups: Groups, scored: pl.DataFrame) -> Array:
    """A new number for each group, the same for those that a merge of duplicates still joins.

    `records` has each record's `group`. `scored` is DUPLICATES, by `record` and `other` record.
    """
    group = records["group"].to_numpy()
    alone = np.bincount(group, minlength=len(groups.key)) == 1
    free = alone & (groups.key == NO_KEY) & (groups.closed == 0)
    person = ("place", "person")
    merged = records.with_columns(free=free[group]).filter(_are_merged(records))
    untouched = pl.col("free").all().over(person)
    whole = merged.filter(untouched).select("group", first=pl.col("group").first().over(person))

    touched = merged.filter(~untouched, pl.col("group").n_unique().over(person) > 1)
    pairs = (
        touched.join(touched.select(*person, other="record", other_group="group"), on=person)
        .filter(pl.col("record") < pl.col("other"), pl.col("group") != pl.col("other_group"))
        .join(scored.select("record", "other", "probability"), on=["record", "other"], how="left")
        # A pair that the search never met was merged through others, so it comes after them.
        .with_columns(pl.col("probability").fill_null(_EVEN))
        .filter(pl.col("probability") >= _EVEN)
        .sort(-pl.col("probability"), "record", "other")
    )
    kept = _allowed(pairs, records.join(touched, on="group", how="semi"), groups)
    return components(len(alone), *np.concatenate([whole.to_numpy(), kept]).T)


def _are_merged(records: pl.DataFrame) -> Array:
    place, person = records["place"].to_numpy(), records["person"].to_numpy()
    merged = np.zeros(records.height, np.bool_)
    for at in records["place"].unique():
        own = person[place == at]
        merged[place == at] = (np.bincount(own) > 1)[own]
    return merged


def _allowed(pairs: pl.DataFrame, members: pl.DataFrame, groups: Groups) -> Array:
    """The pairs of groups that can be joined, taking the surest first.

    Two records that are known to match different people of another list are different people.
    """
    known = Groups(*(part.copy() for part in vars(groups).values()))
    people: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for group, place, person in members.select("group", "place", "person").iter_rows():
        people[group][place].add(person)
    parent: dict[int, int] = {}

    def root(group: int) -> int:
        while group in parent:
            group = parent[group]
        return group

    for pair in pairs.select("group", "other_group").iter_rows():
        one, other = map(root, pair)
        if one == other or known.apart(np.array(one), np.array(other)):
            continue
        ours, theirs = people[one], people[other]
        if any(ours[place].isdisjoint(theirs[place]) for place in ours.keys() & theirs.keys()):
            continue
        parent[other] = one
        for place, persons in theirs.items():
            ours[place] |= persons
        known.key[one] = max(known.key[one], known.key[other])
        for mask in (known.held, known.closed, known.reviewed):
            mask[one] |= mask[other]
    return np.array(list(parent.items()), np.int64).reshape(-1, 2)
