"""Run `undercount link` beside Splink, as whole processes, and check the linkage's targets.

    python benchmarks/linkage.py [accuracy] [real] [100k] [1m] [skew]

`accuracy` and `real` need the reference lists in ../shared/data. `skew` runs undercount alone, on
100,000 and a million records, to see how its time grows. Splink is in the `benchmark` dependency
group.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import undercount
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import ListPlan, Scenario

HERE = Path(__file__).resolve().parent
PARTS = ("accuracy", "real", "100k", "1m", "skew")
CAPTURE = 0.9
# Its name, its lists, how many fields, whether thinned, and the estimate's greatest error.
ACCURACY = (
    ("essnet", "essnet", None, False, 0.003),
    ("essnet, thinned", "essnet", None, True, 0.003),
    ("essnet, 5 fields", "essnet", 5, False, 0.003),
    ("essnet, 5 fields, thinned", "essnet", 5, True, 0.015),
    ("three_lists", "three_lists", None, False, 0.003),
)
REAL = {"legislators": 34, "ballplayers": 76}  # the most errors
SKEWS = {
    "none": {},
    "one surname on 20%": {"common_surname": 0.2},
    "5,000 at one address": {"crowded_address": 5000},
}


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    errors: int  # false plus missed pairs of records
    estimate_error: float  # against the same estimator on perfectly linked lists


def measure(command: list[str | Path]) -> tuple[float, float]:
    """Wall time and peak resident memory. Memory is sampled, as a child's own count of it starts
    from its parent's."""
    with tempfile.TemporaryFile() as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read().decode()}")
        return time.perf_counter() - start, peak / 1e9


def pairs_alike(frame: pl.DataFrame, *keys: str) -> int:
    sizes = frame.group_by(*keys).len()["len"].cast(pl.Int64)
    return int((sizes * (sizes - 1) // 2).sum())


def independence(frame: pl.DataFrame, column: str, seen: float | None = None) -> float:
    """The N that solves 1 − seen/N = Π (1 − n_i/N), which for two lists is Petersen's."""
    sizes = frame.group_by("list").agg(pl.n_unique(column))[column].to_numpy()
    estimate = seen = seen or frame[column].n_unique()
    for _ in range(2000):
        estimate = seen / (1 - np.prod(1 - sizes / estimate))
    return float(estimate)


def score(study: Path, entities: Path, pairs: Path | None = None) -> tuple[int, float]:
    """With `pairs`, the estimate comes from expected counts, and otherwise from the links."""
    truth = pl.read_csv(study.parent / "truth.csv", infer_schema=False).rename({"entity": "true"})
    frame = pl.read_parquet(entities).select(pl.col("list", "record_id", "entity").cast(pl.String))
    frame = frame.join(truth, on=["list", "record_id"])
    right = pairs_alike(frame, "entity", "true")
    errors = pairs_alike(frame, "entity") + pairs_alike(frame, "true") - 2 * right
    seen = None
    if pairs:
        matches = pl.read_parquet(pairs, columns=["probability"])["probability"].sum()
        seen = frame.n_unique(["list", "entity"]) - matches
    return errors, independence(frame, "entity", seen) / independence(frame, "true") - 1


def run_undercount(study: Path) -> Run:
    cost = measure([Path(sys.executable).with_name("undercount"), "link", study])
    results = study.parent / "results" / "confidential"
    return Run(*cost, *score(study, results / "entities.parquet", results / "pairs.parquet"))


def run_splink(study: Path, script: str = "splink_link.py") -> Run:
    entities = study.parent / "splink.parquet"
    cost = measure([sys.executable, HERE / script, study, entities])
    return Run(*cost, *score(study, entities))


def copy_reference(source: Path, folder: Path, fields: int | None, thinned: bool) -> Path:
    study, rng = tomllib.loads((source / "study.toml").read_text()), np.random.default_rng(11)
    folder.mkdir()
    (folder / "truth.csv").write_bytes((source / "truth.csv").read_bytes())
    lines = []
    for each in study["lists"]:
        frame = pl.read_csv(source / each["path"], infer_schema=False)
        frame = frame.filter(rng.random(frame.height) < 0.6) if thinned else frame
        frame.write_csv(folder / each["path"])
        lines += ["[[lists]]", *(f"{key} = {json.dumps(value)}" for key, value in each.items())]
    lines += ["[fields]", *(f'{name} = "{kind}"' for name, kind in study["fields"].items())][
        : None if fields is None else fields + 1
    ]
    (folder / "study.toml").write_text("\n".join(lines))
    return folder / "study.toml"


def write_generated(folder: Path, records: int, duplicates: float = 0, **skew: float) -> Path:
    names = ("census", "survey")
    lists = tuple(ListPlan(name=name, capture=CAPTURE, duplicates=duplicates) for name in names)
    scenario = Scenario(size=round(records / CAPTURE), lists=lists, households=False, **skew)
    return write_population(generate(scenario, 1), folder)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def accuracy(data: Path, scratch: Path) -> None:
    heading(
        "Accuracy, with the search for duplicates on",
        *("Lists", "Splink errors", "Our errors", "At most half"),
        *("Splink estimate", "Our estimate", "Within its limit"),
    )
    ours_in_all = theirs_in_all = 0
    for index, (name, source, fields, thinned, limit) in enumerate(ACCURACY):
        study = copy_reference(data / source, scratch / f"reference{index}", fields, thinned)
        ours, theirs = run_undercount(study), run_splink(study)
        ours_in_all, theirs_in_all = ours_in_all + ours.errors, theirs_in_all + theirs.errors
        row(
            *(name, f"{theirs.errors:,}", f"{ours.errors:,}"),
            verdict(2 * ours.errors <= theirs.errors),
            *(f"{theirs.estimate_error:+.2%}", f"{ours.estimate_error:+.2%}"),
            f"{limit:.1%}: {verdict(abs(ours.estimate_error) <= limit)}",
        )
    sixth = f"a sixth: {verdict(6 * ours_in_all <= theirs_in_all)}"
    row("all five", f"{theirs_in_all:,}", f"{ours_in_all:,}", sixth, "", "", "")


def real(data: Path, scratch: Path) -> None:
    heading(
        "Real people",
        *("Lists", "Splink errors", "Our errors", "Within its limit"),
        *("Splink estimate", "Our estimate", "Our interval", "Worst band"),
    )
    for name, limit in REAL.items():
        study = Path(shutil.copytree(data / name, scratch / name, copy_function=shutil.copyfile))
        study.chmod(0o700)
        study /= "study.toml"
        ours, theirs = run_undercount(study), run_splink(study, "splink_real.py")
        row(
            *(name, theirs.errors, ours.errors, f"{limit}: {verdict(ours.errors <= limit)}"),
            *(f"{theirs.estimate_error:+.2%}", f"{ours.estimate_error:+.2%}"),
            *honesty(study),
        )


def honesty(study: Path) -> tuple[str, str]:
    """The unverified interval against perfect linkage; and, among the fifths of probability with 30
    pairs or more, the greatest gap between the share of true matches and the mean probability."""
    keys = tomllib.loads(study.read_text())
    paths = {each["name"]: study.parent / each["path"] for each in keys["lists"]}
    linked = undercount.link(
        {name: pl.read_csv(path, infer_schema=False) for name, path in paths.items()},
        keys["fields"],
        lists={name: {"id": "record_id"} for name in paths},
    )
    truth = pl.read_csv(study.parent / "truth.csv")
    limits = linked.measure().estimates.filter("headline").select("lower", "upper").row(0)
    lower, upper = np.divide(limits, independence(truth, "entity")) - 1
    gaps = (
        linked.pairs.drop("entity")
        .join(truth, on=["list", "record_id"])
        .join(truth, left_on=["other_list", "other_id"], right_on=["list", "record_id"], suffix="2")
        .group_by((pl.col("probability") * 5).floor().clip(0, 4).alias("band"))
        .agg(pl.len(), gap=(pl.col("entity") == pl.col("entity2")).mean() - pl.mean("probability"))
        .filter(pl.col("len") >= 30)
    )
    return f"{lower:+.2%} to {upper:+.2%}", f"{gaps['gap'].abs().max():.3f}"


def speed(records: int, scratch: Path) -> Run:
    study = write_generated(scratch / f"speed{records}", records)
    # A shared machine's speed drifts, and one of our runs is too short to see the same as Splink's.
    before, theirs = [run_undercount(study) for _ in range(3)], run_splink(study)
    runs = [*before, *(run_undercount(study) for _ in range(3))]
    seconds = [each.seconds for each in runs]
    ours = replace(max(runs, key=lambda each: each.gigabytes), seconds=float(np.mean(seconds)))
    heading(f"Two lists of {records:,} records", "", "Splink", "Ours", "Ratio", "Target")
    for name, key, spec, target in (
        ("Seconds", "seconds", ".1f", 12 if records >= 1_000_000 else 3),
        ("Errors", "errors", ",", 2),
        ("Peak memory, GB", "gigabytes", ".2f", 4 if records >= 1_000_000 else None),
    ):
        their, our = getattr(theirs, key), getattr(ours, key)
        ratio = their / max(our, 1e-9)
        goal = f"{target}: {verdict(ratio >= target)}" if target else ""
        row(name, format(their, spec), format(our, spec), f"{ratio:.1f}", goal)
    row("Estimate", f"{theirs.estimate_error:+.2%}", f"{ours.estimate_error:+.2%}", "", "")
    print("\nOur seconds are the mean of", *(f"{each:.1f}" for each in seconds))
    return ours


def skew(scratch: Path, plain: dict[int, Run]) -> None:
    heading(
        "Ten times the records",
        *("Skew", "Seconds at 100,000", "At 1,000,000", "Ratio", "At most 15"),
        *("GB at 1,000,000", "Errors", "Estimate"),
    )
    for index, (name, keys) in enumerate(SKEWS.items()):
        small, large = (
            (not keys and plain.get(size))
            or run_undercount(write_generated(scratch / f"skew{index}-{size}", size, **keys))
            for size in (100_000, 1_000_000)
        )
        ratio = large.seconds / small.seconds
        row(
            *(name, f"{small.seconds:.1f}", f"{large.seconds:.1f}", f"{ratio:.1f}"),
            *(verdict(ratio <= 15), f"{large.gigabytes:.2f}", f"{large.errors:,}"),
            f"{large.estimate_error:+.2%}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--data", type=Path, default=HERE.parents[1] / "shared" / "data")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    print(f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB of memory.")
    with tempfile.TemporaryDirectory() as folder:
        scratch, plain = Path(folder), {}
        run_undercount(write_generated(scratch / "warm", 2000, duplicates=0.02))
        if "accuracy" in parts:
            accuracy(arguments.data, scratch)
        if "real" in parts:
            real(arguments.data, scratch)
        for part, records in (("100k", 100_000), ("1m", 1_000_000)):
            if part in parts:
                plain[records] = speed(records, scratch)
        if "skew" in parts:
            skew(scratch, plain)


if __name__ == "__main__":
    main()
