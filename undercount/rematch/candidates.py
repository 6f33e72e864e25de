"""The records that a reviewer is shown beside a sampled one."""

from collections.abc import Collection

import polars as pl

from undercount.linkage.result import Linkage
from undercount.records import ID, Records

CANDIDATES = 4
_MOST_HOLDERS = 2000  # of a value that is still worth looking up


def best_candidates(
    asked: pl.DataFrame, own: Records, other: Records, linkage: Linkage, fields: Collection[str]
) -> pl.DataFrame:
    """`record_id` and `candidate`: up to CANDIDATES records of `other` for each record asked about.

    `asked` has the same columns, with a candidate that must be shown, or null. The linkage's best
    fill all places but one. The rest go to the records that share the rarest values, which evens
    out the number shown and can bring back a match that blocking lost.
    """
    ids = asked["record_id"]
    if own.name == other.name:
        scored = _by_search_for_duplicates(ids, own.name, linkage)
    else:
        scored = _by_linkage(ids, own.name, other.name, linkage)
    leading = pl.int_range(pl.len()).over("record_id") < CANDIDATES - 1
    shared = _by_shared_values(ids, own, other, fields)
    ranked = pl.concat([asked.drop_nulls(), scored.filter(leading), shared, scored])
    if own.name == other.name:
        ranked = ranked.filter(pl.col("record_id") != pl.col("candidate"))
    return (
        ranked.unique(keep="first", maintain_order=True)
        .group_by("record_id", maintain_order=True)
        .head(CANDIDATES)
    )


def _by_linkage(asked: pl.Series, own: str, other: str, linkage: Linkage) -> pl.DataFrame:
    """The later list's step scored the pairs, whichever of the two is asked about."""
    later = max(own, other, key=linkage.lists.index)
    pairs = next(step.pairs for step in linkage.steps if step.list_name == later)
    our_key, their_key = ("person", "entity") if own == later else ("entity", "person")
    ours = linkage.entities.filter(pl.col("record_id").is_in(asked.implode()), list=own)
    theirs = linkage.entities.filter(list=other).select(their_key, candidate="record_id")
    return (
        ours.select("record_id", our_key)
        .join(pairs.select("person", "entity", "probability", "weight"), on=our_key)
        .join(theirs, on=their_key)
        .sort("probability", "weight", "candidate", descending=[True, True, False])
        .unique(["record_id", their_key], keep="first", maintain_order=True)
        .select("record_id", "candidate")
    )


def _by_search_for_duplicates(asked: pl.Series, name: str, linkage: Linkage) -> pl.DataFrame:
    """The records merged with each one, and then those that the search scored against it."""
    records = linkage.entities.filter(list=name)
    merged = (
        records.filter(pl.col("record_id").is_in(asked.implode()))
        .join(records.select("person", candidate="record_id"), on="person")
        .select("record_id", "candidate", probability=1.0)
    )
    pairs = linkage.duplicates.filter(list=name)
    ways = (("record_id", "other_id"), ("other_id", "record_id"))
    scored = [
        pairs.select(record_id=one, candidate=two, probability="probability") for one, two in ways
    ]
    return (
        pl.concat([merged, *scored])
        .filter(pl.col("record_id").is_in(asked.implode()))
        .filter(pl.col("record_id") != pl.col("candidate"))
        .sort("probability", "candidate", descending=[True, False])
        .select("record_id", "candidate")
        .unique(keep="first", maintain_order=True)
    )


def _by_shared_values(
    asked: pl.Series, own: Records, other: Records, fields: Collection[str]
) -> pl.DataFrame:
    ours, theirs = own.frame.filter(pl.col(ID).is_in(asked.implode())), other.in_scope()
    shared = [
        pl.DataFrame(schema={"record_id": pl.String, "candidate": pl.String, "bits": pl.Int32})
    ]
    for field in fields:
        if field not in ours.columns or field not in theirs.columns:
            continue
        value = pl.col(field).str.to_lowercase()
        wanted = ours.select(record_id=ID, value=value)
        holders = pl.len().over("value")
        found = (
            theirs.select(candidate=ID, value=value)
            .join(wanted, on="value", how="semi")
            .filter(holders <= _MOST_HOLDERS)
            # Whole numbers add up the same in any order.
            .with_columns(bits=(100 * (theirs.height / holders).log(2)).cast(pl.Int32))
        )
        shared.append(wanted.join(found, on="value").drop("value"))
    return (
        pl.concat(shared)
        .group_by("record_id", "candidate")
        .agg(pl.col("bits").sum())
        .sort("bits", "candidate", descending=[True, False])
        .select("record_id", "candidate")
    )
