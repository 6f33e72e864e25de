"""`undercount compare`: what changed between two results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from undercount.cli import terminal
from undercount.cli.run import interval
from undercount.errors import InputError

if TYPE_CHECKING:
    from undercount.results.changes import Change


def command(
    first: Annotated[
        Path, typer.Argument(metavar="DIR", help="A results folder, or one in its history/.")
    ],
    second: Annotated[
        Path | None,
        typer.Argument(
            metavar="[LATER]", help="Another. Without it, DIR's last two results are compared."
        ),
    ] = None,
) -> None:
    """Show what changed between two results, and what caused it."""
    from undercount.disclosure.suppression import WITHHELD
    from undercount.results.changes import causes, estimate_changes
    from undercount.results.folder import ResultsFolder
    from undercount.results.manifest import read_manifest
    from undercount.results.published import current_result

    later = current_result(ResultsFolder(second or first))
    if second:
        earlier = current_result(ResultsFolder(first))
    elif past := ResultsFolder(first).results()[1:]:
        earlier = past[0]
    else:
        raise InputError(f"{first} holds only one result. Name a second folder to compare it with.")

    before, after = read_manifest(earlier), read_manifest(later)
    changes = estimate_changes(earlier, later, WITHHELD)
    for when, manifest in (("Before", before), ("After", after)):
        rerun = f", a rerun of {'; '.join(manifest.rerun_strata)}" if manifest.rerun_strata else ""
        terminal.show(f"{when}: run {manifest.run} of {manifest.study}{rerun}")
    terminal.show()
    columns = ["Stratum", "Before", "95% interval", "After", "Change", "Note"]
    terminal.print_table(columns, map(_row, changes), right=columns[1:5])
    terminal.show()
    if found := causes(before, after):
        terminal.show("Between the two:")
        for cause in found:
            terminal.show(f"  {cause}")
    else:
        terminal.show("The lists, the verdicts, the settings and the code are the same.")


def _row(change: "Change") -> tuple[str, ...]:
    before, after = change.before, change.after
    old, new = (side.estimate if side else None for side in (before, after))
    notes = ["new stratum"] * (before is None) + ["no longer a stratum"] * (after is None)
    if any(side and side.withheld for side in (before, after)):
        notes.append("withheld")
    if change.moved:
        notes.append("no estimate now" if new is None else "outside the earlier interval")
    if before and after and before.model != after.model:
        notes.append(f"model {before.model} is now {after.model}")
    difference = "–"
    if old and new is not None:
        difference = "none" if new == old else f"{new - old:+,.1f} ({new / old - 1:+.2%})"
    earlier = interval(before.lower, before.upper) if before else "–"
    figures = terminal.number(old), earlier, terminal.number(new)
    return change.stratum, *figures, difference, "; ".join(notes)
