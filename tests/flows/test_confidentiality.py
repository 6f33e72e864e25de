import subprocess
from pathlib import Path

import pytest

from tests.command_line import undercount
from tests.flows.project import MARK
from tests.postgres import free_port
from tests.prefect_server import drain, eventually, recording
from tests.published import public_bytes
from undercount.errors import InputError

QUERY = 'query = "SELECT * FROM pes_of_the_flow"\nconnection_secret = "register"'


def database_text(url):
    dump = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_dump"))[-1]
    return subprocess.run([dump, "--data-only", url], capture_output=True, check=True).stdout


def from_database(project, url):
    from prefect.blocks.system import Secret

    Secret(value=url).save("register", overwrite=True)
    project.edit('path = "pes.csv"', QUERY)


@pytest.fixture
def pes_table(first_run, postgres):
    import psycopg

    columns = ", ".join(f"{name} text" for name in first_run.table("pes").columns)
    with psycopg.connect(postgres) as connection, connection.cursor() as cursor:
        cursor.execute(
            f"DROP TABLE IF EXISTS pes_of_the_flow; CREATE TABLE pes_of_the_flow ({columns})"
        )
        with cursor.copy("COPY pes_of_the_flow FROM STDIN (FORMAT csv, HEADER)") as copy:
            copy.write((first_run.folder / "pes.csv").read_bytes())


def test_whatever_fails_no_marked_name_and_no_password_leaves_confidential(
    first_run, project_with_charts, pes_table, postgres, prefect_database, webhook, tmp_path, caplog
):
    from tests.flows.mishaps import BUG, STOPPED, UNREADABLE
    from undercount.flows.alerts import set_up_alerts

    project, (url, calls) = project_with_charts, webhook
    set_up_alerts(url)
    from_database(project, postgres)
    project.answer(columns=["list", "record_id", "other_list", "verdict", "match_id"])
    with recording(True):
        runs = {"sound": undercount("run", project.study)}
    assert MARK.encode() in (project.out / "confidential/rematch_sample.csv").read_bytes()

    before = first_run.published()
    for number, (name, mishap) in enumerate({**UNREADABLE, **STOPPED, "bug": BUG}.items()):
        victim = first_run.copy(tmp_path / str(number))
        victim.edit('name = "small"', f'name = "mishap {number}"')
        with pytest.MonkeyPatch.context() as patch, recording("failures"):
            mishap(victim, patch)
            runs[name] = undercount("run", victim.study)
        assert victim.published() == before, name
    exits = {"sound": 0, "bug": 1} | dict.fromkeys(UNREADABLE, 2) | dict.fromkeys(STOPPED, 3)
    assert {name: run.returncode for name, run in runs.items()} == exits
    for name in STOPPED:
        assert f"The {name.partition(':')[0]} gate stopped the run" in runs[name].stderr
    assert MARK in (victim.out / "confidential/last_error.txt").read_text()
    assert "InvalidOperationError: this is a bug" in runs["bug"].stderr

    drain()
    eventually(lambda: len({call["details"]["study"] for call in calls}) == len(runs) - 1, "alerts")
    events = [call["event"] for call in calls]
    assert events.count("undercount.gate.failed") == len(STOPPED)
    assert events.count("undercount.run.failed") == len(UNREADABLE) + 1

    def stored():
        """The bug came last, and is in its task's state, its run's state and their logs."""
        dump = database_text(prefect_database)
        return b"Task run encountered an exception BugError" in dump and dump

    said = {name: (run.stdout + run.stderr).encode() for name, run in runs.items()}
    everything = said | {
        "Prefect's database": eventually(stored, "the last task's state"),
        "the webhook": repr(calls).encode(),
        "the log": caplog.text.encode(),
        "the published files": b" ".join(public_bytes(project.out)),
    }
    password = postgres.partition("@")[0].rpartition(":")[2].encode()
    for secret in (MARK.lower().encode(), password):
        assert [where for where, content in everything.items() if secret in content.lower()] == []
    private = [
        p for p in project.out.rglob("*") if "confidential" in p.relative_to(project.out).parts
    ]
    assert not any(password in path.read_bytes() for path in private if path.is_file())
    assert [path for path in private if path.stat().st_mode & 0o077] == []


def test_a_database_that_is_away_is_tried_again_but_a_wrong_password_is_not(
    project, postgres, monkeypatch
):
    from undercount.study.lists import database
    from undercount.tasks import ingest

    tries, run_query = [], database.run_query
    monkeypatch.setattr(ingest.query.task, "retry_delay_seconds", 0)
    monkeypatch.setattr(database, "run_query", lambda *given: tries.append(1) or run_query(*given))
    from_database(project, f"postgresql://user:password@127.0.0.1:{free_port()}/register")
    with pytest.raises(InputError, match="did not answer"):
        project.run()
    assert len(tries) == 4

    project.edit(QUERY, 'path = "pes.csv"')
    from_database(project, postgres.replace("@", "wrong@"))
    with pytest.raises(InputError, match="refused the user"):
        project.run()
    assert len(tries) == 5

    project.edit('"register"', '"regster"')
    with pytest.raises(InputError, match='needs the Prefect secret "regster"'):
        project.run()
