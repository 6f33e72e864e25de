"""What a run of long lists will need, and how long each of its stages will take.

The rates were measured by benchmarks/nation.py and full_run.py, on two cores and with six fields.
"""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from undercount.errors import InputError

# Bytes for each record of the first list, and of a later one, whose pairs take most of the room.
_DISK, _MEMORY = (560, 1100), (170, 670)
_MEMORY_AT_REST = 800e6
_MEASURED_FIELDS, _OTHER_COLUMNS = 6, 4  # ids, households, strata and areas take room too

# Seconds for each million records, of the stages that take longest.
_SECONDS = {
    "read": 2.1,
    "reconcile": 0.4,
    "check inputs": 0.7,
    "standardise": 0.8,
    "merge duplicates": 0.8,
    "plan duplicates": 1.0,
    "find duplicates": 1.6,
    "score duplicates": 0.4,
    "open search": 3.3,
    "search narrowly": 1.0,
    "weigh narrow": 0.9,
    "settle plain": 0.7,
    "search widely": 0.8,
    "close search": 1.3,
    "compare": 1.9,
    "link": 4.6,
    "draw duplicates": 0.4,
    "stratify": 0.5,
    "tabulate": 0.8,
    "write duplicates sheet": 0.4,
    "write report": 0.7,
}
_WORTH_SAYING = 5  # seconds


@dataclass(frozen=True)
class Needs:
    records: int
    memory: float  # bytes, like the next
    disk: float

    def __str__(self) -> str:
        return (
            f"For about {self.records / 1e6:,.1f} million records, allow roughly "
            f"{_gigabytes(self.memory)} of memory and {_gigabytes(self.disk)} of disk"
        )


def forecast_needs(sizes: Sequence[int], fields: int) -> Needs:
    width = (fields + _OTHER_COLUMNS) / (_MEASURED_FIELDS + _OTHER_COLUMNS)
    memory, disk = (
        width * (first * sizes[0] + later * sum(sizes[1:])) for first, later in (_MEMORY, _DISK)
    )
    return Needs(sum(sizes), _MEMORY_AT_REST + memory, disk)


def refuse_small_disk(needs: Needs, folder: Path, kept: int) -> None:
    """`kept` is the size of what an earlier run on the same lists left, and this one may reuse."""
    free = shutil.disk_usage(folder).free
    if free < needs.disk - kept:
        raise InputError(
            f"This run needs about {_gigabytes(needs.disk - kept)} more in {folder}, and that disk "
            f"has {_gigabytes(free)} free. Free some space, remove old stages with `undercount "
            "prune`, or give --out a folder on a larger disk."
        )


@dataclass
class Pace:
    """Times to expect: the measured rates, scaled by how fast this run has been so far."""

    sizes: Mapping[str, int] = field(default_factory=dict)  # records, by list
    expected: float = _WORTH_SAYING
    taken: float = _WORTH_SAYING

    def seconds(self, stage: str, subject: str) -> float:
        return self._measured(stage, subject) * self.taken / self.expected

    def observe(self, stage: str, subject: str, seconds: float) -> None:
        if (expected := self._measured(stage, subject)) >= _WORTH_SAYING:
            self.expected, self.taken = self.expected + expected, self.taken + seconds

    def _measured(self, stage: str, subject: str) -> float:
        records = self.sizes.get(subject.partition(", partition")[0], sum(self.sizes.values()))
        return _SECONDS.get(stage, 0) * records / 1e6


def with_time_left(title: str, seconds: float) -> str:
    if seconds < _WORTH_SAYING:
        return title
    left = f"{5 * round(seconds / 5)} s" if seconds < 90 else f"{seconds / 60:.0f} min"
    return f"{title} (about {left} left in this stage)"


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{int(size < 10e9)}f} GB"
