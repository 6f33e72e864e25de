"""What changed between two published results."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from undercount.errors import InputError
from undercount.readers.files import read_table
from undercount.results import disk
from undercount.results.folder import ESTIMATES
from undercount.results.manifest import Inputs, Making, read_manifest


@dataclass(frozen=True)
class Headline:
    model: str
    estimate: float | None
    lower: float | None
    upper: float | None
    withheld: bool = False


@dataclass(frozen=True)
class Change:
    """One stratum in two results. It may be in only one of them."""

    stratum: str
    before: Headline | None
    after: Headline | None

    @property
    def moved(self) -> bool:
        """Whether the estimate left its earlier interval, which it does by ceasing to exist."""
        if self.before is None or self.after is None or self.before.estimate is None:
            return False
        if self.after.withheld:
            return False
        new, lower, upper = self.after.estimate, self.before.lower, self.before.upper
        return (
            new is None
            or (lower is not None and new < lower)
            or (upper is not None and new > upper)
        )


def estimate_changes(before: Path, after: Path, withheld: str) -> list[Change]:
    """`withheld` is the note on a row whose figures disclosure control took out."""
    old, new = _headlines(before, withheld), _headlines(after, withheld)
    return [Change(stratum, old.get(stratum), new.get(stratum)) for stratum in new | old]


def causes(before: Making, after: Making) -> list[str]:
    """The differences in how two results were made, each in a few words."""
    found = input_changes(before.inputs, after.inputs) + differences(
        before.settings, after.settings
    )
    versions = differences(before.packages, after.packages)
    if not versions and before.code != after.code:
        versions = ["undercount's code changed"]
    return found + versions


def input_changes(before: Inputs, after: Inputs) -> list[str]:
    found = [
        f'the list "{name}" changed'
        for name, sha256 in after.lists.items()
        if before.lists.get(name, sha256) != sha256
    ]
    if before.verdicts and not after.verdicts:
        found.append("the verdicts were removed")
    elif before.verdicts != after.verdicts:
        found.append("the verdicts changed" if before.verdicts else "verdicts were added")
    if before.reconciled != after.reconciled:
        found.append("the second look's verdicts changed")
    if before.duplicates != after.duplicates:
        found.append("the verdicts on duplicates changed")
    if before.decisions != after.decisions:
        found.append("the clerical decisions changed")
    if before.sex_ratios != after.sex_ratios:
        found.append("the sex ratios changed")
    return found


def differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """A line for each key that differs. Where a file lies is no difference: its content is."""
    old, new = dict(_flat(before)), dict(_flat(after))
    return [
        f"{key} went from {old.get(key, 'unset')} to {new.get(key, 'unset')}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def _flat(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        name = prefix + key
        if name == "lists":
            yield name, [one["name"] for one in value]
            for one in value:
                own = {key: one[key] for key in one if key not in ("name", "path", "dictionary")}
                yield from _flat(own, f"lists.{one['name']}.")
        elif isinstance(value, Mapping):
            yield from _flat(value, f"{name}.")
        elif value not in (None, []) and name not in (
            "rematch.path",
            "rematch.reconciled",
            "rematch.duplicates",
            "linkage.decisions",
            "estimation.sex_ratios",
        ):
            yield name, value


def _headlines(result: Path, withheld: str) -> dict[str, Headline]:
    path = result / ESTIMATES
    if not path.is_file() or disk.sha256(path) != read_manifest(result).files.get(ESTIMATES):
        raise InputError(
            f"{path} is not as it was published, so it cannot be compared. Restore it, or "
            "choose another result."
        )
    figures = pl.col("estimate", "lower", "upper").cast(pl.Float64)
    rows = (
        read_table(path)
        .filter(headline="true")
        .select(
            "stratum", pl.col("model").fill_null(""), figures, pl.col("note").eq_missing(withheld)
        )
    )
    return {stratum: Headline(*rest) for stratum, *rest in rows.iter_rows()}
