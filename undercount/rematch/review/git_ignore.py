"""Keep the files that the page saves, which hold personal values, out of version control."""

import re
import subprocess
from pathlib import Path

from undercount.errors import InputError

_HEADING = "# These hold personal values. `undercount review` added them."


def ignore(path: Path) -> None:
    """Name the file, its backups and its unfinished drafts in the .gitignore of its folder.

    This is done outside a repository too, since the folder may become one.
    """
    path = path.resolve()
    name, stem = (re.sub(r"([*?\[\\ ])", r"\\\1", text) for text in (path.name, path.stem))
    rules = path.with_name(".gitignore")
    try:
        held = rules.read_bytes() if rules.exists() else b""
        wanted = (_HEADING, f"/{name}", f"/{stem}.*.bak", f"/.{stem}-*.csv")
        lacking = [line for line in map(str.encode, wanted) if line not in held.splitlines()]
        if lacking:
            path.parent.mkdir(parents=True, exist_ok=True)
            with rules.open("ab") as file:
                file.write(b"\n" * (held[-1:] not in b"\n") + b"\n".join(lacking) + b"\n")
    except OSError as error:
        raise InputError(
            f"{rules} cannot be written ({error.strerror}), so {path.name} could be committed with "
            "its personal values. Make it writable, or have the study name a file elsewhere."
        ) from None


def is_tracked(path: Path) -> bool:
    """Whether Git already has the file, which no .gitignore undoes."""
    path = path.resolve()
    command = ["git", "--literal-pathspecs", "ls-files", "--error-unmatch", "--", path.name]
    try:
        return subprocess.run(command, cwd=path.parent, capture_output=True).returncode == 0
    except OSError:  # no Git, or no such folder yet
        return False
