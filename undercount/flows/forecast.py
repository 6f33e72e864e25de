"""What a run of long lists will need, and how long each of its stages will take.

The rates were measured by benchmarks/nation.py and full_run.py, on two cores and with six fields.
"""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from undercount.errors import InputError

# Bytes for each record of the first list, and of a later one, whose pairs take most of the room.
_DISK, _MEMORY = (450, 1200), (170, 670)
_MEMORY_AT_REST = 800e6
_MEASURED_FIELDS, _OTHER_COLUMNS = 6, 4  # ids, households, strata and areas take room too

# Of the stages that take longest, seconds for each million records: of the lists before the one in
# hand, and of that list. For a stage of the whole study: of the first list, and of the others.
_SECONDS: dict[str, tuple[float, float]] = {
    "read": (0, 3.0),
    "reconcile": (0.5, 0.3),
    "check inputs": (1.0, 1.0),
    "standardise": (0, 1.1),
    "merge duplicates": (0, 0.9),
    "plan duplicates": (0, 1.0),
    "find duplicates": (0, 2.7),
    "score duplicates": (0, 0.7),
    "merge scored": (0, 0.3),
    "open search": (0.8, 2.2),
    "search narrowly": (0.2, 1.2),
    "weigh narrow": (0, 0.8),
    "settle plain": (0.1, 0.6),
    "search widely": (0.3, 0.9),
    "close search": (0.5, 0.6),
    "compare": (0, 2.0),
    "link": (0.2, 4.0),
    "collect entities": (0.5, 0.4),
    "check linkage": (0.3, 0.1),
    "fingerprint lists": (0.7, 0.4),
    "draw sample": (0.1, 1.3),
    "draw duplicates": (1.5, 1.0),
    "stratify": (1.0, 1.0),
    "tabulate": (2.0, 5.0),
    "count agreements": (0.5, 5.0),
    "classify records": (0.3, 0),
    "list pairs": (0.2, 3.0),
    "list entities": (0.3, 0.2),
    "write queue": (0.3, 0.7),
    "write sheet": (0.5, 0.6),
    "write duplicates sheet": (0.5, 0.9),
    "write report": (0.5, 0),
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
        name, sizes = subject.partition(", partition")[0], list(self.sizes.values())
        start, stop = 1, len(sizes)
        if name in self.sizes:
            start = list(self.sizes).index(name)
            stop = start + 1
        before, own = _SECONDS.get(stage, (0, 0))
        return (before * sum(sizes[:start]) + own * sum(sizes[start:stop])) / 1e6


def with_time_left(title: str, seconds: float) -> str:
    if seconds < _WORTH_SAYING:
        return title
    left = f"{5 * round(seconds / 5)} s" if seconds < 90 else f"{seconds / 60:.0f} min"
    return f"{title} (about {left} left in this stage)"


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{int(size < 10e9)}f} GB"
