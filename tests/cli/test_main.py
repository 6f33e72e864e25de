import errno
import io
import subprocess
import sys
from importlib.metadata import version

import pytest
from polars.exceptions import ComputeError

from tests.command_line import undercount
from undercount.cli import main, terminal
from undercount.errors import GateError, InputError

PERSONAL = "Okonkwo"


def test_help_names_every_command_and_loads_no_library_of_weight():
    program = "import sys, undercount.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numba", "numpy", "pandas", "polars", "prefect"} & set(loaded)
    shown = undercount("--help").stdout
    assert all(f"\n  {name} " in shown for name in main.COMMANDS)


def test_version():
    assert undercount("--version").stdout == f"undercount {version('undercount')}\n"


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (InputError("[bold]a.csv[/] is empty."), 2, "Error: [bold]a.csv[/] is empty.\n"),
        (GateError("A gate stopped."), 3, "Error: A gate stopped.\n"),
        (OSError(errno.ENOSPC, "No space left", "/out"), 2, "/out: No space left. Free some"),
        (ComputeError("parquet: IO error: Disk full (os error 28)"), 2, "device. Free some space"),
        (
            ConnectionError("The database did not answer."),
            2,
            "Error: The database did not answer.\n",
        ),
        (KeyError(PERSONAL), 1, "KeyError: this is a bug"),
    ],
)
def test_each_failure_has_its_status_and_quotes_no_person(monkeypatch, error, status, said):
    def fail(**options):
        raise error

    monkeypatch.setattr(main, "app", fail)
    done = undercount()
    assert (done.returncode, done.stdout) == (status, "")
    assert said in done.stderr
    assert PERSONAL not in done.stderr


def test_a_table_shows_users_text_whole_and_as_text(capsys):
    long = "region=" + "x" * 300
    terminal.print_table(["[red]"], [[long], ["\x1b[2J[link=x]:smile:"]])
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("[red]", long, "[2J[link=x]:smile:"))
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    ("locale", "shown"), [("ascii", "Leë 连".encode()), ("cp1252", b"Le\xeb \\u8fde")]
)
def test_any_text_is_printed_whatever_the_locale(monkeypatch, locale, shown):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding=locale))
    terminal.accept_any_text()
    terminal.show("Leë 连")
    assert sys.stdout.buffer.getvalue().strip() == shown
