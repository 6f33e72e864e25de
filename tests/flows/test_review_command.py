"""`undercount review`, which is tested here because it needs a published run."""

import signal
import socket
import subprocess
from contextlib import contextmanager

import httpx

from tests.command_line import undercount
from tests.prefect_server import BIN
from undercount.readers.files import read_table


@contextmanager
def reviewing(project):
    command = [BIN / "undercount", "review", project.study]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as review:
        try:
            address, _, token = review.stdout.readline().strip().partition("/?token=")
            assert address.startswith("http://127.0.0.1:"), review.stderr.read()
            with httpx.Client(base_url=address, params={"token": token}, timeout=60) as client:
                yield review, client
        finally:
            review.kill()


def test_a_verdict_survives_a_kill(project):
    with reviewing(project) as (review, client):
        change = {"seen": {}, "answer": {"verdict": "unresolved"}}
        client.put("/questions/0", json=change).raise_for_status()
        review.kill()
    with reviewing(project) as (review, client):
        assert client.get("/open").json()["place"] == 1
        review.send_signal(signal.SIGINT)
        farewell = review.communicate()[1]
        assert review.returncode == 0
    assert 'Add path = "verdicts.csv" under [rematch]' in farewell

    sheet = read_table(project.out / "confidential/rematch_sample.csv")
    sheet[0, "verdict"] = "unresolved"
    assert read_table(project.folder / "verdicts.csv").equals(sheet)


def test_there_must_be_a_run_to_review(project):
    result = undercount("review", project.study, "--out", project.folder / "elsewhere")
    assert result.returncode == 2
    assert "undercount run" in result.stderr
    assert not (project.folder / "verdicts.csv").exists()


def test_a_port_that_is_taken_is_refused(project):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = undercount("review", project.study, "--port", taken.getsockname()[1])
    assert result.returncode == 2
    assert "leave --port out" in result.stderr
