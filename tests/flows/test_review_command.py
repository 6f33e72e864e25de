"""`undercount review`, which is tested here because it needs a published run."""

import signal
import socket
import subprocess
from contextlib import contextmanager

import httpx
import polars as pl
from playwright.sync_api import expect

from tests.command_line import undercount
from tests.flows.project import LINKING
from tests.prefect_server import BIN
from tests.rematch.review.desks import press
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


def test_answers_survive_a_kill_and_the_next_run_takes_them(project, browser):
    queue = read_table(project.out / "confidential/clerical_queue.csv")
    with reviewing(project) as (review, client), browser.new_page() as page:
        page.goto(str(client.build_request("GET", "/").url))
        expect(page.locator("#place")).to_have_text("Question 1")
        press(page, "u")
        page.get_by_role("button", name="Clerical queue").click()
        expect(page.locator("thead .id")).to_have_text(queue[0, "record_id"])
        press(page, "2")
        review.kill()
    with reviewing(project) as (review, client):
        assert client.get("/open").json()["place"] == 1
        review.send_signal(signal.SIGINT)
        farewell = review.communicate()[1]
        assert review.returncode == 0
    assert 'Add path = "verdicts.csv" under [rematch]' in farewell
    assert 'Add decisions = "decisions.csv" under [linkage]' in farewell
    sheet = read_table(project.out / "confidential/rematch_sample.csv")
    sheet[0, "verdict"] = "unresolved"
    assert read_table(project.folder / "verdicts.csv").drop("reviewer").equals(sheet)

    project.answer()
    project.add('[linkage]\ndecisions = "decisions.csv"')
    assert project.run().coverage.verified
    assert not project.computed() & LINKING
    entities = pl.read_parquet(project.out / "confidential/entities.parquet")
    pair = entities.filter(pl.col("record_id").is_in(queue["record_id", "candidate_2_id"].row(0)))
    assert pair["entity"].is_duplicated().to_list() == [True, True]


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
