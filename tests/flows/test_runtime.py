"""Runs with no server set up, and with a wrong one."""

import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import polars as pl
import psutil
import pytest

from tests.command_line import undercount
from tests.postgres import free_port
from tests.prefect_server import BIN, eventually


@pytest.fixture(scope="module")
def new_user(tmp_path_factory):
    """The environment of someone who has never used Prefect."""
    set_here = ("PREFECT_", "DO_NOT_TRACK")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(set_here)}
    return environment | {"PREFECT_HOME": str(tmp_path_factory.mktemp("user") / "prefect")}


def save_profile(environment, url):
    """As `prefect server start` does."""
    path = Path(environment["PREFECT_HOME"], "profiles.toml")
    path.parent.mkdir(exist_ok=True)
    path.write_text(f'active = "local"\n[profiles.local]\nPREFECT_API_URL = "{url}"\n')


def demo_total(folder):
    return (
        pl.read_csv(folder / "estimates.csv").filter("headline", stratum="total").row(0, named=True)
    )


def test_a_kill_takes_the_embedded_server_with_it_and_the_demo_then_runs(new_user, tmp_path):
    command = [BIN / "undercount", "demo", "--out", tmp_path]
    with subprocess.Popen(command, env=new_user, stderr=subprocess.DEVNULL) as killed:
        (server,) = eventually(psutil.Process(killed.pid).children, "the embedded server")
        killed.send_signal(signal.SIGKILL)

    save_profile(new_user, f"http://127.0.0.1:{free_port()}/api")  # of a server that has stopped
    done = subprocess.run(command, env=new_user, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "in Prefect's profile is not running" in done.stderr
    eventually(lambda: not server.is_running() or server.status() == "zombie", "the server to stop")
    total = demo_total(tmp_path)
    assert total["estimator"] == "rematch_corrected"
    assert total["estimate"] == pytest.approx(20_000, rel=0.01)
    assert f"{total['estimate']:,.0f}" in done.stdout
    assert "simulated" in done.stdout
    assert "Traceback" not in done.stderr
    with closing(sqlite3.connect(f"{new_user['PREFECT_HOME']}/prefect.db")) as database:
        states = database.execute("SELECT state_name FROM flow_run").fetchall()
        reports = database.execute("SELECT state_name FROM task_run WHERE name = 'write report'")
        assert states == reports.fetchall() == [("Completed",)] * 2


def test_the_demo_of_a_survey_is_near_its_truth(prefect_api, tmp_path):
    assert undercount("demo", "--survey", "--out", tmp_path).returncode == 0
    total = demo_total(tmp_path)
    assert abs(total["estimate"] - 100_000) < 3 * total["se"] < 5_000


def test_the_demo_spares_a_real_result(project):
    done = undercount("demo", "--out", project.out)
    assert done.returncode == 2
    assert "holds a real study's results" in done.stderr


def test_usage_reports_are_off_before_prefect_is_imported(new_user):
    program = (
        "import undercount.flows.runtime\n"
        "from prefect._internal.analytics.enabled import is_telemetry_enabled\n"
        "from prefect.settings import get_current_settings\n"
        "print(is_telemetry_enabled(), get_current_settings().server.analytics_enabled)"
    )
    environment = {key: value for key, value in new_user.items() if key != "CI"}
    said = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert said.split() == ["False", "False"]


def test_a_server_that_does_not_answer_is_named(project):
    from prefect.settings import temporary_settings

    host = f"127.0.0.1:{free_port()}"
    with temporary_settings({"api.url": f"http://{host}/api"}):
        done = undercount("run", project.study)
    assert done.returncode == 2
    assert f"The Prefect server at {host} did not answer" in done.stderr
    with temporary_settings({"api.url": None}):
        assert "prefect server start" in undercount("serve", project.study).stderr


def test_an_address_in_prefects_profile_is_traced_to_it(project, monkeypatch):
    from prefect.context import SettingsContext
    from prefect.settings import Profile, get_current_settings

    url = f"http://127.0.0.1:{free_port()}/api"
    monkeypatch.delenv("PREFECT_API_URL")
    profile = Profile(name="local", settings={"PREFECT_API_URL": url})
    settings = get_current_settings().copy_with_update(profile.settings)
    with SettingsContext(profile=profile, settings=settings):
        said = undercount("serve", project.study).stderr
    assert f"{settings.profiles_path}: `prefect config unset PREFECT_API_URL`" in said


def test_a_web_proxy_is_not_asked_for_a_server_on_loopback(project, monkeypatch):
    for name in ("HTTP_PROXY", "http_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "intranet.example")
    done = undercount("run", project.study)
    assert done.returncode == 0, done.stderr


def test_a_run_uses_only_the_cores_that_it_is_given(monkeypatch):
    from prefect.task_runners import ThreadPoolTaskRunner

    from undercount.flows.run import _workers

    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0}, raising=False)
    assert _workers(None) == ThreadPoolTaskRunner(max_workers=1)
