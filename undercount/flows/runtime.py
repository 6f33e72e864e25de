"""Gives a command a Prefect server: the one at PREFECT_API_URL, or else one of its own."""

import ipaddress
import logging
import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from urllib.parse import urlsplit

import httpx
from prefect.client.orchestration import get_client
from prefect.context import get_settings_context
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import (
    PREFECT_API_URL,
    get_current_settings,
    temporary_settings,
)

from undercount.errors import InputError
from undercount.tasks.errors import TransientError, server_failure

progress_log = logging.getLogger("undercount.progress")

_START_SECONDS, _STOP_SECONDS = 600, 10
_ROUTINE_LOGGERS = (
    "prefect.flow_runs",
    "prefect.task_run",
    "EventsWorker",
    "APILogWorker",
    progress_log.name,
)
_LAST_WORDS = 300  # characters of the server's log to show if it fails


def require_server() -> None:
    """Refuse to go on unless the server at PREFECT_API_URL answers."""
    url = get_current_settings().api.url
    if not url:
        raise InputError(
            "Deployments and alerts need a Prefect server that stays up. Start one with `prefect "
            "server start`, and set PREFECT_API_URL=http://127.0.0.1:4200/api."
        )
    _bypass_proxies(url)
    with get_client(sync_client=True) as client:
        try:
            client.api_version()
        except httpx.HTTPError as error:
            raise TransientError(f"{server_failure(error)}{_origin(url)}") from None


def _has_server(tell: Callable[[str], None]) -> bool:
    """`prefect server start` saves its address in a profile, where it outlives that server."""
    url = get_current_settings().api.url
    if url and _is_local(url) and _is_from_profile(url):
        address = urlsplit(url)
        try:
            socket.create_connection((address.hostname, address.port or 80), _STOP_SECONDS).close()
        except OSError:
            tell(f"The server at {address.hostname} in Prefect's profile is not running")
            return False
    return bool(url)


def _is_from_profile(url: str) -> bool:
    saved = get_settings_context().profile.settings.get(PREFECT_API_URL)
    return saved == url and "PREFECT_API_URL" not in os.environ


def _origin(url: str) -> str:
    """Where the setting is, if not where a user would look."""
    if _is_from_profile(url):
        return (
            f" It is set in Prefect's profile, {get_current_settings().profiles_path}: `prefect "
            "config unset PREFECT_API_URL` removes it."
        )
    if os.environ.get("PREFECT_API_URL") == url:
        return ""
    return " It is set in a file such as .env or prefect.toml: `prefect config view` says which."


def _is_local(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return address.is_loopback or address.is_unspecified
    return host == "localhost"


@contextmanager
def prefect_server(
    tell: Callable[[str], None], say: Callable[[str], None], meanwhile: Callable[[], object]
) -> Iterator[None]:
    """Flows called inside report to a server. Progress goes to `tell`, and lasting news to `say`.

    If a server has to be started, `meanwhile` is called during the wait.
    """
    server = nullcontext() if _has_server(tell) else _own_server(tell, meanwhile)
    with server, _relayed(tell, say):
        require_server()
        try:
            yield
        except httpx.HTTPError as error:
            raise server_failure(error) from None
        finally:
            # Task runs, events and logs are sent in the background.
            EventsWorker.drain_all(timeout=_STOP_SECONDS)
            APILogWorker.drain_all(timeout=_STOP_SECONDS)


@contextmanager
def _own_server(tell: Callable[[str], None], meanwhile: Callable[[], object]) -> Iterator[None]:
    tell("Starting a Prefect server: some seconds, and longer the first time")
    password = f"undercount:{secrets.token_hex(16)}"
    environment = os.environ | {
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    }
    with tempfile.TemporaryFile() as log:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
            server = subprocess.Popen(
                [sys.executable, "-P", "-m", "undercount.flows.embedded", str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=environment,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # so that Ctrl-C cannot stop it before the run is recorded
            )
        try:
            _bypass_proxies(url)
            meanwhile()
            try:
                httpx.get(f"{url}/health", timeout=_START_SECONDS).raise_for_status()
            except httpx.HTTPError:
                log.seek(0)
                said = log.read().decode(errors="replace").strip()[-_LAST_WORDS:]
                raise InputError(
                    f"Prefect's server did not start. It keeps its database in "
                    f"{get_current_settings().home}: set PREFECT_HOME to a new folder with room, "
                    f"or PREFECT_API_URL to a running server. It said: {said}"
                ) from None
            with temporary_settings({"api.url": url, "api.auth_string": password, "api.key": None}):
                yield
        finally:
            with suppress(subprocess.TimeoutExpired):
                server.communicate(timeout=_STOP_SECONDS)


def _bypass_proxies(url: str) -> None:
    """An office's web proxy cannot reach this machine's loopback, and should not be asked to."""
    hosts = (os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or "").split(",")
    host = urlsplit(url).hostname
    if _is_local(url) and not {host, "*"} & set(hosts):
        os.environ["no_proxy"] = ",".join(filter(None, [*hosts, host]))


@contextmanager
def _relayed(tell: Callable[[str], None], say: Callable[[str], None]) -> Iterator[None]:
    """The command reports progress and errors in its own words. Prefect's go to its UI alone."""

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            (say if record.levelno > logging.INFO else tell)(record.getMessage())

    def is_news(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING and not record.name.startswith(_ROUTINE_LOGGERS)

    relay, consoles = Relay(), list(logging.getLogger().handlers)
    progress_log.setLevel(logging.INFO)
    progress_log.addHandler(relay)
    for console in consoles:
        console.addFilter(is_news)
    try:
        yield
    finally:
        progress_log.removeHandler(relay)
        for console in consoles:
            console.removeFilter(is_news)
