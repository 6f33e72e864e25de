"""The commands of docs/deployment.md, against a real server and worker on loopback."""

import os
import re
import runpy
import shlex
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import polars as pl
import pytest

from tests.command_line import undercount
from tests.postgres import free_port
from tests.prefect_server import (
    BIN,
    HTTP,
    SERVER_COMMAND,
    delete_automations,
    drain,
    eventually,
    recording,
    running,
)

TOP = Path(__file__).parents[2]
# Half a day away, so that a run starts only when a test brings it forward.
DAILY = f"0 {(datetime.now(UTC).hour + 12) % 24} * * *"
QUICK = {"PREFECT_WORKER_QUERY_SECONDS": "1", "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
ENDED = ["COMPLETED", "FAILED", "CRASHED"]


def documented(start):
    lines = (TOP / "docs/deployment.md").read_text().splitlines()
    (line,) = (line for line in lines if line.startswith(start))
    return shlex.split(line)


def run_documented(start, **environment):
    program, *arguments = documented(start)
    done = subprocess.run(
        [BIN / program, *arguments],
        cwd=TOP,
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


class Server:
    def __init__(self, url):
        self.url = url

    def has(self, path):
        answer = HTTP.get(f"{self.url}/{path}")
        return answer.is_success and answer.json()

    def waiting(self, name):
        """A deployment's next run."""
        deployment = eventually(lambda: self.has(f"deployments/name/{name}"), name)
        wanted = {
            "deployments": {"id": {"any_": [deployment["id"]]}},
            "flow_runs": {"state": {"type": {"any_": ["SCHEDULED"]}}},
        }
        runs = f"{self.url}/flow_runs/filter"
        return eventually(lambda: HTTP.post(runs, json=wanted).json(), "a run to be scheduled")[0]

    def set_state(self, run, **state):
        change = {"state": state, "force": True}
        HTTP.post(f"{self.url}/flow_runs/{run['id']}/set_state", json=change).raise_for_status()

    def bring_forward(self, name):
        run, now = self.waiting(name), datetime.now(UTC).isoformat()
        assert run["auto_scheduled"]
        self.set_state(run, type="SCHEDULED", state_details={"scheduled_time": now})
        return run

    def ended(self, run):
        def probe():
            found = self.has(f"flow_runs/{run['id']}")
            return found["state_type"] in ENDED and found

        return eventually(probe, "a run to end")


@pytest.fixture(scope="module")
def server(prefect_api):
    return Server(prefect_api)


def called(calls, event, study):
    def found():
        return [c for c in calls if c["event"] == event and c["text"].startswith(study)]

    return eventually(found, event)


def test_the_tests_server_is_started_as_documented():
    assert documented("prefect server start") == [*SERVER_COMMAND, "4200"]


@pytest.fixture(scope="module")
def abandoned(server, webhook):
    """A served study that was killed whole during a run, while another run fell due."""
    from prefect.events import emit_event
    from prefect.types.entrypoint import EntrypointType

    from undercount.flows import alerts
    from undercount.flows.coverage import full_run

    soon, tag = timedelta(seconds=10), "undercount.study.abandoned"  # the least that Prefect allows
    with patch.multiple(alerts, LONGEST_SILENCE=soon, LONGEST_DELAY=soon):
        alerts.set_up_alerts(webhook[0], "abandoned")
    keys = {"parameters": {"study": "x"}, "entrypoint_type": EntrypointType.MODULE_PATH}
    deployment = str(full_run.to_deployment("abandoned", tags=[tag], **keys).apply())
    HTTP.post(
        f"{server.url}/deployments/get_scheduled_flow_runs", json={"deployment_ids": [deployment]}
    )
    killed, late = (
        HTTP.post(f"{server.url}/deployments/{deployment}/create_flow_run", json={}).json()
        for _ in range(2)
    )
    server.set_state(killed, type="RUNNING")
    related = [("flow", "flow.1", full_run.name), ("tag", f"tag.{tag}", tag)]
    emit_event(
        "prefect.flow-run.heartbeat",
        {"prefect.resource.id": f"prefect.flow-run.{killed['id']}"},
        related=[
            {"prefect.resource.role": role, "prefect.resource.id": f"prefect.{id_}"}
            | {"prefect.resource.name": name}
            for role, id_, name in related
        ],
    )
    drain()
    server.set_state(
        late, type="SCHEDULED", name="Late", state_details=late["state"]["state_details"]
    )
    return killed, late


@pytest.mark.usefixtures("abandoned")  # whose silence passes meanwhile
def test_serve_does_a_scheduled_run_alerts_to_a_moved_estimate_and_refuses_a_namesake(
    server, project, webhook, tmp_path
):
    url, calls = webhook
    project.edit('name = "small"', 'name = "Zoe\'s \\"small\\" study"')
    # The population shrinks by the people whom only the third list saw.
    alone = project.table("truth").filter(pl.len().over("entity") == 1)["record_id"].implode()
    project.change_list("admin", lambda frame: frame.filter(~pl.col("record_id").is_in(alone)))
    command = ["undercount", "serve", project.study, "--cron", DAILY]
    with running(command, tmp_path / "serve.log", UNDERCOUNT_WEBHOOK=url, **QUICK):
        eventually(
            lambda: server.has("deployments/name/undercount-stratum/zoe-s-small-study"), "it"
        )
        scheduled = server.bring_forward("undercount-run/zoe-s-small-study")
        namesake = project.folder / "namesake.toml"
        namesake.write_text(project.study.read_text())
        refused = undercount("serve", namesake)
        assert server.ended(scheduled)["state_type"] == "COMPLETED"
    assert refused.returncode == 2
    assert f"is taken on this server, by the study {project.study}" in refused.stderr

    (alert,) = called(calls, "undercount.estimate.moved", "Zoe")
    assert alert["text"].startswith('Zoe\'s "small" study: An estimate is outside')
    total = alert["details"]["strata"][0]
    assert total["after"]["estimate"] < total["before"]["lower"]
    another = f"{server.url}/deployments/{scheduled['deployment_id']}/create_flow_run"
    server.set_state(HTTP.post(another, json={}).json(), type="CRASHED")
    assert called(calls, "undercount.run.crashed", 'Zoe\'s "small" study: A run crashed')


def test_the_server_notices_a_silent_run_an_overdue_run_and_an_unserved_schedule(
    server, abandoned, webhook
):
    from undercount.flows.alerts import was_acted_on

    killed, late = abandoned
    assert server.ended(killed)["state_type"] == "CRASHED"
    (alert,) = called(webhook[1], "undercount.run.crashed", "abandoned")
    assert alert["details"]["subject"] == killed["name"]
    crash = server.ended(killed)["state"]["id"]
    eventually(lambda: was_acted_on(crash), "the alert's record")
    assert not was_acted_on(killed["state"]["id"])

    def subjects():
        quiet = called(webhook[1], "undercount.schedule.quiet", "abandoned")
        return {alert["details"]["subject"] for alert in quiet}

    eventually(lambda: subjects() == {late["name"], "abandoned"}, "both alerts")


def test_after_a_reboot_mid_run_the_worker_publishes_and_the_webhook_hears_of_the_crash(
    prefect_server, server, project, webhook, tmp_path, monkeypatch
):
    url, calls = webhook
    monkeypatch.setenv("UNDERCOUNT_WEBHOOK", url)
    runpy.run_path(TOP / documented("python deploy/alerts.py")[1])
    pes = project.folder / "pes.csv"
    saved = pes.rename(tmp_path / "pes.csv")
    os.mkfifo(pes)  # which holds the run as it reads
    worker = (documented("prefect worker start"), tmp_path / "worker.log")
    with running(*worker, **QUICK):
        eventually(lambda: server.has("work_pools/undercount"), "the work pool")
        run_documented(
            "prefect deploy ", UNDERCOUNT_STUDY=str(project.study), UNDERCOUNT_CRON=DAILY
        )
        killed = server.bring_forward("undercount-run/production")
        eventually((project.out / "confidential/.running").exists, "the run to hold its folder")
        drain()
        prefect_server.kill()
    saved.replace(pes)
    prefect_server.start()
    assert server.has(f"flow_runs/{killed['id']}")["state_type"] == "RUNNING"

    with running(*worker, **QUICK):
        scheduled = server.ended(server.bring_forward("undercount-run/production"))
        assert scheduled["state_type"] == "COMPLETED"
        assert scheduled["name"].startswith("small 20")
        assert project.manifest()["flow_run"] == scheduled["id"]
        assert server.has(f"flow_runs/{killed['id']}")["state_type"] == "CRASHED"
        (alert,) = called(calls, "undercount.run.crashed", "small")
        assert alert["details"]["subject"].startswith("small 20")

        project.add('[estimation]\nstratum_models."sex=F" = "census*pes + admin"')
        run_documented("prefect deployment run")
        eventually(lambda: project.manifest()["rerun_strata"] == ["sex=F"], "the stratum rerun")


@pytest.mark.parametrize("cause", ["answered with status 500", "could not be reached"])
def test_the_next_run_says_that_an_alert_was_not_delivered(server, project, webhook, cause):
    from undercount.flows.alerts import failed_calls, set_up_alerts
    from undercount.tasks.monitor import slug

    url = f"{webhook[0]}/broken" if "500" in cause else f"http://127.0.0.1:{free_port()}/token"
    delete_automations(server.url)  # Prefect may cut off one of two calls that it makes at once
    set_up_alerts(url, cause)
    project.edit('name = "small"', f'name = "{cause}"')
    project.edit('id = "record_id"', 'id = "number"')
    assert undercount("run", project.study).returncode == 2
    eventually(lambda: any(slug(cause) in each for each in failed_calls(cause)), "the failed call")
    project.edit('id = "number"', 'id = "record_id"')
    said = undercount("run", project.study).stderr
    assert re.search(f"was not delivered: the webhook of [a-z-]+{slug(cause)} {cause}", said)
    assert url not in said


def test_the_ui_has_named_tasks_and_the_artifacts(server, project):
    project.add("[disclosure]\nround_to = 100")
    with recording(True):
        outcome = project.run()
    wanted = {"flow_runs": {"id": {"any_": [project.manifest()["flow_run"]]}}}

    def states():
        tasks = HTTP.post(f"{server.url}/task_runs/filter", json=wanted).json()
        found = {task["name"]: task["state_name"] for task in tasks}
        return found.get("write report") == "Completed" and found

    found = eventually(states, "the task runs")
    assert (found["block: pes"], found["estimate: sex=F"]) == ("Cached", "Completed")
    artifacts = HTTP.post(f"{server.url}/artifacts/filter", json=wanted).json()
    shown = {artifact["key"]: artifact["data"] for artifact in artifacts}
    assert "| passed | linkage | links are one to one | pes |" in shown["small-gates"]
    assert "| total | 1,200 |" in shown["small-estimates"]
    assert (outcome.coverage.estimates["counted"] % 100 == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--cron", "nightly"], "is not a schedule"), (["--webhook", "ftp://x"], "https://")],
)
def test_serve_refuses_bad_options(project, options, message):
    done = undercount("serve", project.study, *options)
    assert done.returncode == 2
    assert message in done.stderr
