"""One real Prefect server on PostgreSQL, on loopback, for every test that runs a flow."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import httpx
import psutil
import pytest

from tests.postgres import free_port

BIN = Path(sys.executable).parent
# Making a client takes longer than a request does.
HTTP = httpx.Client(timeout=60, trust_env=False, headers={"Connection": "close"})
SERVER_COMMAND = ["prefect", "server", "start", "--host", "127.0.0.1", "--port"]


def eventually(probe, what, seconds=120):
    """The first true value of the probe. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return found


@contextmanager
def running(command, log, **environment):
    """A program of this environment in the background, killed at the end with its children."""
    with log.open("w") as output:
        process = subprocess.Popen(
            [BIN / command[0], *map(str, command[1:])],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            cwd=log.parent,
            env=os.environ | environment,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        children = []  # a worker gives each run a process group of its own
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(process.pid).children(recursive=True)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        process.wait()


@pytest.fixture(scope="session")
def prefect_database(postgres):
    import psycopg

    with psycopg.connect(postgres, autocommit=True) as connection:
        connection.execute("CREATE DATABASE prefect")
    return postgres.removesuffix("postgres") + "prefect"


class PrefectServer:
    """It can be killed and started again on the same database and port."""

    def __init__(self, database, home):
        self.home, self.port, self.process = home, free_port(), ExitStack()
        self.url = f"http://127.0.0.1:{self.port}/api"
        settings = {
            "DATABASE_CONNECTION_URL": database.replace("://", "+asyncpg://"),
            "ANALYTICS_ENABLED": "false",
            "UI_ENABLED": "false",
            "REGISTER_BLOCKS_ON_START": "false",
            "EVENTS_PROACTIVE_GRANULARITY": "PT2S",
            "SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "2",
            "SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
            "SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
            "SERVICES_FOREMAN_LOOP_SECONDS": "3",
            "SERVICES_FOREMAN_DEPLOYMENT_LAST_POLLED_TIMEOUT_SECONDS": "3",
        }
        unused = ("CANCELLATION_CLEANUP", "CLEANUP_RECONCILER", "PAUSE_EXPIRATIONS")
        settings |= {f"SERVICES_{service}_ENABLED": "false" for service in unused}
        self.settings = {f"PREFECT_SERVER_{key}": value for key, value in settings.items()}

    def start(self, meanwhile=lambda: None):
        log = self.home / "server.log"
        server = self.process.enter_context(
            running([*SERVER_COMMAND, self.port], log, **self.settings)
        )
        meanwhile()

        def is_up():
            assert server.poll() is None, log.read_text()
            with suppress(httpx.TransportError):
                return HTTP.get(f"{self.url}/health").is_success

        eventually(is_up, "the Prefect server")

    def kill(self):
        self.process.close()


@contextmanager
def recording(wanted):
    """Whether this process tells the server of each task and each line of its log.

    Storing those takes the server four times as long as a cached run takes. With "failures" it
    gets the log, and the tasks that fail.
    """
    from prefect.events import emit_event
    from prefect.settings import temporary_settings

    def emit(**event):
        if wanted == "failures":
            return emit_event(**event) if event["event"].endswith(".Failed") else None
        return emit_event(**event) if wanted else None

    with (
        patch("prefect.utilities.engine.emit_event", emit),
        temporary_settings({"logging.to_api.enabled": bool(wanted)}),
    ):
        yield


def drain():
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=10)
    APILogWorker.drain_all(timeout=10)


@pytest.fixture(scope="session")
def prefect_server(prefect_database, tmp_path_factory):
    server = PrefectServer(prefect_database, tmp_path_factory.mktemp("prefect"))
    with pytest.MonkeyPatch.context() as environment, server.process:
        environment.setenv("DO_NOT_TRACK", "1")
        environment.setenv("PREFECT_HOME", str(server.home))
        environment.setenv("PREFECT_API_URL", server.url)
        server.start(meanwhile=lambda: import_module("undercount.flows.coverage"))
        yield server


@pytest.fixture(scope="session")
def prefect_api(prefect_server):
    """The server's address. Flows report to it, in this process and in any that a test starts."""
    from prefect.settings import temporary_settings

    settings = {"api.url": prefect_server.url, "home": prefect_server.home}
    with temporary_settings(settings), recording(False):
        yield prefect_server.url
        drain()


def delete_automations(url):
    for automation in HTTP.post(f"{url}/automations/filter").json():
        HTTP.delete(f"{url}/automations/{automation['id']}")


@pytest.fixture(scope="module")
def webhook(prefect_api):
    """An address on loopback, and what was posted to it. At /broken it answers with an error."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if self.path.endswith("/broken") else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{listener.server_port}/alerts", calls
        delete_automations(prefect_api)
        listener.shutdown()
