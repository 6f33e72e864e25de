"""Who is at the page, and the one question that each of them holds."""

import fcntl
import hashlib
import os
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

# A page that is closed lets go at once. This frees the question of one that was left or crashed.
LAPSE_SECONDS = 600


@dataclass(frozen=True)
class Visitor:
    """A program that calls the routes and gives neither is one more visitor, with no name."""

    tab: str = ""
    reviewer: str | None = None


@dataclass
class _Seat:
    reviewer: str | None
    seen: float
    held: Hashable | None = None
    ticket: int = 0


class Holds:
    """Other reviews of the same results are kept off by a lock on one byte of a shared file.

    The system frees those locks when a process ends, however it ends.
    """

    def __init__(self, shared: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self._seats: dict[str, _Seat] = {}
        self._clock, self._tickets = clock, count(1)
        self._file: int | None = None
        with suppress(OSError):  # results that this user may only read
            self._file = os.open(shared, os.O_RDWR | os.O_CREAT, 0o600)

    def greet(self, visitor: Visitor) -> None:
        """Note that the visitor is still here, and forget those who have long been silent."""
        now = self._clock()
        seat = self._seats.setdefault(visitor.tab, _Seat(visitor.reviewer, now))
        seat.reviewer, seat.seen = visitor.reviewer, now
        for tab in [tab for tab, one in self._seats.items() if now - one.seen > LAPSE_SECONDS]:
            self._let_go(self._seats.pop(tab))

    def take(self, visitor: Visitor, question: Hashable) -> bool:
        """Hold this question in place of any other, unless somebody else has it."""
        seat = self._seats[visitor.tab]
        if seat.held != question:
            if any(one.held == question for one in self._seats.values()):
                return False
            if not self._lock(question, fcntl.LOCK_EX | fcntl.LOCK_NB):
                return False
            self._let_go(seat)
            seat.held = question
        return True

    def release(self, visitor: Visitor) -> None:
        self._let_go(self._seats[visitor.tab])

    def ticket(self, visitor: Visitor) -> int:
        """A new number to leave with. A page that reloads may come back before it has left."""
        seat = self._seats[visitor.tab]
        seat.ticket = next(self._tickets)
        return seat.ticket

    def leave(self, visitor: Visitor, ticket: int) -> None:
        if visitor.tab in self._seats and self._seats[visitor.tab].ticket == ticket:
            self._let_go(self._seats.pop(visitor.tab))

    def colleagues(self, visitor: Visitor) -> int:
        """How many other reviewers are here."""
        return len({one.reviewer for one in self._seats.values()} - {visitor.reviewer, None})

    def _let_go(self, seat: _Seat) -> None:
        if seat.held is not None:
            self._lock(seat.held, fcntl.LOCK_UN)
        seat.held = None

    def _lock(self, question: Hashable, operation: int) -> bool:
        byte = int.from_bytes(hashlib.sha256(repr(question).encode()).digest()[:4]) >> 1
        try:
            if self._file is not None:
                fcntl.lockf(self._file, operation, 1, byte)
        except (BlockingIOError, PermissionError):
            return False
        except OSError:  # some network drives cannot lock
            pass
        return True
