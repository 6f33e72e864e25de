"""Automations on the Prefect server, which notice trouble and call a webhook about it."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, cast
from urllib.parse import urlsplit
from uuid import UUID

import httpx
from prefect.automations import Automation
from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import StateType
from prefect.events import CompoundTrigger, EventTrigger, Posture, ResourceSpecification
from prefect.events.actions import CallWebhook, ChangeFlowRunState
from prefect.types import SecretDict
from pydantic import SecretStr

from undercount.errors import InputError
from undercount.flows.runtime import require_server
from undercount.tasks import monitor

# Prefect's heartbeat comes every three minutes. A run is dead when it has missed three.
LONGEST_SILENCE = timedelta(minutes=10)
# Longer than a heartbeat, so that a run which only waits for a long one raises no alarm.
LONGEST_DELAY = timedelta(minutes=5)

# The state's message, where we found the crash and have announced it ourselves.
FOUND_DEAD = "Its process was killed, or its machine stopped."

Related = list[ResourceSpecification | dict[str, str | list[str]]]

_RUN = "prefect.flow-run."
_ENDS = {f"{_RUN}{state}" for state in ("Completed", "Failed", "Crashed", "Cancelled", "TimedOut")}
_CALLS_REMEMBERED = timedelta(days=7)  # as long as the server keeps its events, by default

# Chat services show `text`. The filter keeps quotes in a study's name from breaking the JSON.
_PAYLOAD = """{%% set details = %s %%}{
  "text": {{ (details.study ~ ": " ~ details.message) | tojson }},
  "event": {{ %s | tojson }},
  "details": {{ details | tojson }}
}"""
_QUIET = "No scheduled run is starting. Start the worker, or `undercount serve`, again."


def refuse_unusable(url: str) -> None:
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = None
    if parts is None or parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError(
            "The webhook (--webhook, or UNDERCOUNT_WEBHOOK) must be an address that starts with "
            "https:// or http://."
        )


def set_up_alerts(url: str, study: str | None = None, *, scheduled: bool = True) -> None:
    """Create or replace the automations for the served study of this name, or for every study."""
    refuse_unusable(url)
    require_server()
    name = _name(study)
    # The address often holds a token, and a block keeps it encrypted.
    block = Webhook(url=SecretStr(url), headers=SecretDict({"Content-Type": "application/json"}))
    block_id = cast(UUID, block.save(name, overwrite=True))

    def call(event: str, details: str) -> CallWebhook:
        return CallWebhook(block_document_id=block_id, payload=_PAYLOAD % (details, event))

    def call_with(event: str, message: str) -> CallWebhook:
        """Prefect's own events are not passed on, as they may hold a library's words."""
        subject = 'event.resource["prefect.resource.name"]'
        whose = json.dumps(study) if study else subject
        details = f'{{"study": {whose}, "message": "{message}", "subject": {subject}}}'
        return call(f'"{event}"', details)

    resource = monitor.resource_id(study) if study else f"{monitor.RESOURCE_PREFIX}*"
    _save(
        name,
        "A gate or a run failed, or an estimate left the last run's interval.",
        EventTrigger(
            expect={
                monitor.GATE_FAILED,
                monitor.RUN_FAILED,
                monitor.RUN_CRASHED,
                monitor.ESTIMATE_MOVED,
            },
            match=ResourceSpecification({"prefect.resource.id": resource}),
        ),
        call("event.event", "event.payload"),
    )
    _save(
        f"{name}.crashed",
        "Prefect found that a run crashed.",
        EventTrigger(
            expect={f"{_RUN}Crashed"},
            match=ResourceSpecification({"prefect.state-message": f"!{FOUND_DEAD}"}),
            match_related=_ours(study),
            for_each={"prefect.resource.id"},
        ),
        call_with(monitor.RUN_CRASHED, monitor.CRASH_MESSAGE),
    )
    _save(
        f"{name}.quiet",
        "Nothing takes up the scheduled runs.",
        _quiet(study, scheduled),
        call_with(monitor.SCHEDULE_QUIET, _QUIET),
    )
    watch_heartbeats(study)


def watch_heartbeats(study: str | None) -> None:
    """Have the server mark as crashed a run whose process is gone, and so cannot say so."""
    beat = f"{_RUN}heartbeat"
    _save(
        f"{_name(study)}.heartbeat",
        "Marks a run as crashed when its heartbeat stops.",
        _absence({beat}, {beat, *_ENDS}, LONGEST_SILENCE, "prefect.resource.id", _ours(study)),
        ChangeFlowRunState(
            name="Crashed", state=StateType.CRASHED, message="Its heartbeat ended.", force=False
        ),
    )


def failed_calls(study: str) -> list[str]:
    """What went wrong with the latest call of each webhook that hears of this study.

    The server keeps the outcome only as an event, and counts any answer as a success.
    """
    names = [[_name(one), f"{_name(one)}.crashed", f"{_name(one)}.quiet"] for one in (study, None)]
    with suppress(httpx.HTTPError):  # a run does not fail for the sake of its alerts
        return [fault for each in names if (fault := _fault_in_last_call(each))]
    return []


def was_acted_on(state: UUID) -> bool:
    """Whether a run's change of state set off an automation."""
    wanted = {
        "event": {"name": ["prefect.automation.triggered"]},
        "related": {"id": [f"prefect.event.{state}"]},
    }
    return bool(_latest_event(wanted))


def _latest_event(wanted: dict[str, Any]) -> list[dict[str, Any]]:
    recent = {"occurred": {"since": (datetime.now(UTC) - _CALLS_REMEMBERED).isoformat()}}
    with get_client(sync_client=True) as client:
        query = {"filter": wanted | recent, "limit": 1}
        return list(client.request("POST", "/events/filter", json=query).json()["events"])


def _fault_in_last_call(automations: Sequence[str]) -> str | None:
    wanted = {
        "event": {"name": [f"prefect.automation.action.{end}" for end in ("executed", "failed")]},
        "resource": {"labels": {"prefect.resource.name": automations}},
    }
    for event in _latest_event(wanted):
        status = event["payload"].get("status_code")
        if status is None or not httpx.codes.is_success(status):
            cause = f"answered with status {status}" if status else "could not be reached"
            return (
                f"The alert of {event['occurred'][:19].replace('T', ' ')} UTC was not delivered: "
                f"the webhook of {automations[0]} {cause}. Check its address, and read the alert "
                "under Event Feed in Prefect's UI."
            )
    return None


def _name(study: str | None) -> str:
    return f"undercount-alerts-{monitor.slug(study)}" if study else "undercount-alerts"


def _flows(name: str) -> dict[str, str | list[str]]:
    return {"prefect.resource.role": "flow", "prefect.resource.name": name}


def _ours(study: str | None) -> Related:
    """What Prefect's events about our runs are related to."""
    related = [_flows("undercount-*")]
    if study:
        related.append({"prefect.resource.id": f"prefect.tag.{monitor.resource_id(study)}"})
    return [ResourceSpecification(labels) for labels in related]


def _quiet(study: str | None, scheduled: bool) -> CompoundTrigger:
    """A run is overdue. Or nothing asks for runs, as when `serve` has stopped and paused them."""
    overdue = _absence(
        {f"{_RUN}Late", f"{_RUN}AwaitingConcurrencySlot"},
        {f"{_RUN}Running", f"{_RUN}heartbeat"},
        LONGEST_DELAY,
        "related:deployment:prefect.resource.id",
        _ours(study),
    )
    unserved = _absence(
        {"prefect.deployment.not-ready"},
        {"prefect.deployment.ready", "prefect.deployment.deleted"},
        LONGEST_DELAY,
        "prefect.resource.id",
        [ResourceSpecification(_flows("undercount-run"))],
    )
    if study:  # these events carry no tags, and a served deployment has the study's name
        unserved.match = ResourceSpecification({"prefect.resource.name": monitor.slug(study)})
    return CompoundTrigger(
        triggers=[overdue, unserved] if scheduled else [overdue], require="any", within=None
    )


def _absence(
    after: set[str],
    expect: set[str],
    within: timedelta,
    each: str,
    related: Related,
) -> EventTrigger:
    return EventTrigger(
        after=after,
        expect=expect,
        within=within,
        for_each={each},
        match_related=related,
        posture=Posture.Proactive,
    )


def _save(name: str, description: str, trigger: Any, action: Any) -> None:
    automation = Automation(name=name, description=description, trigger=trigger, actions=[action])
    try:
        automation.id = cast(Automation, Automation.read(name=name)).id
    except ValueError:
        automation.create()
    else:
        automation.update()
