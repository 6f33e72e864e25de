"""The wrong pairs of `undercount init`'s unedited draft, beside those of a written study.

    python benchmarks/drafts.py FOLDER...

Each folder has a study.toml, a truth.csv, and in raw/ the same rows in the source's own columns.
"""

import sys
import tempfile
from pathlib import Path

import polars as pl

from undercount.linkage.link import link_lists
from undercount.study.draft.write import write_draft
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study


def wrong_pairs(study, truth):
    """False plus missed pairs of records, within the lists and between them."""
    linkage = link_lists(read_lists(study), study.fields, study.linkage, study.seed)
    records = linkage.entities.join(truth, on=["list", "record_id"], suffix="_true")

    def pairs(*keys):
        sizes = records.group_by(*keys).len()["len"].cast(pl.Int64)
        return (sizes * (sizes - 1) // 2).sum()

    return pairs("entity") + pairs("entity_true") - 2 * pairs("entity", "entity_true")


def main():
    print("| Lists | Written study | Draft |\n|---|--:|--:|")
    for folder in map(Path, sys.argv[1:]):
        written = load_study(folder / "study.toml")
        truth = pl.read_csv(folder / "truth.csv", infer_schema=False)
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "study.toml"
            write_draft([folder / "raw" / f"{one.name}.csv" for one in written.lists], path)
            wrong = [wrong_pairs(study, truth) for study in (written, load_study(path))]
        print(f"| {folder.name} | {wrong[0]:,} | {wrong[1]:,} |", flush=True)


if __name__ == "__main__":
    main()
