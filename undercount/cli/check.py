"""`undercount check`: read the lists and apply the input gate."""

from pathlib import Path
from typing import Annotated

import typer

from undercount.cli import terminal


def command(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
) -> None:
    """Read the lists and apply the input gate, without linking anything."""
    from undercount.readers.words import counted
    from undercount.study.lists.ingest import read_list, reconcile
    from undercount.study.load import load_study

    study = load_study(study_file)
    with terminal.progress("Reading the lists") as tell:
        lists = reconcile(study, [read_list(study, i) for i in range(len(study.lists))])
        tell("Checking them")
        from undercount.expectations.gate import enforce
        from undercount.expectations.inputs import check_inputs

        checks = check_inputs(study, lists)

    frames = [records.frame for records in lists]
    names = [records.name for records in lists]
    rows = [["records", "", *(terminal.number(frame.height) for frame in frames)]]
    for name, kind in study.fields.items():
        filled = (frame[name].count() / frame.height if name in frame else None for frame in frames)
        rows.append([name, kind, *map(terminal.percent, filled)])
    title = "The lists, and how much of each field is filled in"
    terminal.print_table(["", "kind", *names], rows, title=title, right=names)
    warnings = [check for check in checks if check.outcome == "warned"]
    for check in warnings:
        terminal.show(f"\nWarning: {check.subject}. {check.detail}")
    enforce(checks)
    terminal.show(
        f"\n{counted(len(checks) - len(warnings), 'check')} passed, with "
        f"{counted(len(warnings), 'warning')}. Next: undercount run {study_file}"
    )
