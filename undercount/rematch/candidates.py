"""The records that a reviewer is shown beside a sampled one."""

from collections.abc import Collection

import polars as pl

from undercount.cores import in_threads
from undercount.frames import Frame, batches, compacted, take
from undercount.linkage.result import Linkage
from undercount.records import ID, Records
from undercount.rematch.ids import rows_with
from undercount.rematch.people import records_of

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
    shared = scored.clear()
    if fields:
        shared = _by_shared_values(rows_with(ids, own, fields), other.in_scope(), fields)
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
    ours = records_of(linkage, own).filter(pl.col("record_id").is_in(asked.implode()))
    scored = ours.select("record_id", our_key).join(
        pairs.select("person", "entity", "probability", "weight"), on=our_key
    )
    theirs = records_of(linkage, other).select(their_key, candidate="record_id")
    theirs = theirs.filter(pl.col(their_key).is_in(scored[their_key].implode()))
    return (
        scored.join(theirs, on=their_key)
        .sort("probability", "weight", "candidate", descending=[True, True, False])
        .unique(["record_id", their_key], keep="first", maintain_order=True)
        .select("record_id", "candidate")
    )


def _by_search_for_duplicates(asked: pl.Series, name: str, linkage: Linkage) -> pl.DataFrame:
    """The records merged with each one, and then those that the search scored against it."""
    records = records_of(linkage, name).select("record_id", "person")
    ours = records.filter(pl.col("record_id").is_in(asked.implode()))
    fellows = records.filter(pl.col("person").is_in(ours["person"].implode()))
    merged = ours.join(fellows.rename({"record_id": "candidate"}), on="person").select(
        "record_id", "candidate", probability=1.0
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


def _by_shared_values(ours: pl.DataFrame, theirs: Frame, fields: Collection[str]) -> pl.DataFrame:
    """The best few for each record: one more than can be shown, as one may be the record itself."""

    def sharing(field: str) -> pl.DataFrame:
        wanted = ours.select(asked=pl.row_index(), value=pl.col(field).str.to_lowercase())
        # Whole numbers add up the same in any order.
        bits = (100 * (theirs.height / pl.len().over("value")).log(2)).cast(pl.Int32)
        found = _holders(theirs, field, wanted["value"]).with_columns(bits=bits)
        return wanted.join(found, on="value").drop("value")

    nothing = pl.DataFrame(schema={"asked": pl.UInt32, "row": pl.UInt32, "bits": pl.Int32})
    common = [field for field in fields if field in ours.columns and field in theirs.columns]
    best = (
        pl.concat([nothing, *in_threads(sharing, common, None)])
        .group_by("asked", "row")
        .agg(pl.col("bits").sum())
        .filter(pl.col("bits") >= pl.col("bits").top_k(CANDIDATES + 1).min().over("asked"))
    )
    return (
        best.with_columns(
            record_id=ours[ID].gather(best["asked"]), candidate=take(theirs, best["row"], [ID])[ID]
        )
        .sort("bits", "candidate", descending=[True, False])
        .select("record_id", "candidate")
    )


def _holders(frame: Frame, field: str, values: pl.Series) -> pl.DataFrame:
    """The `row` and the lower-case `value` of the records that hold a rare one of these values."""
    found = pl.DataFrame(schema={"row": pl.UInt32, "value": pl.String})
    values, start = values.drop_nulls().unique(), 0
    for batch in batches(frame, [field]):
        rows = batch.select(value=pl.col(field).str.to_lowercase()).with_row_index("row", start)
        found = pl.concat([found, rows.filter(pl.col("value").is_in(values.implode()))])
        common = found["value"].value_counts().filter(pl.col("count") > _MOST_HOLDERS)["value"]
        found = found.filter(~pl.col("value").is_in(common.implode()))
        found = found.with_columns(compacted(found["value"]))
        values, start = values.filter(~values.is_in(common.implode())), start + batch.height
        if values.is_empty():
            break
    return found
