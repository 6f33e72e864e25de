"""How often two looks at one question agree, in words that name no reviewer.

Every disputed verdict gets a second look and only a tenth of the others, so the plain share would
be far too low. With D disputed and U undisputed verdicts, of which the shares a and b were given
again at a second look, the agreement is (D·a + U·b) / (D + U).
"""

import polars as pl

from undercount.linkage.result import Linkage
from undercount.rematch.reconciliation import disagrees
from undercount.rematch.result import QUESTION, REVIEWER, Rematch

_ENOUGH = 10  # second looks at one reviewer's verdicts, for a rate of their own


def describe_agreement(rematch: Rematch, linkage: Linkage) -> str | None:
    first = pl.concat(_looks(each, linkage) for each in (rematch.verdicts, rematch.duplicates))
    looks = first.join(_looks(rematch.reconciled, linkage), on=QUESTION, how="left").select(
        "disputed",
        REVIEWER,
        agreed=pl.col("person") == pl.col("person_right"),
        another=pl.col(REVIEWER) != pl.col(f"{REVIEWER}_right"),
    )
    overall, again = _agreement(looks), looks.drop_nulls("agreed")
    if overall is None:
        return None
    text = (
        f"The reviewers' agreement is {overall:.1%}. That is the share of verdicts that a blind "
        f"second look gives again, estimated from {again.height:,} second looks."
    )
    named = looks.drop_nulls(REVIEWER).partition_by(REVIEWER)
    own = [_agreement(each) for each in named if each["agreed"].count() >= _ENOUGH]
    if len(rates := sorted(rate for rate in own if rate is not None)) > 1:
        text += f" By first reviewer, it is from {rates[0]:.1%} to {rates[-1]:.1%}."
    if known := again["another"].count():
        others = int(again["another"].sum())
        text += f" Another reviewer took {others / known:.0%} of the second looks."
        if others < known:
            text += " A reviewer who looks again at their own verdict may repeat a slip."
    return text


def _looks(verdicts: pl.DataFrame, linkage: Linkage) -> pl.DataFrame:
    """The resolved verdicts, each with the `person` that it names, or −1."""
    if REVIEWER not in verdicts.columns:
        verdicts = verdicts.with_columns(pl.lit(None, pl.String).alias(REVIEWER))
    people = linkage.entities.select("person", other_list="list", match_id="record_id")
    people = people.filter(pl.col("match_id").is_in(verdicts["match_id"].implode()))
    return (
        verdicts.with_columns(disagrees(verdicts, linkage))
        .filter(pl.col("verdict").is_in(["match", "no_match"]))
        .join(people, on=["other_list", "match_id"], how="left")
        .select(
            *QUESTION,
            "disputed",
            pl.col(REVIEWER).str.to_lowercase(),
            pl.col("person").cast(pl.Int64).fill_null(-1),
        )
    )


def _agreement(looks: pl.DataFrame) -> float | None:
    """None unless each kind of verdict that was given has had a second look."""
    kinds = looks.group_by("disputed").agg(pl.len(), pl.mean("agreed")).sort("disputed")
    if kinds.is_empty() or kinds["agreed"].has_nulls():
        return None
    return float((kinds["len"] * kinds["agreed"]).sum()) / looks.height
