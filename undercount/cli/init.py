"""`undercount init`: draft a study file from the lists."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from undercount.cli import terminal


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="The lists, with the census first. Quote a pattern for a list in many files.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(help="The study file to write, or its folder. It must be new.")
    ] = Path("study.toml"),
) -> None:
    """Draft a commented study file from the lists."""
    from undercount.study.draft.write import write_draft

    destination = out / "study.toml" if out.is_dir() else out
    with terminal.progress("Matching up the lists' columns"):
        plan, warnings = write_draft(files, destination)
    indexes = range(len(plan.lists))
    rows = [
        [f.name, f.kind, *(f.columns[i].heading if i in f.columns else "–" for i in indexes)]
        for f in plan.fields
    ]
    for key in dict.fromkeys(key for entry in plan.lists for key in entry.roles):
        rows.append(
            [f"({key})", "", *(" + ".join(entry.roles.get(key, "–")) for entry in plan.lists)]
        )
    terminal.print_table(["field", "kind", *(entry.name for entry in plan.lists)], rows)
    for warning in warnings:
        terminal.warn(warning)
    command_line = f"undercount run {shlex.quote(str(destination))}"
    terminal.show(f"\nWrote {destination}. Read it, then: {command_line}")
