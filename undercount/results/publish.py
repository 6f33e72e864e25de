"""Puts a result in place whole or not at all, and keeps the one before it in history/."""

import os
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from undercount.errors import InputError
from undercount.results import disk
from undercount.results.folder import (
    ENTITIES,
    PAIRS,
    QUEUE,
    SAMPLE,
    SHEETS,
    ResultsFolder,
    run_number,
    runs_in,
)
from undercount.results.manifest import (
    FORMAT,
    MANIFEST,
    Making,
    Manifest,
    read_manifest,
    write_manifest,
)


def publish(folder: ResultsFolder, files: Mapping[str, bytes | Path], making: Making) -> Manifest:
    """Publish these files, by name, in a folder that is locked and has been recovered.

    A file given as a path is hard-linked, so publishing it again costs neither time nor space.
    """
    current = folder.current()
    _refuse_to_overwrite(folder, {*files, MANIFEST} - _names(current))
    now = datetime.now(UTC).replace(microsecond=0)
    earlier = runs_in(folder.published) + runs_in(folder.history)
    run = f"{max(map(run_number, earlier), default=0) + 1:04}-{now:%Y%m%dT%H%M%SZ}"
    draft = _new_draft(folder)
    try:
        for name, content in files.items():
            if isinstance(content, Path):
                disk.share(content, draft / name)
            else:
                (draft / name).write_bytes(content)
        manifest = Manifest(
            **dict(making),
            format=FORMAT,
            run=run,
            previous_run=current.name if current else None,
            published=now,
            files={name: disk.sha256(draft / name) for name in sorted(files)},
        )
        write_manifest(draft, manifest)
        _finish_draft(draft, folder.published / run)
    finally:
        disk.remove(draft)
    recover(folder)
    return manifest


def recover(folder: ResultsFolder) -> None:
    """Show the newest whole result, and move the others to history/.

    Every step can be repeated, so this also finishes a publication that was cut short.
    """
    _restore_links(folder)
    runs = runs_in(folder.published)
    if not runs:
        return
    *earlier, newest = runs
    current = folder.current()
    if current != newest.resolve():
        _switch(folder, current, newest)
    shown = _names(newest)
    for run in earlier:
        for name in _names(run) - shown:
            if _is_our_link(folder, folder.root / name):
                (folder.root / name).unlink()
        disk.sweep(run, run / folder.confidential.name)
        folder.history.mkdir(exist_ok=True)
        if (folder.history / run.name).exists():
            disk.discard(run)
        else:
            run.rename(folder.history / run.name)
    if earlier:
        _show_sheets(folder, newest)


def sample_path(folder: ResultsFolder, name: str = SAMPLE) -> Path:
    """Where a blank sheet is shown: under its own name, unless verdicts have taken that."""
    first = folder.root / name
    paths = (first if n == 1 else first.with_suffix(f".{n}.csv") for n in count(1))
    return next(path for path in paths if _is_our_link(folder, path) or not os.path.lexists(path))


def refuse_without_links(folder: ResultsFolder) -> None:
    """Find out before the work, not after it, that nothing can be published here."""
    probe = disk.unfinished(folder.root)
    try:
        probe.symlink_to(MANIFEST)
    except (PermissionError, NotImplementedError):
        raise InputError(
            f"{folder.root} does not allow symbolic links, which publishing needs. Give --out a "
            "folder on another disk; the finished result can be copied anywhere."
        ) from None
    probe.unlink()


def _show_sheets(folder: ResultsFolder, run: Path) -> None:
    for name in sorted(SHEETS.keys() & read_manifest(run).files):
        disk.point(sample_path(folder, name), folder.pointer / name)


def _switch(folder: ResultsFolder, old: Path | None, new: Path) -> None:
    if old is None:
        _show_sheets(folder, new)
    else:
        for name in SHEETS:
            _keep_verdicts(folder, old, name)
        for name in _names(old):
            shown = folder.root / name
            # Saved over its link, or copied without it: it goes to history as the user left it.
            if shown.is_file() and not _is_our_link(folder, shown):
                disk.share(shown, old / name)
                disk.point(shown, folder.pointer / name)
    # A link to a file that the old result lacks leads nowhere until the pointer moves.
    for name in sorted(_names(new)):
        disk.point(folder.root / name, folder.pointer / name)
    disk.flush(folder.root, folder.confidential, folder.published)
    disk.point(folder.pointer, new)
    disk.flush(folder.published)


def _keep_verdicts(folder: ResultsFolder, old: Path, name: str) -> None:
    """Make a sheet that was written in a file of its own, which no later run changes."""
    blank = read_manifest(old).files.get(name)
    for shown in sorted(folder.confidential.glob(f"{Path(name).stem}*.csv")):
        if not shown.is_file():
            continue
        untouched = disk.sha256(shown) == blank
        if _is_our_link(folder, shown) and not untouched:
            disk.share(shown, shown)
        elif untouched and shown == folder.root / name:
            disk.share(shown, old / name)
            disk.point(shown, folder.pointer / name)


def _restore_links(folder: ResultsFolder) -> None:
    """Take up a result that was copied by a tool that replaces links with what they lead to."""
    current = folder.current()
    if current is None or (folder.pointer.is_symlink() and folder.pointer.is_dir()):
        return
    manifest = read_manifest(current)
    run = folder.published / manifest.run
    if not run.exists():
        draft = _new_draft(folder)
        for name in (*manifest.files, MANIFEST):
            if (current / name).is_file():
                disk.share(current / name, draft / name)
        _finish_draft(draft, run)
    if folder.pointer.is_dir():
        disk.discard(folder.pointer)
    disk.point(folder.pointer, run)


def _refuse_to_overwrite(folder: ResultsFolder, names: set[str]) -> None:
    # What `undercount link` wrote is ours to replace, and a sheet can take another name.
    for name in sorted(names - {ENTITIES, PAIRS, QUEUE, *SHEETS}):
        path = folder.root / name
        if os.path.lexists(path) and not _is_our_link(folder, path):
            raise InputError(
                f"{path} is not from an earlier run, and the result has a file of that name. "
                "Move it, or choose another folder with --out."
            )


def _names(run: Path | None) -> set[str]:
    """The files of a result that are always shown under their own names."""
    return set() if run is None else {*read_manifest(run).files, MANIFEST} - SHEETS.keys()


def _is_our_link(folder: ResultsFolder, path: Path) -> bool:
    pointer = os.path.relpath(folder.pointer, path.parent)
    return path.is_symlink() and path.readlink().is_relative_to(pointer)


def _new_draft(folder: ResultsFolder) -> Path:
    draft = disk.unfinished(folder.published)
    (draft / folder.confidential.name).mkdir(mode=0o700, parents=True)
    return draft


def _finish_draft(draft: Path, run: Path) -> None:
    disk.make_private(draft / Path(SAMPLE).parent)
    disk.flush(*draft.rglob("*"), draft)
    draft.rename(run)
