"""Reconciliation: a blind second look at each verdict that disagrees with the linkage.

One verdict among the sure links stands for thousands of people, so one slip moves the total. After
a second look it takes two slips. Some undisputed verdicts are mixed in, so that being asked again
tells a reviewer nothing. They never change: if they could, the second reviewer's slips would count
as the first's did.
"""

import math

import polars as pl

from undercount.linkage.result import Linkage
from undercount.rematch.lots import in_random_order
from undercount.rematch.result import QUESTION, VERDICTS

# The share of undisputed verdicts that get a second look. Twice as many would bound the slip rate
# a little better, and leave the estimate as it is.
UNDISPUTED_SHARE = 0.1

_RESOLVED = pl.col("verdict").is_in(["match", "no_match"]).fill_null(False)


def disagrees(verdicts: pl.DataFrame, linkage: Linkage) -> pl.Series:
    """By row of VERDICTS: it denies a link, or names a record that is not linked to its own."""
    asked = verdicts.select(VERDICTS.names()).with_row_index("row")
    entities = linkage.entities.select("list", "record_id", "entity")
    own = entities.filter(pl.col("record_id").is_in(asked["record_id"].implode()))
    fellows = entities.filter(pl.col("entity").is_in(own["entity"].implode()))
    held = fellows.select("entity", other_list="list", held="record_id")
    linked = (
        asked.lazy()
        .join(own.lazy(), on=["list", "record_id"])
        .join(held.lazy(), on=["entity", "other_list"])
        .filter((pl.col("list") != pl.col("other_list")) | (pl.col("held") != pl.col("record_id")))
        .collect()
    )
    has_link = pl.col("row").is_in(linked["row"].implode())
    named = pl.col("row").is_in(linked.filter(held=pl.col("match_id"))["row"].implode())
    differs = pl.when(pl.col("verdict") == "match").then(~named).otherwise(has_link)
    return asked.select(disputed=_RESOLVED & differs).to_series()


def second_look(verdicts: pl.DataFrame, linkage: Linkage, seed: int) -> pl.DataFrame:
    """The rows of VERDICTS that are to be asked again, in random order, with their first answers.

    Give every question, answered or not. The undisputed are then chosen before any is answered,
    so the choice stays the same as verdicts come in.
    """
    marked = verdicts.select(VERDICTS.names()).with_columns(disagrees(verdicts, linkage))
    lots = in_random_order(marked, seed, "undisputed", by=QUESTION)
    about_duplicates = pl.col("list") == pl.col("other_list")
    parts = [
        part.filter(pl.col("disputed") | (pl.row_index() < math.ceil(UNDISPUTED_SHARE * len(part))))
        for part in (lots.filter(~about_duplicates), lots.filter(about_duplicates))
    ]
    chosen = pl.concat(parts).filter(_RESOLVED).drop("disputed")
    return in_random_order(chosen, seed, "second look")


def settle(first: pl.DataFrame, second: pl.DataFrame, linkage: Linkage) -> pl.DataFrame:
    """`first` with the second look's answer to each dispute, and three more columns.

    `disputed` is whether the first verdict disagrees with the linkage, and `first` and `second`
    are the two looks' verdicts. A second look that is unresolved settles nothing: only disputes
    get one, so dropping such cases would drop the very errors that the rematch is there to find.
    """
    again = second.filter(_RESOLVED).select(*QUESTION, second="verdict", second_id="match_id")
    overruled = pl.col("disputed") & pl.col("second").is_not_null()
    return (
        first.select(VERDICTS.names())
        .with_columns(disagrees(first, linkage), first="verdict")
        .join(again, on=QUESTION, how="left", maintain_order="left")
        .with_columns(
            verdict=pl.when(overruled).then("second").otherwise("verdict"),
            match_id=pl.when(overruled).then("second_id").otherwise("match_id"),
        )
        .drop("second_id")
    )
