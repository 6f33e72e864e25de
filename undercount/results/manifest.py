"""manifest.json: how a published result was made."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from undercount.checks import Check
from undercount.errors import InputError
from undercount.study.settings import Study

FORMAT = 1
MANIFEST = "manifest.json"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class Inputs(_Part):
    """The SHA-256 of each list's file, or of its query's rows, and of the file of verdicts."""

    lists: dict[str, str]
    verdicts: str | None = None
    reconciled: str | None = None
    duplicates: str | None = None
    decisions: str | None = None
    sex_ratios: str | None = None


class Timing(_Part):
    stage: str
    task: str
    seconds: float
    cached: bool
    on_cluster: bool = False


class Making(_Part):
    """What a run knows of itself before it publishes."""

    study: str
    flow_run: str  # Prefect's id
    rerun_strata: tuple[str, ...]  # empty in a full run
    inputs: Inputs
    settings: dict[str, Any]
    code: str
    packages: dict[str, str]
    gates: tuple[Check, ...]
    timings: tuple[Timing, ...]


class Manifest(Making):
    format: int
    run: str  # also the name of its folder in history/
    previous_run: str | None
    published: datetime
    files: dict[str, str]  # the SHA-256 of each, by its path


def settings_of(study: Study) -> dict[str, Any]:
    return study.model_dump(mode="json", by_alias=True)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    content = manifest.model_dump(mode="json")
    first = {key: content[key] for key in ("format", "run", "previous_run", "published")}
    text = json.dumps(first | content, indent=2, ensure_ascii=False)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    unusable = InputError(
        f"{path} is damaged, or is not the manifest of an undercount result. "
        "Restore it, or choose another folder with --out."
    )
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, FileNotFoundError):
        raise unusable from None
    found = content.get("format") if isinstance(content, dict) else None
    if isinstance(found, int) and found > FORMAT:
        raise InputError(
            f"{path} is in format {found}, from a newer undercount; this one reads format "
            f"{FORMAT}. Upgrade undercount, or choose another folder with --out."
        )
    try:
        manifest = Manifest.model_validate(content)
    except ValidationError:
        raise unusable from None
    # Publishing moves and removes what these name, so none may lead out of the folder.
    if any(Path(n).is_absolute() or ".." in Path(n).parts for n in (manifest.run, *manifest.files)):
        raise unusable
    return manifest
