"""A simulated reviewer, who answers from the truth and may slip."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.linkage.result import Linkage
from undercount.records import Records
from undercount.rematch.duplicates import draw_duplicates, duplicate_questions
from undercount.rematch.reconciliation import second_look
from undercount.rematch.result import QUESTION, VERDICTS, Rematch
from undercount.rematch.sample import draw_sample, questions


def answer(sheet: pl.DataFrame, truth: pl.DataFrame) -> pl.DataFrame:
    """Fill in `verdict` and `match_id` without a slip, keeping the rows' order.

    `truth` has `list`, `record_id` and `entity`. Of duplicates, the least id is given, and in a
    question about the record's own list the least but its own.
    """
    asked = (
        sheet.select(QUESTION)
        .with_row_index("row")
        .join(truth, on=["list", "record_id"], how="left", maintain_order="left")
    )
    others = truth.select("entity", other_list="list", match_id="record_id")
    itself = (pl.col("list") == pl.col("other_list")) & (pl.col("record_id") == pl.col("match_id"))
    found = asked.join(others, on=["entity", "other_list"]).filter(~itself)
    least = found.group_by("row").agg(pl.col("match_id").min())
    return (
        asked.join(least, on="row", how="left", maintain_order="left")
        .with_columns(
            verdict=pl.when(pl.col("entity").is_null())
            .then(pl.lit("unresolved"))
            .when(pl.col("match_id").is_null())
            .then(pl.lit("no_match"))
            .otherwise(pl.lit("match"))
        )
        .select(VERDICTS.names())
    )


@dataclass(frozen=True)
class FallibleClerk:
    """Slips at random, independently at each question and at each look."""

    overlooks: float = 0.0  # the share of true matches that get no_match
    accepts: float = 0.0  # the share of records with no match that are matched to a stranger

    def review(
        self, right: pl.DataFrame, truth: pl.DataFrame, rng: np.random.Generator
    ) -> pl.DataFrame:
        """The VERDICTS that this clerk gives in place of the `right` ones, from `answer`."""
        verdict, match = right["verdict"].to_list(), right["match_id"].to_list()
        rates = {"match": self.overlooks, "no_match": self.accepts, "unresolved": 0.0}
        for row in np.flatnonzero(
            rng.random(len(right)) < [rates[one] for one in verdict]
        ).tolist():
            if verdict[row] == "match":
                verdict[row], match[row] = "no_match", None
            else:
                _, record, other = right.select(QUESTION).row(row)
                ids = truth.filter(pl.col("record_id") != record, list=other)["record_id"]
                verdict[row], match[row] = "match", ids[int(rng.integers(len(ids)))]
        return right.with_columns(
            verdict=pl.Series(verdict, dtype=pl.String), match_id=pl.Series(match, dtype=pl.String)
        )


def faultless_rematch(
    linkage: Linkage, lists: Sequence[Records], truth: pl.DataFrame, size: int, seed: int
) -> Rematch:
    """Both samples and their second look, all answered from the truth."""
    links, twice = draw_sample(linkage, size, seed), draw_duplicates(linkage, lists, size, seed)
    verdicts = answer(questions(links, linkage.lists), truth)
    duplicates = answer(duplicate_questions(twice), truth)
    reconciled = second_look(pl.concat([verdicts, duplicates]), linkage, seed)
    return Rematch(links, verdicts, reconciled, twice, duplicates)
