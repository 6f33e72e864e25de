"""clerical_queue.csv, which each run replaces, and the answers that may have been typed into it."""

import hashlib
from pathlib import Path

from undercount.errors import InputError
from undercount.readers.files import read_table
from undercount.results.folder import QUEUE, ResultsFolder


def refuse_queue_as_decisions(folder: ResultsFolder, decisions: Path | None) -> None:
    shown = folder.root / QUEUE
    if decisions is not None and decisions.resolve() == shown.resolve():
        raise InputError(
            f"[linkage] decisions names {shown}, which the next queue replaces. Copy the file out "
            "of the results, and point the key at the copy."
        )


def protect_queue(folder: ResultsFolder, decisions: Path | None) -> str | None:
    """Before a new queue takes its place, copy one that was answered, and say where to."""
    refuse_queue_as_decisions(folder, decisions)
    shown = folder.root / QUEUE
    if not shown.is_file() or _is_blank(shown):
        return None
    content = shown.read_bytes()
    copy = shown.with_suffix(f".{hashlib.sha256(content).hexdigest()[:8]}.csv")
    copy.touch(mode=0o600)
    copy.write_bytes(content)
    return (
        f"{shown} had been written in, and is kept as {copy.name}. To use its answers, add its "
        "rows to the file that [linkage] decisions names."
    )


def _is_blank(path: Path) -> bool:
    try:
        table = read_table(path)
    except InputError:
        return False
    answers = [name for name in ("verdict", "match_id") if name in table.columns]
    return len(answers) == 2 and not any(table[name].count() for name in answers)
