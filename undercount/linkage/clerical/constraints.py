"""What `entity` values and clerical decisions say of the records, if it can all be true."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.errors import InputError
from undercount.readers.words import listing
from undercount.records import Records

DECISIONS = pl.Schema(
    {
        "list": pl.String,
        "record_id": pl.String,
        "other_list": pl.String,  # any list. In the record's own, a match is a duplicate
        "match_id": pl.String,  # null where the person has no record there, or no other
        "row": pl.UInt32,  # as a spreadsheet shows it
    }
)
NO_KEY = -1
_ROWS_SHOWN = 8


@dataclass(frozen=True)
class Groups:
    """Sets of records that are each of one individual. A mask has bit i for list i."""

    key: Array  # the number of its `entity` value, or NO_KEY
    held: Array  # a mask of the lists in which it has records
    closed: Array  # of those in which it can have no more
    reviewed: Array  # of those in which a clerk has named its duplicates

    def joined(self, number: Array) -> "Groups":
        """The larger groups that these make, given each one's new number. The rest are empty."""
        size = len(number)
        key = np.full(size, NO_KEY, self.key.dtype)
        np.maximum.at(key, number, self.key)
        masks = np.zeros((3, size), self.held.dtype)
        for mask, parts in zip(masks, (self.held, self.closed, self.reviewed), strict=True):
            np.bitwise_or.at(mask, number, parts)
        return Groups(key, *masks)

    def apart(self, one: Array, other: Array) -> Array:
        """Whether the values or the decisions say that these are two individuals."""
        both_keyed = (self.key[one] != NO_KEY) & (self.key[other] != NO_KEY)
        denied = (self.closed[one] & self.held[other]) | (self.closed[other] & self.held[one])
        both_reviewed = self.reviewed[one] & self.reviewed[other]
        return np.asarray((one != other) & (both_keyed | (denied > 0) | (both_reviewed > 0)))


def group_records(
    records: pl.DataFrame, lists: Sequence[Records], decisions: pl.DataFrame
) -> tuple[Array, Groups]:
    """Each record's group, and the groups. `records` has `list`, `record_id`, `place` and `key`."""
    place, key = records["place"].to_numpy(), records["key"].to_numpy()
    numbered = records.select("list", "record_id").with_row_index("record")
    ids = pl.concat([decisions["record_id"], decisions["match_id"]])
    numbered = numbered.filter(pl.col("record_id").is_in(ids.implode()))
    named = numbered.select(other_list="list", match_id="record_id", match="record")
    places = {one.name: at for at, one in enumerate(lists)}
    decided = (
        decisions.join(numbered, on=["list", "record_id"])
        .join(named, on=["other_list", "match_id"], how="left")
        .with_columns(other=pl.col("other_list").replace_strict(places, return_dtype=pl.Int64))
    )
    matches, denials = decided.drop_nulls("match"), decided.filter(pl.col("match").is_null())

    keyed = np.flatnonzero(key != NO_KEY)
    bearer = np.zeros(key.max(initial=0) + 1, np.int64)
    bearer[key[keyed]] = keyed
    group = components(
        len(key),
        np.append(keyed, matches["record"].to_numpy()),
        np.append(bearer[key[keyed]], matches["match"].to_numpy()),
    )
    _refuse_contradictions(records.with_columns(group=group), decided, lists)

    bit = (1 << np.arange(len(lists))).astype(np.min_scalar_type(-1 << len(lists)))

    def mask(rows: pl.DataFrame) -> Array:
        bits = np.zeros(len(key), bit.dtype)
        np.bitwise_or.at(bits, rows["record"].to_numpy(), bit[rows["other"].to_numpy()])
        return bits

    duplicates = matches.filter(pl.col("list") == pl.col("other_list"))
    return group, Groups(key, bit[place], mask(denials), mask(duplicates)).joined(group)


def components(size: int, left: Array, right: Array) -> Array:
    """For each of `size` things, the number of the set that these pairs join it into."""
    from scipy.sparse import coo_array, csgraph  # slow to load, and most studies need none

    edges = coo_array((np.ones(len(left), bool), (left, right)), shape=(size, size))
    return np.asarray(csgraph.connected_components(edges, directed=False)[1], np.int32)


def _refuse_contradictions(
    records: pl.DataFrame, decided: pl.DataFrame, lists: Sequence[Records]
) -> None:
    decided = decided.with_columns(group=records["group"].gather(decided["record"]))
    records = records.join(decided, on="group", how="semi")
    matches = decided.drop_nulls("match")
    sizes = records.group_by("group", other_list="list").len()
    itself = (pl.col("list") == pl.col("other_list")).cast(pl.UInt32)
    denied = (
        decided.filter(pl.col("match").is_null())
        .join(sizes, on=["group", "other_list"])
        .filter(pl.col("len") > itself)
    )
    keys = records.filter(pl.col("key") != NO_KEY).group_by("group").agg(pl.n_unique("key"))
    by_value = ", given the `entity` values" if keys.height else ""
    faults = {
        "these join records that have different `entity` values. Correct a decision, or correct "
        "or blank a value.": keys.filter(pl.col("key") > 1).join(matches, on="group")["row"]
    }
    for one in lists:
        own = denied.filter(other_list=one.name)
        fault = (
            f'these say that a person both has and has no further record in "{one.name}"'
            f"{by_value}. Correct a decision."
        )
        faults[fault] = pl.concat([own["row"], matches.join(own, on="group", how="semi")["row"]])
        if one.unique:
            twice = sizes.filter(pl.col("len") > 1, other_list=one.name)
            fault = (
                f'these make one person of two records of "{one.name}", which the study calls '
                "unique. Correct a decision, or remove unique = true."
            )
            faults[fault] = matches.join(twice, on="group", how="semi")["row"]
    lines = [
        f"{'Row' if len(rows) == 1 else 'Rows'} {listing(rows, _ROWS_SHOWN)}: {fault}"
        for fault, found in faults.items()
        if (rows := sorted(set(found)))
    ]
    if lines:
        raise InputError("\n  ".join(["The clerical decisions cannot all be true.", *lines]))
