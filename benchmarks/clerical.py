"""What the clerical queue removes, with decisions simulated from the truth.

    python benchmarks/clerical.py

It needs the reference lists in ../shared/data.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import polars as pl
from linkage import HERE, copy_reference, heading, pairs_alike, row

from undercount.linkage.clerical.fix import apply_decisions, import_links
from undercount.linkage.link import link_lists
from undercount.linkage.result import Linkage
from undercount.readers.files import read_table
from undercount.records import ENTITY, ID
from undercount.rematch.review.decisions import read_decisions
from undercount.rematch.review.queue import queue_sheet
from undercount.simulation.clerk import answer
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

DECIDED = (100, 500, 2000)
THINNED = "essnet, 5 fields, thinned"
AS_THEY_ARE = ("three_lists", "legislators", "ballplayers")


def measure(name: str, path: Path) -> None:
    study = load_study(path)
    lists = read_lists(study)
    linkage = link_lists(lists, study.fields, study.linkage, study.seed)
    truth = read_table(path.with_name("truth.csv"))
    truth = truth.join(linkage.entities, on=["list", "record_id"], how="semi")

    def wrong_pairs(found: Linkage) -> int:
        both = found.entities.join(truth.rename({"entity": "true"}), on=["list", "record_id"])
        right = pairs_alike(both, "entity", "true")
        return pairs_alike(both, "entity") + pairs_alike(both, "true") - 2 * right

    def deciding(questions: pl.DataFrame) -> int:
        decisions = read_decisions(answer(questions, truth), study, lists)
        return wrong_pairs(apply_decisions(linkage, lists, study.fields, decisions))

    queue = queue_sheet(study, lists, linkage)
    everything = truth.join(pl.DataFrame({"other_list": linkage.lists}), how="cross")
    values = truth.select("list", pl.col("record_id").alias(ID), pl.col("entity").alias(ENTITY))
    keyed = [
        replace(one, frame=one.frame.join(values.filter(list=one.name).drop("list"), on=ID))
        for one in lists
    ]
    row(
        *(name, f"{queue.height:,}", wrong_pairs(linkage)),
        *(deciding(queue.head(size)) for size in DECIDED),
        *(deciding(everything), wrong_pairs(import_links(linkage, keyed, study.fields))),
    )


def main() -> None:
    data = HERE.parents[1] / "shared" / "data"
    heading(
        "Wrong pairs",
        *("Lists", "Questions in the queue", "Undecided", *(f"First {n:,}" for n in DECIDED)),
        *("Every record", "Truth as `entity`"),
    )
    with tempfile.TemporaryDirectory() as scratch:
        measure(THINNED, copy_reference(data / "essnet", Path(scratch, "essnet"), 5, True))
    for name in AS_THEY_ARE:
        measure(name, data / name / "study.toml")


if __name__ == "__main__":
    main()
