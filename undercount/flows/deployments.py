"""Serves one study's flows as deployments, with no work pool."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from pathlib import Path
from typing import cast

import httpx
from prefect import serve
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import DeploymentStatus
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.types.entrypoint import EntrypointType
from pydantic import ValidationError

from undercount.errors import InputError
from undercount.flows import alerts
from undercount.flows.coverage import full_run, stratum_rerun
from undercount.flows.crashes import look_for_crash
from undercount.flows.runtime import require_server
from undercount.results.folder import ResultsFolder, default_folder
from undercount.study.load import load_study
from undercount.tasks.monitor import resource_id, slug

_SECONDS_BETWEEN_LOOKS = 10


def serve_study(
    path: Path,
    out: Path | None,
    cron: str | None,
    dask: str | None,
    webhook: str | None,
    tell: Callable[[str], None],
) -> None:
    """Run what the server schedules, one run at a time, until stopped."""
    study = load_study(path)
    folder = ResultsFolder(default_folder(path, out))
    folder.refuse_unusable()
    schedules = [] if cron is None else [_schedule(cron)]
    if webhook:
        alerts.refuse_unusable(webhook)
    require_server()
    name = slug(study.name)
    _refuse_namesake(name, path, folder)

    parameters = {"study": str(path.absolute()), "out": str(folder.root), "dask": dask}
    deployments = [
        cast(
            RunnerDeployment,
            flow.to_deployment(
                name,
                parameters=parameters,
                schedules=schedules if flow is full_run else [],
                tags=[resource_id(study.name)],
                entrypoint_type=EntrypointType.MODULE_PATH,
            ),
        )
        for flow in (full_run, stratum_rerun)
    ]
    deployments[0].apply()  # at once, so that a namesake which starts now finds the name taken
    if webhook:
        alerts.set_up_alerts(webhook, study.name, scheduled=bool(schedules))
    else:
        alerts.watch_heartbeats(study.name)
    watch = (_watch, study.name, folder, tell)
    threading.Thread(target=copy_context().run, args=watch, daemon=True).start()

    start = "prefect deployment run"
    tell(f"Serving {study.name} into {folder.root}. Ctrl-C stops. To start a run now:")
    tell(f"  {start} {full_run.name}/{name}")
    tell(f"  {start} {stratum_rerun.name}/{name} --param 'strata=[\"LABEL\"]'")
    serve(*deployments, limit=1, print_starting_message=False)


def _refuse_namesake(name: str, path: Path, folder: ResultsFolder) -> None:
    """A deployment is replaced by another of its name, and its schedule with it."""
    title = f"{full_run.name}/{name}"
    with get_client(sync_client=True) as client:
        try:
            deployment = client.read_deployment_by_name(title)
        except ObjectNotFound:
            return
    other, out = (Path(deployment.parameters.get(key) or "") for key in ("study", "out"))
    served = deployment.status == DeploymentStatus.READY and not deployment.paused
    if other.resolve() == path.resolve():
        taken = served and out.resolve() != folder.root.resolve()
    else:
        taken = served or other.is_file()  # and not a study that has only been moved
    if taken:
        raise InputError(
            f'The name "{name}" is taken on this server, by the study {other} with its results in '
            f"{out}. Give {path} a `name` of its own. If the other is no longer wanted, stop it "
            f"and run: prefect deployment delete {title}"
        )


def _watch(study: str, folder: ResultsFolder, tell: Callable[[str], None]) -> None:
    """Say what no run is there to say: that one was killed, or that an alert was lost."""
    told: set[str] = set()
    while True:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        with suppress(httpx.HTTPError, OSError, InputError):  # the next run will meet it, and say
            look_for_crash(folder, study, tell)
        for fault in set(alerts.failed_calls(study)) - told:
            tell(fault)
            told.add(fault)


def _schedule(cron: str) -> CronSchedule:
    try:
        return CronSchedule(cron=cron, timezone="UTC")
    except ValidationError:
        raise InputError(
            f'--cron "{cron}" is not a schedule. Give the minute, hour, day, month and weekday in '
            'quotes: "0 2 * * *" is every day at 02:00 UTC.'
        ) from None
