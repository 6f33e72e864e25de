"""`undercount estimate`: the estimators, on a table of counts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from undercount.errors import InputError

if TYPE_CHECKING:
    from undercount.estimators.linkage_error.by_stratum import StepErrors

_EACH_STEP = " Give it once for all linkage steps, or once for each."


def command(
    counts: Annotated[
        Path,
        typer.Argument(help='A 0/1 column for each list and a "count", or a row for each person.'),
    ],
    model: Annotated[
        str,
        typer.Option(
            help='A log-linear model such as "C*P + P*A"; independence, two_way, saturated, '
            "quasi_symmetry or partial_quasi_symmetry; auto, to average over models; or aic, to "
            "choose one."
        ),
    ] = "auto",
    lists: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMNS",
            help="The lists' columns in order, with commas between, or one of capture histories.",
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMNS", help="The columns of the strata, with commas between."),
    ] = None,
    search: Annotated[
        Literal["two_way", "all"],
        typer.Option(help="Whether AIC tries pairs of lists only, or every hierarchical model."),
    ] = "two_way",
    estimator: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Give only this beside the headline. May be repeated."),
    ] = None,
    missed_link_rate: Annotated[
        list[float] | None,
        typer.Option(metavar="RATE", help="The share of true matches not linked." + _EACH_STEP),
    ] = None,
    false_link_rate: Annotated[
        list[float] | None,
        typer.Option(
            metavar="RATE",
            help="False links, as a share of the incoming list's unmatched people." + _EACH_STEP,
        ),
    ] = None,
    two_way_false_link_rate: Annotated[
        list[float] | None,
        typer.Option(metavar="RATE", help="The same, as a share of the unmatched on both sides."),
    ] = None,
    rematch: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Take the rates from a cross-table with rows link, no_link and unresolved, and "
            "columns match, no_match and unresolved." + _EACH_STEP,
        ),
    ] = None,
    linkage_free: Annotated[
        tuple[int, int] | None,
        typer.Option(
            metavar="N1 N2",
            help="Estimate without linkage, from two lists of these sizes. COUNTS then has a 0/1 "
            "column for each field, and counts all pairs of records by the fields that agree.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the random draws.")] = 1,
    json: Annotated[
        bool, typer.Option("--json", help="Print the rows of estimates.csv as JSON.")
    ] = False,
) -> None:
    """Estimate a population from a table of how many people were in each combination of lists.

    The lists are in the order of the columns: coverage is that of the first, and each later list
    was linked to those before it.
    """
    from undercount.cli import estimate_output, terminal
    from undercount.estimators.analysis import analyse, analyse_linkage_free
    from undercount.study.tables.counts import read_counts
    from undercount.study.tables.cross_tables import read_agreements

    rates = (missed_link_rate or [], false_link_rate or [], two_way_false_link_rate or [])
    if linkage_free:
        if model != "auto" or estimator or rematch or any(rates) or lists or by:
            raise InputError("--linkage-free takes no model, estimator, error rates or columns.")
        row = analyse_linkage_free(read_agreements(counts, terminal.warn), *linkage_free, seed)
        if json:
            estimate_output.print_json([row])
        else:
            estimate_output.print_estimates([row], "The first list")
        return

    read = read_counts(counts, lists or (), by or ())
    for note in read.notes:
        terminal.warn(note)
    errors = _errors(len(next(iter(read.tables.values())).lists) - 1, rematch or [], *rates)
    with estimate_output.progress_when_slow() as progress:
        analysis = analyse(
            read.tables,
            model,
            errors,
            search=search,
            only=estimator or (),
            seed=seed,
            progress=progress,
        )
    if json:
        terminal.say(read.layout)
        estimate_output.print_json(analysis.rows)
    else:
        estimate_output.print_analysis(analysis, errors, read.layout)
    for warning in analysis.warnings:
        terminal.warn(warning)


def _errors(
    steps: int, rematch: list[Path], missed: list[float], false: list[float], two_way: list[float]
) -> "list[StepErrors]":
    from undercount.cli.terminal import warn
    from undercount.estimators.rates import ErrorRates, TwoWayRates
    from undercount.study.tables.cross_tables import read_rematch_table

    if rematch and (missed or false or two_way):
        raise InputError("Give the error rates or --rematch, not both.")
    if false and two_way:
        raise InputError("Give --false-link-rate or --two-way-false-link-rate, not both.")
    for flag, values in (
        ("--rematch", rematch),
        ("--missed-link-rate", missed),
        ("--false-link-rate", false),
        ("--two-way-false-link-rate", two_way),
    ):
        if len(values) not in (0, 1, steps):
            each = f", or {steps} times, once for each list after the first" if steps > 1 else ""
            raise InputError(f"{flag} is given {len(values)} times. Give it once{each}.")
    if rematch:
        tables = [read_rematch_table(path, warn) for path in rematch]
        return [tables[step % len(tables)] for step in range(steps)]
    if not (missed or false or two_way):
        return []
    kind = TwoWayRates if two_way else ErrorRates
    missed, false = missed or [0], false or two_way or [0]
    return [kind(missed[step % len(missed)], false[step % len(false)]) for step in range(steps)]
