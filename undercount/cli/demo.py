"""`undercount demo`: the whole flow on made-up lists, beside the truth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from undercount.cli import terminal
from undercount.cli.run import interval, load_flows, say_doubts
from undercount.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from undercount.coverage.result import Coverage
    from undercount.records import Records

_SEED = 1
_THREE_LISTS = {
    "name": "Demo: three made-up lists, with a simulated rematch",
    "size": 20_000,
    "lists": [
        {"name": "census", "capture": 0.9, "duplicates": 0.01},
        {"name": "survey", "capture": 0.6, "noise": 1.5},
        {"name": "register", "capture": 0.7, "noise": 2},
    ],
    "groups": [{"name": "renters", "share": 0.3, "noise": 1.5, "capture": {"census": 0.8}}],
    "strata": ["sex"],
}
_CENSUS_AND_SURVEY = {
    "name": "Demo: a made-up census and survey, with a simulated rematch",
    "size": 100_000,
    "lists": [
        {
            "name": "census",
            "capture": 0.95,
            "whole_households": 0.5,
            "duplicates": 0.02,
            "erroneous": 0.005,
            "out_of_scope": 0.003,
        },
        {"name": "survey", "capture": 0.9, "whole_households": 0.5},
    ],
    "sample": {"list": "survey", "fraction": 0.05},
    "strata": ["sex"],
}
_NATIONAL = "Demo: a made-up country's census and post-enumeration survey"
_ANSWERS = {  # the keys of [rematch]
    "path": Path("simulated_verdicts.csv"),
    "duplicates": Path("simulated_duplicates.csv"),
    "reconciled": Path("simulated_second_look.csv"),
}


@dataclass(frozen=True)
class _MadeUp:
    write: Callable[[Path], Path]  # into a folder, giving the study file
    lists: "Sequence[Records]"
    truth: "pl.DataFrame"
    sizes: dict[str, int]  # the true population, by the label of a stratum or a domain


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")] = Path(
        "undercount-demo"
    ),
    survey: Annotated[
        bool, typer.Option("--survey", help="A census and a weighted survey of 5% of its areas.")
    ] = False,
    national: Annotated[
        bool,
        typer.Option(
            "--national", help="A whole national survey: movers, imputations, districts and more."
        ),
    ] = False,
) -> None:
    """Run the whole flow on made-up lists, and show the estimate beside the truth."""
    from undercount.flows.runtime import prefect_server
    from undercount.results.folder import ResultsFolder
    from undercount.results.manifest import read_manifest

    if survey and national:
        raise InputError("--survey and --national are two demos. Give one of them.")
    folder = ResultsFolder(out.expanduser().absolute())
    current = folder.current()
    demos = (_THREE_LISTS["name"], _CENSUS_AND_SURVEY["name"], _NATIONAL)
    if current and read_manifest(current).study not in demos:
        raise InputError(f"{folder.root} holds a real study's results. Give --out another folder.")

    with terminal.progress("Starting") as tell, prefect_server(tell, terminal.say, load_flows):
        from undercount.flows.coverage import full_run

        tell("Making up a population, and lists of it")
        made = _nation() if national else _scenario(_CENSUS_AND_SURVEY if survey else _THREE_LISTS)
        with folder.locked(tell):
            study = made.write(folder.confidential / "demo")
            for name in _ANSWERS.values():
                (study.parent / name).unlink(missing_ok=True)

        unverified = full_run(str(study), str(folder.root))
        tell("Simulating a clerk, who answers the rematch sample from the truth")
        _review(unverified.sample, folder.root, made.truth, study.parent)
        outcome = full_run(str(study), str(folder.root))

    say_doubts(replace(outcome, moved=(), notes=()))
    sizes = ", ".join(f"{one.name} ({one.frame.height:,} records)" for one in made.lists)
    terminal.show(
        f"A made-up population of {made.sizes['total']:,}, in lists with no shared id: {sizes}."
    )
    terminal.show()
    _show_beside_truth(outcome.coverage, made.sizes)
    terminal.show()
    terminal.show("The estimates are corrected by a simulated rematch, answered from the truth.")
    terminal.show(f"The lists and their study file: {study.parent}")
    terminal.show(f"Report: {folder.root / 'report.html'}")


def _review(sample: Path, results: Path, truth: "pl.DataFrame", folder: Path) -> None:
    """Answer both samples, and give every answer its second look."""
    import polars as pl

    from undercount.readers.files import read_table, write_csv
    from undercount.results.folder import DUPLICATES
    from undercount.simulation.clerk import answer

    sheets = {"path": sample, "duplicates": results / DUPLICATES}
    answers = {key: answer(read_table(sheet), truth) for key, sheet in sheets.items()}
    for key, verdicts in (answers | {"reconciled": pl.concat(answers.values())}).items():
        write_csv(verdicts, folder / _ANSWERS[key])


def _scenario(keys: dict[str, object]) -> _MadeUp:
    from undercount.simulation.generator.export import write_population
    from undercount.simulation.generator.population import generate
    from undercount.simulation.generator.scenario import Scenario

    made = generate(Scenario.model_validate(keys), _SEED)
    rematch = made.study.rematch.model_copy(update=_ANSWERS)
    made = replace(made, study=made.study.model_copy(update={"rematch": rematch}))
    return _MadeUp(partial(write_population, made), made.lists, made.truth, made.sizes)


def _nation() -> _MadeUp:
    from undercount.simulation.country.national import draw_nation, true_sizes, write_nation

    made = draw_nation(_SEED)
    sizes = true_sizes(made, "sex", "tenure") | true_sizes(made, "district")
    write = partial(write_nation, made, _NATIONAL, _ANSWERS)
    return _MadeUp(write, made.lists, made.truth, sizes | {"total": made.residents.height})


def _show_beside_truth(coverage: "Coverage", truth: dict[str, int]) -> None:
    columns = ["Stratum", "Counted", "Estimate", "95% interval", "Truth", "Error"]
    estimates = coverage.estimates
    shown = [(row["stratum"], row) for row in estimates.filter("headline").to_dicts()]
    adjusted = estimates.filter(estimator="sex_ratio_adjusted", stratum="total")
    shown += [("total, by sex ratios", row) for row in adjusted.to_dicts()]
    shown += [(row["domain"], row) for row in coverage.domains.to_dicts() if row["domain"] in truth]
    rows = []
    for label, row in shown:
        estimate, size = row["estimate"], truth.get(row.get("stratum", label))
        rows.append(
            (
                label,
                terminal.number(row["counted"]),
                terminal.number(estimate),
                interval(row["lower"], row["upper"]),
                terminal.number(size),
                terminal.percent(estimate / size - 1 if estimate and size else None, 2),
            )
        )
    terminal.print_table(columns, rows, right=columns[1:])
