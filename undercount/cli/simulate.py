"""`undercount simulate`"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from undercount.cli import terminal
from undercount.errors import InputError

if TYPE_CHECKING:
    from undercount.report.content import Report
    from undercount.simulation.experiments import Effort, Experiment

RACINSKIJ, GRIFFIN, DI_CONSIGLIO_TUOTO = NAMES = ("racinskij", "griffin", "di-consiglio-tuoto")


def command(
    experiment: Annotated[
        str, typer.Argument(help=f"One of {', '.join(NAMES)}, or a scenario's TOML file.")
    ],
    replicates: Annotated[int, typer.Option(min=2, metavar="N")] = 500,
    seed: Annotated[int, typer.Option(min=0, metavar="N")] = 1,
    processes: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="[default: one for each core]")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the tables and the page.")] = Path(
        "simulation"
    ),
    bootstrap: Annotated[
        int | None,
        typer.Option(min=2, metavar="DRAWS", help=f"{RACINSKIJ}: also test bootstrap intervals."),
    ] = None,
    study: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"{DI_CONSIGLIO_TUOTO}: draw from this study's lists."),
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The study's truth. [default: truth.csv beside it]"),
    ] = None,
    size: Annotated[
        int | None,
        typer.Option(min=10, metavar="N", help="People to draw from the study. [default: 1000]"),
    ] = None,
    capture: Annotated[
        list[float] | None,
        typer.Option(
            metavar="P",
            help="The chance of staying in a list, once for each. [default: 0.65, 0.53, 0.57]",
        ),
    ] = None,
) -> None:
    """Run a simulation study: a paper's, or your own scenario."""
    from undercount.simulation import experiments

    _refuse_unused(experiment == RACINSKIJ, RACINSKIJ, bootstrap=bootstrap)
    _refuse_unused(experiment == DI_CONSIGLIO_TUOTO, DI_CONSIGLIO_TUOTO, study=study)
    _refuse_unused(study is not None, "--study", truth=truth, size=size, capture=capture)

    with terminal.progress("Simulating") as tell:

        def progress(done: int, total: int) -> None:
            if 20 * done // total > 20 * (done - 1) // total:
                tell(f"Simulating: {done / total:.0%}")

        effort = experiments.Effort(replicates, seed, processes, progress)
        run: Callable[[Effort], Experiment]
        if experiment == RACINSKIJ:
            run = partial(experiments.run_racinskij, bootstrap_draws=bootstrap or 0)
        elif experiment == GRIFFIN:
            run = experiments.run_griffin
        elif study is not None:
            run = _on_study(study, truth or study.parent / "truth.csv", size, capture)
        else:
            run = _on_scenario(experiment)
        experiments.prepare_folder(out)
        result = run(effort)
        experiments.write_experiment(result, out)
    _print(result.report)
    terminal.say(f"Tables and charts: {out / experiments.PAGE}, with {', '.join(result.tables)}")


def _refuse_unused(applies: bool, needs: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and not applies:
            raise InputError(f"--{name} goes only with {needs}. Leave it out.")


def _on_scenario(name: str) -> Callable[[Effort], Experiment]:
    from undercount.readers.words import suggestion
    from undercount.simulation import di_consiglio_tuoto
    from undercount.simulation.experiments import run_whole_method
    from undercount.simulation.generator.population import generate
    from undercount.simulation.generator.scenario import load_scenario

    lists: list[str] = []
    if name == DI_CONSIGLIO_TUOTO:
        scenario = di_consiglio_tuoto.SCENARIO
        lists = [plan.name for plan in scenario.lists]
    elif Path(name).suffix or Path(name).exists():
        scenario = load_scenario(Path(name))
    else:
        hint = suggestion(name, NAMES) or f" Give one of {', '.join(NAMES)}, or a scenario's file."
        raise InputError(f'There is no experiment "{name}".{hint}')
    return partial(
        run_whole_method, scenario.name, partial(generate, scenario), sensitivity_of=lists
    )


def _on_study(
    path: Path, truth: Path, size: int | None, capture: list[float] | None
) -> Callable[[Effort], Experiment]:
    from undercount.simulation.di_consiglio_tuoto import CAPTURE, SCENARIO
    from undercount.simulation.experiments import run_whole_method
    from undercount.simulation.thinning import plan_thinning, read_truth
    from undercount.study.lists.ingest import read_lists
    from undercount.study.load import load_study

    study = load_study(path)
    lists = read_lists(study)
    source = plan_thinning(
        study,
        lists,
        read_truth(truth, lists),
        size or SCENARIO.size,
        capture or CAPTURE[: len(lists)],
    )
    return partial(run_whole_method, study.name, source, sensitivity_of=[one.name for one in lists])


def _print(report: Report) -> None:
    from undercount.report.content import Table

    terminal.show(" ".join([report.answer.sentence, *report.answer.details]))
    for table in (block for section in report.sections for block in section.blocks):
        if isinstance(table, Table):
            terminal.show()
            terminal.print_table(
                [column.heading for column in table.columns],
                (
                    [column.format(row[column.source]) for column in table.columns]
                    for row in table.frame.iter_rows(named=True)
                ),
                title=table.title,
                right=[column.heading for column in table.columns if column.format.excel],
            )
            for note in table.notes:
                terminal.show(note)
