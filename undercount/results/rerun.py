"""Whether some strata of a published result may be estimated again, and which."""

from collections.abc import Mapping, Sequence
from typing import Any

from undercount.coverage.strata.stratify import selects
from undercount.errors import InputError
from undercount.readers.words import listing, suggestion
from undercount.results.cache import code_version
from undercount.results.changes import differences, input_changes
from undercount.results.manifest import Inputs, Manifest, settings_of
from undercount.study.settings import Study

_MODEL_KEYS = ("model", "search", "stratum_models")


def refuse_stale(published: Manifest, study: Study, inputs: Inputs) -> None:
    """Anything but the models bears on every stratum, through the linkage or the rematch."""
    before, after = map(_without_models, (published.settings, settings_of(study)))
    changes = input_changes(published.inputs, inputs)
    if published.code != code_version():
        changes.append("undercount or a library of it was upgraded")
    else:
        changes += differences(before, after)
    if changes:
        raise InputError(
            f"The other strata are stale, because since the published run {'; '.join(changes)}. "
            "Old and new figures are never mixed. Run without --stratum, which reuses every stage "
            "that still holds."
        )


def _without_models(settings: Mapping[str, Any]) -> dict[str, Any]:
    kept = {k: v for k, v in settings.get("estimation", {}).items() if k not in _MODEL_KEYS}
    return {**settings, "name": None, "estimation": kept}


def select_strata(selectors: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    if not selectors:
        raise InputError(f"Name at least one stratum. The run has {listing(labels, 8)}.")
    for selector in selectors:
        if not any(selects(selector, label) for label in labels):
            parts = {part for label in labels for part in (label, *label.split(","))}
            raise InputError(
                f'No stratum is selected by "{selector}".{suggestion(selector, sorted(parts))} '
                f"The published run has {listing(labels, 8)}."
            )
    return tuple(label for label in labels if any(selects(one, label) for one in selectors))
