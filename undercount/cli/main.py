"""The `undercount` command: its subcommands, and what each failure exits with."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from undercount.cli import terminal
from undercount.errors import GateError, InputError
from undercount.results.failures import BugError, as_os_error, describe_bug, explain_os_error

# Each is a module here with a function `command`, which imports what it needs when it is called.
COMMANDS = (
    "demo",
    "init",
    "check",
    "run",
    "link",
    "review",
    "estimate",
    "simulate",
    "reproduce",
    "serve",
    "compare",
    "prune",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    app.command(name)(import_module(f"undercount.cli.{name}").command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        terminal.show(f"undercount {version('undercount')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Measure how many people a census missed, from lists that share no identifier."""


def _tune_process() -> None:
    """For a command alone: a program that imports the package keeps its own settings."""
    # The libraries make a million lasting objects, which each full collection would walk.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Our matrices are small, and idle threads of linear algebra spin on the cores that others need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main() -> None:
    _tune_process()
    terminal.accept_any_text()
    try:
        app(prog_name="undercount")
    except InputError as error:
        terminal.fail(str(error))
        sys.exit(2)
    except GateError as error:
        terminal.fail(str(error))
        sys.exit(3)
    except BugError as error:
        terminal.fail(str(error))
        sys.exit(1)
    except Exception as error:
        if cause := as_os_error(error):
            terminal.fail(str(explain_os_error(cause)))
            sys.exit(2)
        if sys.flags.dev_mode:
            raise
        hint = "Its message may quote a record, so it is shown only with PYTHONDEVMODE=1."
        terminal.fail(f"{describe_bug(error)} {hint}")
        sys.exit(1)
