"""Time, memory and disk of a full run on three generated lists, and of the reruns after it.

    python benchmarks/full_run.py [--records 1000000] [--work DIR]

Each run is `undercount run` as a whole process, with a warm compilation cache and a Prefect server
that is already up. "In the flow" is Prefect's own measure of the run, which leaves out start-up.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from undercount.cli import terminal
from undercount.flows.runtime import prefect_server
from undercount.readers.files import read_table, write_csv
from undercount.simulation.clerk import answer
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario

CAPTURE, DUPLICATES = 0.8, 0.01
STRATUM = "sex=F,age=20-39"


@dataclass
class Measured:
    process: float  # seconds
    flow: float
    memory: dict[str, int]  # the peak, by stage
    timings: list[dict]
    disk: int  # of the whole folder afterwards
    total: float


def write_lists(records, folder):
    plans = [
        {"name": name, "capture": CAPTURE, "duplicates": DUPLICATES}
        for name in ("census", "survey", "register")
    ]
    size = round(records / CAPTURE / (1 + DUPLICATES))
    population = generate(Scenario(size=size, lists=plans, strata=["sex", "age"]), seed=1)
    return write_population(population, folder), population.truth, size


def measure(study, *options):
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    api = get_current_settings().api
    server = {"PREFECT_API_URL": api.url}
    if api.auth_string:
        server["PREFECT_API_AUTH_STRING"] = api.auth_string.get_secret_value()
    start, memory, said = time.perf_counter(), defaultdict(int), ["start-up"]
    process = psutil.Popen(
        [sys.executable, "-m", "undercount", "run", study, *options],
        env=os.environ | server,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    threading.Thread(target=lambda: [said.append(line) for line in process.stderr]).start()
    while process.poll() is None:
        stage = re.sub(r"^\[.*?\] |:.*", "", said[-1]).strip()
        with suppress(psutil.NoSuchProcess):
            memory[stage] = max(memory[stage], process.memory_info().rss)
        time.sleep(0.02)
    seconds = time.perf_counter() - start
    if process.returncode:
        sys.exit("".join(said[1:]))

    out = study.parent / "results"
    manifest = json.loads((out / "manifest.json").read_text())
    with get_client(sync_client=True) as client:
        flow = client.read_flow_run(manifest["flow_run"]).total_run_time.total_seconds()
    files = {path.stat().st_ino: path.stat().st_size for path in out.rglob("*") if path.is_file()}
    total = read_table(out / "estimates.csv").filter(stratum="total", headline="true")["estimate"]
    return Measured(
        seconds, flow, memory, manifest["timings"], sum(files.values()), float(total.item())
    )


def measure_all(records, folder):
    measure(write_lists(2000, folder / "warm-up")[0])
    study, truth, size = write_lists(records, folder / "lists")
    runs = {"Full run": measure(study)}

    text = study.read_text()
    study.write_text(
        f'{text}\n[estimation]\nstratum_models."{STRATUM}" = "census*survey + register"'
    )
    runs["Rerun of one stratum, under a new model"] = measure(study, "--stratum", STRATUM)
    study.write_text(text)
    runs["Run with nothing changed"] = measure(study)

    sample = read_table(study.parent / "results/confidential/rematch_sample.csv")
    write_csv(answer(sample, truth), study.with_name("verdicts.csv"))
    study.write_text(text.replace("[rematch]\n", '[rematch]\npath = "verdicts.csv"\n'))
    runs["Run with simulated verdicts added"] = measure(study)
    return runs, size


def print_table(heading, rows):
    for row in (heading, ["---"] + ["---:"] * (len(heading) - 1), *rows):
        print("|", " | ".join(row), "|")
    print()


def gigabytes(size):
    return f"{size / 1e9:.2f}" if size else "–"


def report(records, size, runs):
    full = runs["Full run"]
    print(
        f"Three lists of about {records:,} records, from {size:,} people. {os.cpu_count()} cores.\n"
    )
    print_table(
        [
            "Run",
            "Process (s)",
            "In the flow (s)",
            "Of a full run",
            "Peak (GB)",
            "Folder (GB)",
            "Error",
        ],
        [
            [
                name,
                f"{run.process:.1f}",
                f"{run.flow:.1f}",
                f"{run.flow / full.flow:.1%}",
                gigabytes(max(run.memory.values())),
                gigabytes(run.disk),
                f"{run.total / size - 1:+.2%}",
            ]
            for name, run in runs.items()
        ],
    )
    by_stage = defaultdict(list)
    for timing in full.timings:
        by_stage[timing["stage"]].append(timing["seconds"])
    print_table(
        ["Stage of the full run", "Tasks", "Their time (s)", "Peak (GB)"],
        [
            [stage, str(len(seconds)), f"{sum(seconds):.1f}", gigabytes(full.memory.get(stage))]
            for stage, seconds in by_stage.items()
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--records", type=int, default=1_000_000, help="in each list")
    parser.add_argument("--work", type=Path, help="where to put the lists and results meanwhile")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory(dir=options.work) as folder,
        prefect_server(terminal.say, terminal.say, lambda: None),
    ):
        runs, size = measure_all(options.records, Path(folder).absolute())
    report(options.records, size, runs)


if __name__ == "__main__":
    main()
