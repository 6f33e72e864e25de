"""One step's pairs, decided again around the links and non-links that are fixed."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.frames import batches
from undercount.linkage.clerical.constraints import Groups
from undercount.linkage.model.propagate import EVEN, one_to_one
from undercount.linkage.result import PAIRS
from undercount.records import ID, Records

# A Boolean column of the pairs: a value or a decision settles this one, and `weight` does not.
FIXED = "fixed"
_PAIR = ("person", "entity")


def renumber_pairs(
    pairs: pl.DataFrame,
    incoming: pl.DataFrame,
    earlier: pl.DataFrame,
    lists: Sequence[Records],
    fields: Collection[str],
) -> pl.DataFrame:
    """The pairs under the numbers that the records now have: `new_person` and `new_entity`.

    Where people were joined, the best of their pairs stands. Where one was parted, a pair goes to
    the part that has the most values in common with the other side, or to each if they tie.
    """
    pairs = (
        pairs.drop_nulls("weight")
        .with_row_index("pair")
        .join(incoming.select("person", "new_person").unique(), on="person")
        .join(earlier.select("entity", "new_entity").unique(), on="entity")
    )
    parted = pairs.filter(pl.len().over("pair") > 1)
    if parted.height:
        part = ("pair", "new_person", "new_entity")
        ours = _values(incoming.join(parted, on="person", how="semi"), lists, fields)
        theirs = _values(earlier.join(parted, on="entity", how="semi"), lists, fields)
        agreed = (
            parted.select(*part, *_PAIR)
            .join(ours.select("person", "new_person", "field", "value"), ["person", "new_person"])
            .join(theirs, on=["entity", "new_entity", "field", "value"], how="semi")
            .group_by(part)
            .agg(agreed=pl.n_unique("field"))
        )
        most = pl.col("agreed").fill_null(0)
        lesser = parted.join(agreed, on=part, how="left").filter(most < most.max().over("pair"))
        pairs = pairs.join(lesser, on=part, how="anti")
    return (
        pairs.with_columns(person="new_person", entity="new_entity")
        .sort(*_PAIR, "weight", "pair")
        .unique(_PAIR, keep="last", maintain_order=True)
        .drop("pair", "new_person", "new_entity")
    )


def decide_again(
    pairs: pl.DataFrame, known: pl.DataFrame, groups: Groups, of_person: Array, of_entity: Array
) -> pl.DataFrame:
    """Fix the `known` links, bar what the groups rule out, and weigh the rest one to one.

    `of_person` and `of_entity` give each one's group. A known link that the model never scored is
    added, with no weight.
    """
    unscored = known.join(pairs, on=_PAIR, how="anti")
    pairs = pl.concat([pairs, unscored], how="diagonal").sort(_PAIR)
    person, entity = (pairs[side].to_numpy().astype(np.int32) for side in _PAIR)
    one, other = of_person[person], of_entity[entity]
    # An entity has one person in a list, so groups that both have one there cannot be joined.
    fixed = groups.apart(one, other) | ((groups.held[one] & groups.held[other]) > 0)
    fixed |= np.isin(person, known["person"].to_numpy())
    probability = (one == other).astype(np.float64)
    if not fixed.all():
        odds = np.exp2(pairs["weight"].to_numpy()[~fixed].astype(np.float64))
        probability[~fixed] = one_to_one(person[~fixed], entity[~fixed], odds)
    linked = pl.Series(probability > EVEN)
    label = (
        pl.when(pl.Series(fixed))
        .then(pl.when(linked).then(pl.lit("link")).otherwise(pl.lit("non-link")))
        .when(pl.col("linked") == linked)
        .then(pl.col("label").cast(pl.String))
        .otherwise(pl.lit("possible link"))
    )
    return pairs.with_columns(
        pl.Series(FIXED, fixed),
        probability=probability,
        linked=linked,
        label=label.cast(PAIRS["label"]),
    )


def _values(
    records: pl.DataFrame, lists: Sequence[Records], fields: Collection[str]
) -> pl.DataFrame:
    """These records, with a row for each `field` in which they have a `value`."""
    values = pl.concat(
        batch.filter(pl.col(ID).is_in(records.filter(list=one.name)["record_id"].implode()))
        .unpivot(index=ID, variable_name="@field", value_name="@value")
        .select(
            list=pl.lit(one.name),
            record_id=ID,
            field="@field",
            value=pl.col("@value").cast(pl.String).str.to_lowercase(),
        )
        for one in lists
        for batch in batches(
            one.frame, [name for name in (ID, *fields) if name in one.frame.columns]
        )
    )
    return records.join(values.drop_nulls(), on=["list", "record_id"])
