"""A stored file of clerical decisions must hold in every later release. Never remake the archive.

decisions_1.tar.gz holds three generated lists of 300 made-up people, their study file, and
simulated decisions on links and on duplicates, as the review page saved them.
"""

import tarfile
from pathlib import Path

import polars as pl

from tests.command_line import undercount


def test_every_stored_decision_holds(tmp_path):
    with tarfile.open(Path(__file__).with_name("decisions_1.tar.gz")) as stored:
        stored.extractall(tmp_path, filter="data")
    study = tmp_path / "study"
    done = undercount("link", study / "study.toml")
    assert done.returncode == 0, done.stderr

    entities = pl.read_parquet(study / "results/confidential/entities.parquet")
    others = entities.group_by("entity", other_list="list").agg(linked="record_id")
    decided = (
        pl.read_csv(study / "decisions.csv", infer_schema=False)
        .drop_nulls("verdict")
        .join(entities, on=["list", "record_id"])
        .join(others, on=["entity", "other_list"], how="left")
    )
    assert decided.height == 99
    for record, match, linked in decided["record_id", "match_id", "linked"].rows():
        assert match in linked if match else set(linked or ()) <= {record}
