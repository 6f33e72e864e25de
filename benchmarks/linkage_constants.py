"""Halve and double the linker's twenty weightiest constants, on the reference lists.

    python benchmarks/linkage_constants.py

Each cell gives the wrong pairs on three_lists, ballplayers and mock_pes, all thinned to 60%, and
then the largest change in their expected matches. Only mock_pes is searched for duplicates. It
needs ../shared/data.
"""

import tempfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
from linkage import HERE, copy_reference, heading, pairs_alike, row

from undercount.linkage.link import link_lists
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

CASES = ("three_lists", "ballplayers", "mock_pes")
CONSTANTS = {
    "compare.chances": ("_OWN_RECORDS", "_LEAST_COUNT"),
    "compare.aliases": ("_DISCOUNT", "_STRENGTH"),
    "compare.dependence": ("_LEAST_FOLLOWING",),
    "candidates.narrow": ("_NARROW",),
    "candidates.wide": ("_WIDE",),
    "candidates.settle": ("_SETTLED_ODDS",),
    "candidates.screen": ("_BELOW_BEST",),
    "model.kin": ("_SELDOM_SHARED", "_RARE", "_STRENGTH", "_WINDOW"),
    "model.matches": ("_ERROR_FACTORS", "_MOST_ODDS_OF_ANOTHER_NAME", "_STRENGTH"),
    "model.prior": ("_USUAL_RECORDS", "_USUAL_MATCHES"),
    "model.locality": ("_LEAST_MISSED",),
    "duplicates.rate": ("_DUPLICATES",),
}


def score(study_file: Path) -> tuple[int, float]:
    """The wrong pairs, and the expected matches."""
    study = load_study(study_file)
    unique = study_file.parent.name != "mock_pes"
    lists = [replace(each, unique=unique) for each in read_lists(study)]
    linkage = link_lists(lists, study.fields, study.linkage, study.seed, threads=1)
    truth = pl.read_csv(study_file.parent / "truth.csv", infer_schema=False).rename(
        {"entity": "true"}
    )
    frame = linkage.entities.join(truth, on=["list", "record_id"])
    right = pairs_alike(frame, "entity", "true")
    wrong = pairs_alike(frame, "entity") + pairs_alike(frame, "true") - 2 * right
    return wrong, sum(float(step.pairs["probability"].sum()) for step in linkage.steps)


def main() -> None:
    data = HERE.parents[1] / "shared" / "data"
    with tempfile.TemporaryDirectory() as folder:
        studies = [copy_reference(data / n, Path(folder, n), None, thinned=True) for n in CASES]
        wrong, matches = zip(*map(score, studies), strict=True)
        heading(f"As they stand: {wrong}", "Constant", "Halved", "Doubled")
        for place, names in CONSTANTS.items():
            module = import_module(f"undercount.linkage.{place}")
            for name in names:
                value, cells = getattr(module, name), []
                for changed in (value // 2 if isinstance(value, int) else value / 2, value * 2):
                    with patch.object(module, name, changed):
                        now_wrong, now = zip(*map(score, studies), strict=True)
                    moved = np.abs(np.divide(now, matches) - 1).max()
                    cells.append(f"{', '.join(map(str, now_wrong))}; {moved:.2%}")
                row(f"`{place}.{name}`", *cells)


if __name__ == "__main__":
    main()
