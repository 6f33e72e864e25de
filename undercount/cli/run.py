"""`undercount run`: the whole flow."""

import gc
from typing import TYPE_CHECKING, Annotated

import typer

from undercount.cli import terminal
from undercount.cli.options import Dask, Out, StudyFile

if TYPE_CHECKING:
    from undercount.flows.publishing import Outcome


def command(
    study: StudyFile,
    out: Out = None,
    stratum: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LABEL",
            help="Estimate only these strata again: sex=F is all with that value. Repeatable.",
        ),
    ] = None,
    dask: Dask = None,
) -> None:
    """Link the lists, estimate the population, and publish the report."""
    from undercount.readers.files import read_bytes
    from undercount.results.folder import ResultsFolder, default_folder
    from undercount.results.published import current_result
    from undercount.study.lists.files import list_files
    from undercount.study.load import load_study

    # The commonest mistakes are reported before the wait for a server.
    for one in load_study(study).lists:
        for file in list_files(one):
            if not file.is_file():
                read_bytes(file)
    folder = ResultsFolder(default_folder(study, out))
    folder.refuse_unusable()
    if stratum:
        current_result(folder)

    from undercount.flows.runtime import prefect_server

    with terminal.progress("Starting") as tell, prefect_server(tell, terminal.say, load_flows):
        from undercount.flows.coverage import full_run, stratum_rerun

        path, root = str(study.absolute()), str(folder.root)
        outcome = (
            stratum_rerun(path, stratum, root, dask) if stratum else full_run(path, root, dask)
        )
    show_outcome(outcome)


def load_flows() -> None:
    """The flows and the gates take seconds to import, which the wait for a server hides."""
    gc.disable()  # the imports make a million lasting objects, and next to no garbage
    try:
        import undercount.expectations.validation
        import undercount.flows.coverage  # noqa: F401
    finally:
        gc.freeze()
        gc.enable()


def show_outcome(outcome: "Outcome") -> None:
    from undercount.disclosure.suppression import WITHHELD

    say_doubts(outcome)
    headlines = outcome.coverage.estimates.filter("headline").to_dicts()
    columns = ["Stratum", "Counted", "Estimate", "95% interval", "Undercount", "Rate"]
    rows = [
        (
            row["stratum"],
            terminal.number(row["counted"]),
            terminal.number(row["estimate"])
            if row["estimate"] is not None
            else "withheld"
            if row["note"] == WITHHELD
            else "no estimate",
            interval(row["lower"], row["upper"]),
            terminal.number(row["undercount"]),
            terminal.percent(row["undercount_rate"]),
        )
        for row in headlines
    ]
    terminal.print_table(columns, rows, right=columns[1:])
    terminal.show()
    for row in headlines:
        if row["status"] != "ok" and row["note"] != WITHHELD:
            terminal.show(f"{row['stratum']}: {row['note']}")
    if outcome.coverage.verified:
        terminal.show("The estimates are corrected for linkage error by the rematch's verdicts.")
    else:
        terminal.show(
            "The linkage is unverified. To correct for its errors, check the sample with "
            f"`undercount review`, or fill in {outcome.sample}; then point [rematch] path at the "
            "verdicts and run again."
        )
    terminal.show(f"Report: {outcome.folder / 'report.html'}")


def say_doubts(outcome: "Outcome") -> None:
    from undercount.readers.words import listing

    for note in outcome.notes:
        terminal.say(note)
    for check in outcome.checks:
        if check.outcome == "warned":
            terminal.warn(f"{check.name} ({check.subject}). {check.detail}")
    for finding in outcome.coverage.findings:
        if finding.doubt:
            terminal.warn(finding.text)
    if outcome.moved:
        strata = listing([change.stratum for change in outcome.moved], 6)
        terminal.warn(f"Outside the last run's interval: {strata}. See `undercount compare`.")


def interval(lower: float | None, upper: float | None) -> str:
    if lower is None:
        return "–"
    start = terminal.number(lower)
    return f"{start} or more" if upper is None else f"{start} to {terminal.number(upper)}"
