"""Tells the server of a run that was killed, which the results folder knows for certain.

A run leaves its id in the folder while it holds the lock. Whoever next takes the lock and finds
an id there knows that its run died. It says so in an event of its own, because the server holds
back Prefect's for 15 minutes if it has forgotten the run's earlier events, as a reboot makes it.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Crashed

from undercount.flows.alerts import FOUND_DEAD, was_acted_on
from undercount.results.folder import ResultsFolder
from undercount.tasks import monitor


@contextmanager
def attended(folder: ResultsFolder, study: str, tell: Callable[[str], None]) -> Iterator[None]:
    """Be the run in this folder, whose lock is held."""
    _report_crash(folder, study, tell)
    marker = _marker(folder)
    marker.touch(mode=0o600)
    with marker.open("w") as file:
        json.dump({"run": str(flow_run.id), "folder": str(folder.root.resolve())}, file)
        file.flush()
        os.fsync(file.fileno())
    try:
        yield
    except Exception:  # but not a signal: at a shutdown the server may have gone first
        marker.unlink(missing_ok=True)
        raise
    marker.unlink(missing_ok=True)


def look_for_crash(folder: ResultsFolder, study: str, tell: Callable[[str], None]) -> None:
    """Report a killed run now, unless a live one holds the folder."""

    def give_up(waiting: str) -> None:
        raise BlockingIOError

    if _marker(folder).exists():
        with suppress(BlockingIOError), folder.locked(give_up):
            _report_crash(folder, study, tell)


def _marker(folder: ResultsFolder) -> Path:
    return folder.confidential / ".running"


def _report_crash(folder: ResultsFolder, study: str, tell: Callable[[str], None]) -> None:
    # There is no marker, or it is half written, or its run was recorded on another server.
    with suppress(FileNotFoundError, ValueError, ObjectNotFound):
        left = json.loads(_marker(folder).read_text())
        # The folder may be a copy, made while its original was in use; or a run is being retried.
        if left["folder"] == str(folder.root.resolve()) and left["run"] != str(flow_run.id):
            with get_client(sync_client=True) as client:
                run = client.read_flow_run(UUID(left["run"]))
                unended = not (run.state and run.state.is_final())
                if unended:
                    client.set_flow_run_state(run.id, Crashed(message=FOUND_DEAD))
                    tell(f"The run {run.name} was killed, and is now marked as crashed")
            if unended or (run.state and run.state.is_crashed() and not was_acted_on(run.state.id)):
                monitor.announce_crash(study, run.name)
    _marker(folder).unlink(missing_ok=True)
