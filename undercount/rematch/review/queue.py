"""The clerical queue: the doubtful records, those that move the estimate most first.

With m matches the estimate is n₁n₂/m, so one more match of weight w moves it by the share w/m, and
one more duplicate in a list of n by the share w/n. A record with the chance s of either is counted
as s, and deciding it moves that count by 2s(1 − s) on average.
"""

from collections.abc import Sequence

import polars as pl

from undercount.linkage.result import Linkage
from undercount.records import ID, WEIGHT, Records
from undercount.rematch.fingerprint import Fingerprints
from undercount.rematch.people import records_of
from undercount.rematch.result import QUESTION
from undercount.rematch.sheet import sheet_of
from undercount.study.settings import Study

LONGEST_QUEUE = 2000  # about a week of one clerk's work. The next run lists the next
# Below this chance of a wrong decision, a clerk's slip is likelier than the model's.
_LEAST_DOUBT = 0.002
# Knowing which of two candidates is the match moves no total, only strata. This much weight puts
# such a case at even odds level with one whose match is in doubt by 1 in 8.
_WRONG_PARTNER = 0.5


def queue_sheet(
    study: Study, lists: Sequence[Records], linkage: Linkage, keys: Fingerprints | None = None
) -> pl.DataFrame:
    asked = doubtful(lists, linkage).head(LONGEST_QUEUE)
    return sheet_of(study, lists, linkage, asked, keys, only_scored=True)


def doubtful(lists: Sequence[Records], linkage: Linkage) -> pl.DataFrame:
    """The questions in order. What has been decided is in no doubt, and so is not among them."""
    found = []
    for place, one in enumerate(lists):
        records = _weighted(one, linkage)
        found.append(_about_duplicates(one.name, records, linkage))
        if place:
            found.append(_about_links(place, records, linkage))
    # Sums differ in their last digits with the threads, which must not change the order.
    effect = pl.col("effect").round_sig_figs(5)
    return pl.concat(found).sort(-effect, *QUESTION).select(QUESTION)


def _weighted(one: Records, linkage: Linkage) -> pl.DataFrame:
    records = records_of(linkage, one.name).with_columns(list=pl.lit(one.name))
    if WEIGHT not in one.frame.columns:
        return records.with_columns(people=1.0)
    return records.join(one.frame.select(record_id=ID, people=WEIGHT), on="record_id")


def _about_links(place: int, records: pl.DataFrame, linkage: Linkage) -> pl.DataFrame:
    """A question for each person and each earlier list in which their match is in doubt."""
    probability = pl.col("probability")
    pairs = linkage.steps[place - 1].pairs.select("person", "entity", "probability")
    pairs = pairs.filter(probability > _LEAST_DOUBT / 100)
    mean_weight = float(records["people"].sum()) / records.height
    matches = max(float(pairs["probability"].sum()), 1) * mean_weight
    pairs = pairs.join(pairs.filter(probability > 1 - _LEAST_DOUBT), on="person", how="anti")
    people = records.join(pairs, on="person", how="semi").sort("record_id")
    held = pl.concat(
        records_of(linkage, name)
        .select("entity")
        .filter(pl.col("entity").is_in(pairs["entity"].implode()))
        .unique()
        .with_columns(other_list=pl.lit(name))
        for name in linkage.lists[:place]
    )
    chance, best = pl.col("chance").clip(0, 1), pl.col("best")
    moved = 2 * chance * (1 - chance) + _WRONG_PARTNER * (chance - best)
    return (
        pairs.join(held, on="entity")
        .group_by("person", "other_list")
        .agg(chance=probability.sum(), best=probability.max())
        .filter(1 - pl.max_horizontal(best, 1 - chance) >= _LEAST_DOUBT)
        .join(people.unique("person", keep="first", maintain_order=True), on="person")
        .select(*QUESTION, effect=moved * pl.col("people") / matches)
    )


def _about_duplicates(name: str, records: pl.DataFrame, linkage: Linkage) -> pl.DataFrame:
    """A question for each record whose likeliest duplicate is in doubt, and one for each pair."""
    pairs = linkage.duplicates.filter(list=name).select("record_id", "other_id", "probability")
    turned = pairs.select(record_id="other_id", other_id="record_id", probability="probability")
    chance, ends = pl.col("probability"), ("record_id", "other_id")
    doubts = (
        pl.concat([pairs, turned])
        .sort("probability", *ends, descending=True)
        .unique("record_id", keep="first", maintain_order=True)
        .filter(chance.is_between(_LEAST_DOUBT, 1 - _LEAST_DOUBT))
        .filter(
            pl.struct(one=pl.min_horizontal(ends), two=pl.max_horizontal(ends)).is_first_distinct()
        )
    )
    own = records.filter(pl.col("record_id").is_in(doubts["record_id"].implode()))
    return doubts.join(own, on="record_id").select(
        "list",
        "record_id",
        other_list="list",
        effect=2 * chance * (1 - chance) * pl.col("people") / records["people"].sum(),
    )
