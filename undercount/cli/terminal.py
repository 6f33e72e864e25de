"""What the commands show: results on stdout, progress and messages on stderr.

Nothing printed here is read as markup, so users' text stays text.
"""

import codecs
import io
import re
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

stdout = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
stderr = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_UNBOUNDED = 10_000
_SECONDS_BETWEEN_COUNTS = 3


def accept_any_text() -> None:
    """Escape what the locale cannot write. One that claims only ASCII is unset, and gets UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            unset = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if unset else None, errors="backslashreplace")


def plain(text: str, style: str = "") -> Text:
    """Text without the control characters that could drive a terminal."""
    return Text(_CONTROL.sub("\N{REPLACEMENT CHARACTER}", text), style=style)


def show(text: str = "") -> None:
    """Print a line of the result."""
    stdout.print(plain(text))


def say(text: str) -> None:
    """Print a line that is not part of the result."""
    stderr.print(plain(text))


def warn(text: str) -> None:
    stderr.print(Text("Warning: ", style="yellow") + plain(text))


def fail(text: str) -> None:
    stderr.print(Text("Error: ", style="bold red") + plain(text))


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that says what is being done now. Any thread may call it.

    A terminal shows a spinner. A log gets a line for each message, with the seconds so far.
    """
    if stderr.is_terminal:
        with stderr.status(plain(first)) as status:
            yield lambda message: status.update(plain(message))
        return
    start = time.monotonic()

    def log(message: str) -> None:
        say(f"[{time.monotonic() - start:5.1f} s] {message}")

    log(first)
    yield log


def counting(tell: Callable[[str], None]) -> Callable[[str, int, int], None]:
    """Report (what, done, total) to `tell`: each new thing, but its count only now and then."""
    last, told = "", 0.0

    def count(what: str, done: int, total: int) -> None:
        nonlocal last, told
        if what != last or time.monotonic() - told > _SECONDS_BETWEEN_COUNTS:
            last, told = what, time.monotonic()
            tell(f"{what} ({done:,} of {total:,} done)" if total > 1 else what)

    return count


def number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def percent(share: float | None, decimals: int = 1) -> str:
    return "–" if share is None else number(100 * share, decimals) + "%"


def print_table(
    columns: Sequence[str],
    rows: Iterable[Sequence[str]],
    *,
    title: str | None = None,
    right: Collection[str] = (),
) -> None:
    """Print a table of the result. The columns named in `right` hold figures, and never wrap."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in columns:
        figures = name in right
        table.add_column(
            plain(name), justify="right" if figures else "left", no_wrap=figures, overflow="fold"
        )
    for row in rows:
        table.add_row(*map(plain, row))
    if title is not None:
        stdout.print(plain(title, "bold"))
    # A pipe has no width, and a row that is folded there cannot be searched for.
    Console(width=None if stdout.is_terminal else _UNBOUNDED).print(table)
