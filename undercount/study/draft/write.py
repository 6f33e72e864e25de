"""Drafting a study file, and trying it on the lists before it is saved."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from undercount.errors import InputError
from undercount.records import Records
from undercount.study.draft.plan import Plan, plan_study
from undercount.study.draft.text import study_text
from undercount.study.lists.ingest import reconcile, records_from_table
from undercount.study.load import parse_study

_FEWEST_TO_STRATIFY = 200


def write_draft(paths: Sequence[Path], destination: Path) -> tuple[Plan, list[str]]:
    """Write a new study file. Returns what it says, and what its reader should be warned of."""
    if destination.exists():
        raise _in_the_way(destination)
    plan = plan_study(paths)
    unstratified = study_text(plan, destination.parent, [])
    study = parse_study(tomllib.loads(unstratified), "The draft")
    tables = [entry.table for entry in plan.lists]
    try:
        lists = reconcile(study, [records_from_table(study, *each) for each in enumerate(tables)])
    except InputError as error:
        _save(unstratified, destination)  # the remedy may be a key to add to it
        raise InputError(f"Wrote {destination}, but it will not run yet. {error}") from None
    sexes = [f.name for f in plan.fields if f.is_sex and _stratifies(f.name, lists)]
    text = study_text(plan, destination.parent, sexes[:1])
    _save(text, destination)
    guesses = [
        f"{destination}, line {number}: {line.removeprefix('# ')}"
        for number, line in enumerate(text.splitlines(), start=1)
        if "# CHECK:" in line
    ]
    return plan, [*(note for records in lists for note in records.notes), *guesses]


def _save(text: str, destination: Path) -> None:
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        with destination.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise _in_the_way(destination) from None
    except OSError as error:
        raise InputError(
            f"{destination} cannot be written: {error.strerror}. Choose another place with --out."
        ) from None


def _stratifies(name: str, lists: Sequence[Records]) -> bool:
    """Whether every list has enough records of the first list's two commonest values."""
    if not all(name in records.frame for records in lists):
        return False
    usual = lists[0].frame[name].drop_nulls().value_counts(sort=True)[name].head(2).implode()
    return all(
        records.frame[name].is_in(usual).sum() >= max(_FEWEST_TO_STRATIFY, 0.8 * len(records.frame))
        for records in lists
    )


def _in_the_way(destination: Path) -> InputError:
    return InputError(
        f"{destination} already exists, and init never overwrites a file. Move it, or name "
        "another with --out."
    )
