import shutil
import subprocess
import zipfile
from pathlib import Path

import httpx
import polars as pl
import pytest

from tests.command_line import undercount
from tests.flows.project import MARK
from tests.postgres import free_port
from tests.prefect_server import eventually
from undercount.errors import InputError
from undercount.tasks import estimate, ingest

QUERY = 'query = "SELECT * FROM pes_of_the_flow"\nconnection_secret = "register"'


def database_text(url):
    dump = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_dump"))[-1]
    return subprocess.run([dump, "--data-only", url], capture_output=True, check=True).stdout


def public_bytes(folder):
    """Every file outside confidential/, with workbooks unpacked."""
    for path in folder.rglob("*"):
        if path.is_file() and "confidential" not in path.relative_to(folder).parts:
            yield path.read_bytes()
            if path.suffix == ".xlsx":
                with zipfile.ZipFile(path) as book:
                    yield from map(book.read, book.namelist())


def from_database(project, url):
    from prefect.blocks.system import Secret

    Secret(value=url).save("register", overwrite=True)
    project.edit('path = "pes.csv"', QUERY)


@pytest.fixture
def pes_table(project, postgres):
    import psycopg

    columns = ", ".join(f"{name} text" for name in project.table("pes").columns)
    with psycopg.connect(postgres) as connection, connection.cursor() as cursor:
        cursor.execute(
            f"DROP TABLE IF EXISTS pes_of_the_flow; CREATE TABLE pes_of_the_flow ({columns})"
        )
        with cursor.copy("COPY pes_of_the_flow FROM STDIN (FORMAT csv, HEADER)") as copy:
            copy.write((project.folder / "pes.csv").read_bytes())


def test_a_marked_surname_and_a_password_are_nowhere_outside_confidential(
    project, pes_table, postgres, prefect_api, prefect_database, monkeypatch, caplog
):
    from_database(project, postgres)
    project.answer(columns=["list", "record_id", "other_list", "verdict", "match_id"])
    runs = [undercount("run", project.study)]
    assert MARK.encode() in (project.out / "confidential/rematch_sample.csv").read_bytes()

    def bug(study, lists, *rest):
        lists[0].frame.filter(surname=MARK)["surname"].cast(pl.Int64)

    def bad_input(*arguments):
        raise InputError("A file is at fault.") from ValueError(MARK)

    for entry in project.out.glob("confidential/cache/tabulate-*"):
        shutil.rmtree(entry)
    for fault in (bad_input, bug):
        monkeypatch.setattr(estimate.tabulating, "tabulate", fault)
        runs.append(undercount("run", project.study))
    assert MARK in (project.out / "confidential/last_error.txt").read_text()
    assert "InvalidOperationError: this is a bug" in runs[-1].stderr

    marked_id = pl.when(surname=MARK).then("surname").otherwise("record_id")
    project.change_list("census", lambda frame: frame.with_columns(record_id=marked_id))
    project.edit('name = "small"', 'name = "the last of the marked runs"')
    runs.append(undercount("run", project.study))
    assert [run.returncode for run in runs] == [0, 2, 1, 3]

    def recorded():
        wanted = {"filter": {"resource": {"id_prefix": ["undercount.study.the-last-of"]}}}
        return httpx.post(f"{prefect_api}/events/filter", json=wanted).json()["events"]

    eventually(recorded, "the last run's event")
    database = database_text(prefect_database)
    assert b"InvalidOperationError: this is a bug" in database
    said = [caplog.text, *(run.stdout + run.stderr for run in runs)]
    everything = [database, *map(str.encode, said), *public_bytes(project.out)]
    password = postgres.partition("@")[0].rpartition(":")[2].encode()
    for secret in (MARK.lower().encode(), password):
        assert not any(secret in content.lower() for content in everything)
    private = [
        p for p in project.out.rglob("*") if "confidential" in p.relative_to(project.out).parts
    ]
    assert not any(password in path.read_bytes() for path in private if path.is_file())
    assert [path for path in private if path.stat().st_mode & 0o077] == []


def test_a_database_that_is_away_is_tried_again_but_a_wrong_password_is_not(
    project, postgres, monkeypatch
):
    from undercount.study.lists import database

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
