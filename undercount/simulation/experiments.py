"""The experiments of `undercount simulate`, from their settings to their tables and page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

import polars as pl

from undercount.errors import InputError
from undercount.readers.files import write_csv
from undercount.report.content import Opening, Report, Section
from undercount.report.page import render_page
from undercount.simulation import di_consiglio_tuoto, griffin, racinskij, sections
from undercount.simulation.parallel import run_jobs
from undercount.simulation.replicate import Source, run_replicates
from undercount.simulation.summary import summarise_estimates, summarise_links

PAGE = "simulation.html"


@dataclass(frozen=True)
class Effort:
    replicates: int
    seed: int
    processes: int | None = None
    progress: Callable[[int, int], None] | None = None

    @property
    def words(self) -> str:
        return f"{self.replicates:,} replicates, seed {self.seed}."


@dataclass(frozen=True)
class Experiment:
    tables: dict[str, pl.DataFrame]  # by the name of their file
    report: Report


def run_racinskij(effort: Effort, bootstrap_draws: int) -> Experiment:
    job = partial(
        racinskij.run_scenario,
        replicates=effort.replicates,
        seed=effort.seed,
        bootstrap_draws=bootstrap_draws,
    )
    rows = pl.concat(run_jobs(job, len(racinskij.SCENARIOS), effort.processes, effort.progress))
    answer = Opening(
        "The linkage-free estimate in the scenarios of Račinskij and others (2019).",
        (effort.words,),
    )
    report = Report("Simulation", answer, (sections.racinskij(rows),))
    return Experiment({"racinskij.csv": rows}, report)


def run_griffin(effort: Effort) -> Experiment:
    job = partial(griffin.run_scenario, replicates=effort.replicates, seed=effort.seed)
    rows = pl.concat(run_jobs(job, len(griffin.SCENARIOS), effort.processes, effort.progress))
    answer = Opening(
        "Dual- and triple-system estimates in the heterogeneous populations of Griffin (2013).",
        (effort.words,),
    )
    return Experiment(
        {"griffin.csv": rows}, Report("Simulation", answer, (sections.griffin(rows),))
    )


def run_whole_method(
    title: str, source: Source, effort: Effort, sensitivity_of: Sequence[str] = ()
) -> Experiment:
    """Name the lists in `sensitivity_of` to add Di Consiglio and Tuoto's sensitivity analysis."""
    done = run_replicates(
        source, effort.replicates, effort.seed, processes=effort.processes, progress=effort.progress
    )
    summary, links = summarise_estimates(done.estimates), summarise_links(done.links)
    tables = {"summary.csv": summary, "link_errors.csv": links, "replicates.csv": done.estimates}
    parts: list[Section] = [sections.estimators(summary, done.estimates), sections.linkage(links)]
    if sensitivity_of:
        tables["sensitivity.csv"] = di_consiglio_tuoto.sensitivity(done, sensitivity_of)
        parts.append(sections.sensitivity(tables["sensitivity.csv"]))
    details = (f"{effort.words} The rematch's verdicts are simulated, from the truth.",)
    answer = Opening(sections.headline_sentence(summary), details)
    return Experiment(tables, Report(f"Simulation: {title}", answer, tuple(parts)))


def prepare_folder(folder: Path) -> None:
    """Find out before a long run, not after it, that its results cannot be saved."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to: {error.strerror}. Choose another folder with --out."
        ) from None


def write_experiment(experiment: Experiment, folder: Path) -> None:
    for name, frame in experiment.tables.items():
        write_csv(frame, folder / name)
    (folder / PAGE).write_text(render_page(experiment.report), encoding="utf-8")
