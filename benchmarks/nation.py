"""Whole runs on a nation's lists: their time, memory, disk and error.

    python benchmarks/nation.py PART... --work DIR [--first-release CHECKOUT]
        [--millions N...] [--rounds N]

`survey` is a census with a 1% area survey, by default of 5 million. `cluster` is two whole lists,
on one Dask worker, on two, and on two of which one is killed. `small` is the demo and a small
study. With a checkout of commit bcaa409, `survey` and `small` run that too. Each run is a whole
process from CSV files to the report, with a warm compilation cache and a Prefect server of its own.
The lists stay in DIR for the next time.
"""

import argparse
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

import polars as pl
import psutil
from linkage import heading, row

from undercount.coverage.measure import measure
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.provinces import provinces
from undercount.simulation.generator.scenario import AreaSample, ListPlan, Scenario
from undercount.simulation.perfect import perfect_linkage
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

HERE = Path(__file__).resolve().parents[1]
CAPTURE, DUPLICATES = 0.95, 0.01
MOST_FOR_PERFECT = 6_000_000  # records, as that estimate is made in memory


@dataclass
class Measured:
    seconds: float
    memory: dict[str, int]  # the peak of the run's process, by stage
    server: int  # and that of its Prefect server


def scenario(records: int, survey: bool) -> Scenario:
    census = ListPlan(name="census", capture=CAPTURE, duplicates=DUPLICATES)
    other = ListPlan(name="register", capture=CAPTURE, duplicates=DUPLICATES)
    return Scenario(
        size=round(records / CAPTURE / (1 + DUPLICATES)),
        lists=[census, ListPlan(name="survey", capture=0.9) if survey else other],
        sample=AreaSample(list="survey", fraction=0.01) if survey else None,
        strata=("sex", "age"),
    )


def lists_in(work: Path, records: int, survey: bool) -> Path:
    folder = work / f"{'survey' if survey else 'whole'}-{records}"
    if not (folder / "written").exists():
        for index, province in enumerate(provinces(scenario(records, survey), seed=1)):
            write_population(province, folder, append=index > 0)
        (folder / "written").touch()
    return folder / "study.toml"


def timed(checkout: Path, work: Path, *arguments: object, told=lambda line: None) -> Measured:
    start, memory, server, said = time.perf_counter(), defaultdict(int), 0, ["start-up"]
    process = psutil.Popen(
        [sys.executable, "-P", "-m", "undercount", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(checkout), "PREFECT_HOME": str(work / "prefect")},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )

    def listen() -> None:
        for line in process.stderr:
            said.append(line)
            told(line)

    threading.Thread(target=listen, daemon=True).start()
    children = []
    while process.poll() is None:
        stage = re.sub(r"^\[.*?\] |(:| \().*", "", said[-1]).strip()
        with suppress(psutil.NoSuchProcess):
            memory[stage] = max(memory[stage], process.memory_info().rss)
            children = children or process.children()
            server = max(server, sum(child.memory_info().rss for child in children))
        time.sleep(0.02)
    (work / "last.log").write_text("".join(said[1:]))
    if process.returncode:
        sys.exit("".join(said[-20:]))
    return Measured(time.perf_counter() - start, memory, server)


def fresh(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return folder


def in_turn(releases: dict[str, Path], rounds: int) -> list[tuple[str, Path]]:
    """Forwards, then backwards, so that a drift in the machine's speed favours neither."""
    return [each for at in range(rounds) for each in list(releases.items())[:: (-1) ** at]]


def total(out: Path) -> tuple[float, float, float]:
    estimates = pl.read_csv(out / "estimates.csv", infer_schema_length=None)
    return estimates.filter("headline", stratum="total").select("estimate", "lower", "upper").row(0)


def perfect_total(study_file: Path) -> float:
    kept = study_file.with_name("perfect.txt")
    if not kept.exists():
        study = load_study(study_file)
        lists, truth = read_lists(study), pl.read_csv(study_file.with_name("truth.csv"))
        coverage = measure(study, lists, perfect_linkage(lists, truth), None, cross_check=False)
        kept.write_text(str(coverage.estimates.filter("headline", stratum="total")["estimate"][0]))
    return float(kept.read_text())


def timings(out: Path) -> pl.DataFrame:
    return pl.DataFrame(json.loads((out / "manifest.json").read_text())["timings"])


def show_stages(out: Path, memory: dict[str, int]) -> None:
    heading("Stages", "Stage", "Tasks", "Their seconds", "Peak, GB")
    stages = timings(out).group_by("stage", maintain_order=True).agg(pl.len(), pl.sum("seconds"))
    for stage, tasks, seconds in stages.filter(pl.col("seconds") >= 0.5).iter_rows():
        row(stage, tasks, f"{seconds:.1f}", f"{memory.get(stage, 0) / 1e9:.2f}")


def survey(work: Path, records: int, releases: dict[str, Path], rounds: int) -> None:
    study, size = lists_in(work, records, survey=True), scenario(records, True).size
    for name, checkout in in_turn(releases, rounds):
        out = fresh(work / "results")
        run = timed(checkout, work, "run", study, "--out", out)
        files = {
            each.stat().st_ino: each.stat().st_size for each in out.rglob("*") if each.is_file()
        }
        columns = "Seconds", "Peak, GB", "Server, GB", "Disk, GB", "Against the truth"
        heading(f"{name}, a census of {records:,}", *columns, "Against perfect linkage")
        bases = size, perfect_total(study) if records <= MOST_FOR_PERFECT else None
        errors = (
            "{:+.2%} ({:+.2%} to {:+.2%})".format(*(x / base - 1 for x in total(out)))
            if base
            else ""
            for base in bases
        )
        sizes = max(run.memory.values()), run.server, sum(files.values())
        row(f"{run.seconds:.0f}", *(f"{each / 1e9:.2f}" for each in sizes), *errors)
        show_stages(out, run.memory)


@contextmanager
def workers(count: int):
    """Single-thread workers, each held to a core of its own."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    os.environ["POLARS_MAX_THREADS"] = "1"
    with LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster:
        del os.environ["POLARS_MAX_THREADS"]
        with Client(cluster) as client:
            pids = list(client.run(os.getpid).values())
        for pid, core in zip(pids, sorted(os.sched_getaffinity(0)), strict=False):
            for thread in psutil.Process(pid).threads():
                os.sched_setaffinity(thread.id, {core})
        yield cluster.scheduler_address, [psutil.Process(pid) for pid in pids]


def cluster(work: Path, records: int) -> None:
    study, rows = lists_in(work, records, survey=False), []
    for name, count in (("two", 2), ("one", 1), ("two, one killed", 2)):
        out = fresh(work / "results")
        with workers(count) as (address, processes):
            victims = processes[:1] if "killed" in name else []

            def kill(line: str, victims=victims) -> None:
                if "search widely" in line and victims:
                    threading.Timer(1, victims.pop().kill).start()

            run = timed(HERE, work, "run", study, "--out", out, "--dask", address, told=kill)
        assert not victims
        seconds = pl.col("seconds")
        share = timings(out).select(seconds.filter("on_cluster").sum() / seconds.sum()).item()
        files = (out / "estimates.csv", out / "confidential" / "entities.parquet")
        digest = hashlib.sha256(b"".join(each.read_bytes() for each in files)).hexdigest()[:12]
        error = total(out)[0] / scenario(records, False).size - 1
        rows.append((name, f"{run.seconds:.0f}", f"{share:.0%}", digest, f"{error:+.2%}"))
        print(*rows[-1], flush=True)
        if name == "two":
            show_stages(out, run.memory)
    columns = "Workers", "Seconds", "Task time on workers", "Estimates and entities", "Error"
    heading(f"Two lists of {records:,}", *columns)
    for each in rows:
        row(*each)


def small(work: Path, releases: dict[str, Path], rounds: int) -> None:
    study = lists_in(work, 5000, survey=False)
    commands, seconds = (("demo", "--out"), ("run", study, "--out")), defaultdict(list)
    for command in commands:
        for name, checkout in in_turn(releases, rounds):
            seconds[name, command].append(
                timed(checkout, work, *command, fresh(work / "small")).seconds
            )
    heading("Small runs, in mean seconds", "", "The demo", "Two lists of 5,000")
    for name in releases:
        row(name, *(f"{mean(seconds[name, command]):.1f}" for command in commands))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="+", choices=["survey", "cluster", "small"])
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--first-release", type=Path)
    parser.add_argument("--millions", type=float, nargs="+", default=[5], help="records in a list")
    parser.add_argument("--rounds", type=int, default=1, help="of `survey` and `small`")
    options = parser.parse_args()
    work, releases = options.work.absolute(), {"This release": HERE}
    if options.first_release:
        releases["First release"] = options.first_release.absolute()
    warm_up = lists_in(work, 50_000, survey=True)
    for checkout in releases.values():
        timed(checkout, work, "run", warm_up, "--out", fresh(work / "results"))
    for records in (round(each * 1e6) for each in options.millions):
        if "survey" in options.parts:
            survey(work, records, releases, options.rounds)
        if "cluster" in options.parts:
            cluster(work, records)
    if "small" in options.parts:
        small(work, releases, options.rounds)


if __name__ == "__main__":
    main()
