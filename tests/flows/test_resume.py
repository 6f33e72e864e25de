"""Runs that are killed or run out of room, each in a process of its own."""

import shutil
import signal

import pytest

from tests.flows import victims

# A task that runs alone, one of a fan-out, and the last. Every task stores its result alike.
STAGES = ["merge_duplicates", "compare", "write_report"]


@pytest.fixture(scope="module")
def in_new_process(prefect_api):
    def call(function, *arguments):
        process = victims.forking().Process(target=function, args=arguments)
        process.start()
        process.join()
        return process.exitcode

    return call


def entries(project):
    """The finished cache entries. One that was made again would have another inode."""
    return {
        entry.name: entry.stat().st_ino for entry in project.out.glob("confidential/cache/[!.]*")
    }


def test_a_kill_in_any_kind_of_stage_leaves_the_result_and_the_next_run_resumes(
    first_run, project, in_new_process
):
    before = project.published()
    shutil.rmtree(project.out / "confidential/cache")
    finished = {}
    for stage in STAGES:
        assert in_new_process(victims.killed_in, stage, project.study) == -signal.SIGKILL
        assert project.published() == before
        assert list(project.out.glob("confidential/cache/.unfinished-*"))
        assert finished.items() <= entries(project).items()
        finished = entries(project)
    assert in_new_process(victims.killed_in, "publish", project.study) == -signal.SIGKILL
    assert project.published() == before

    project.run()
    assert project.computed() == set()
    assert project.estimates() == first_run.estimates()
    assert list(project.out.rglob(".unfinished-*")) == []


@pytest.mark.parametrize("missing", ["reconcile", "none, so that it fails in publishing"])
def test_a_write_that_fails_exits_2_and_leaves_the_result(project, in_new_process, missing):
    before = project.published()
    for entry in project.out.glob(f"confidential/cache/{missing}-*"):
        shutil.rmtree(entry)
    said = project.folder / "said.txt"
    assert in_new_process(victims.short_of_room, project.study, said) == 2
    assert "Free some space" in said.read_text()
    assert project.published() == before
    assert list(project.out.rglob(".unfinished-*")) == []
