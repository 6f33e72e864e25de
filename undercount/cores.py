"""How many cores this process may use, and the threads that use them."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer if a container or a service has a quota of their time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *map(math.ceil, _quotas(root))])


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> Iterator[Result]:
    """The function's results in the order of the items, by default from a thread for each core."""
    items = list(items)
    if threads is None:
        threads = usable_cores()
    if min(threads, len(items)) <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)


def side_by_side(
    one: Callable[[], Item], two: Callable[[], Result], threads: int | None
) -> tuple[Item, Result]:
    """The results of two pieces of work that do not depend on each other."""
    if (threads or usable_cores()) == 1:
        return one(), two()
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(two)
        return one(), second.result()


def _quotas(root: Path) -> Iterator[float]:
    """In cores, of each Linux control group that holds this process, of version 1 or 2."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            with suppress(OSError, ValueError):  # not mounted here, or "max" for no quota
                text = " ".join((mount / level / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period
