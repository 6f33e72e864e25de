"""The tasks that only long lists get, on short lists that are taken for long."""

import shutil

import pytest

from tests.command_line import undercount
from undercount import frames
from undercount.flows import forecast, steps
from undercount.linkage.blocking import order
from undercount.linkage.candidates import block, screen

PARTITIONED = {
    "find duplicates",
    "score duplicates",
    "search narrowly",
    "weigh narrow",
    "search widely",
    "compare",
}


@pytest.fixture
def long(monkeypatch):
    for module, name, value in (
        (order, "LONG_LIST", 800),  # so that the third list is searched whole
        (steps, "LONG_LIST", 800),
        (frames, "BATCH", 300),
        (block, "CHUNK", 200),
        (screen, "CHUNK", 200),
    ):
        monkeypatch.setattr(module, name, value)


def figures(project):
    return {name: data for name, data in project.published().items() if ".json" not in name}


def test_partitions_and_batches_change_no_byte_and_a_run_resumes_from_those_finished(
    project, monkeypatch, request
):
    # Duplicates to find, and a field that must be repaired before the search is made again.
    project.edit("unique = true\n", "")
    project.change_list(
        "census", lambda f: f.vstack(f[:30].with_columns(f["record_id"][:30] + "b"))
    )
    project.change_list("pes", lambda frame: frame.with_columns(frame["postcode"].shuffle(1)))
    project.run()
    whole = figures(project)

    request.getfixturevalue("long")
    shutil.rmtree(project.out / "confidential/cache")
    project.run()
    assert project.computed() >= PARTITIONED
    tasks = [timing["task"] for timing in project.manifest()["timings"]]
    assert tasks.count("search widely: pes, partition 2 of 2") == 2
    assert figures(project) == whole

    shutil.rmtree(next(project.out.glob("confidential/cache/find_duplicates-*")))
    project.run()
    (again,) = project.computed("task")
    assert again.startswith("find duplicates: census, partition")


def test_a_run_says_what_it_needs_and_stops_before_reading_if_the_disk_is_too_small(
    project, long, monkeypatch
):
    monkeypatch.setattr(forecast, "_DISK", (1e12, 1e12))
    shutil.rmtree(project.out / "confidential/cache")
    done = undercount("run", project.study)
    assert done.returncode == 2
    assert "GB of memory and" in done.stderr
    assert "GB free. Free some space" in done.stderr
    assert list(project.out.glob("confidential/cache/*")) == []


def test_the_time_left_follows_the_speed_of_the_stages_so_far(monkeypatch):
    monkeypatch.setattr(forecast, "_SECONDS", {"read": (0, 2), "link": (1, 4), "tabulate": (3, 3)})
    pace = forecast.Pace({"census": 50_000_000, "survey": 10_000_000})
    assert pace.seconds("read", "census") == 100
    assert pace.seconds("link", "survey, partition 1 of 2") == 50 + 40
    pace.observe("read", "census", 200)
    left = pace.seconds("tabulate", "")
    assert left == pytest.approx(360, rel=0.03)
    assert forecast.with_time_left("tabulate", left) == "tabulate (about 6 min left in this stage)"
    assert forecast.with_time_left("gate", pace.seconds("gate", "")) == "gate"
