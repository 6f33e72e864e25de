"""A small study on disk, and the ways in which tests change it and look at its results."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from undercount.readers.files import read_table, write_csv
from undercount.simulation.clerk import answer
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario

MARK = "Qzxmarkedwyk"  # a surname in every list, which must never be seen outside confidential/
SIZE = 1200
SCENARIO = Scenario(
    name="small",
    size=SIZE,
    lists=[
        {"name": "census", "capture": 0.85},
        {"name": "pes", "capture": 0.7},
        {"name": "admin", "capture": 0.6},
    ],
    strata=["sex"],
    rematch=40,
)
LINKING = {"merge duplicates", "block", "compare", "link"}


@dataclass(frozen=True)
class Project:
    folder: Path

    @classmethod
    def make(cls, folder):
        write_population(generate(SCENARIO, seed=1), folder)
        project = cls(folder)
        marked = project.table("truth").filter(pl.col("entity") % 10 == 0)["record_id"].implode()
        surname = pl.when(pl.col("record_id").is_in(marked)).then(pl.lit(MARK)).otherwise("surname")
        for plan in SCENARIO.lists:
            project.change_list(plan.name, lambda frame: frame.with_columns(surname=surname))
        return project

    @property
    def study(self):
        return self.folder / "study.toml"

    @property
    def out(self):
        return self.folder / "results"

    def copy(self, folder):
        return Project(shutil.copytree(self.folder, folder, symlinks=True))

    def run(self, *strata, **options):
        from undercount.flows.coverage import full_run, stratum_rerun

        if strata:
            return stratum_rerun(str(self.study), list(strata), **options)
        return full_run(str(self.study), **options)

    def edit(self, old, new):
        text = self.study.read_text()
        assert old in text
        self.study.write_text(text.replace(old, new, 1))

    def add(self, text):
        self.study.write_text(f"{self.study.read_text()}\n{text}\n")

    def table(self, name):
        return pl.read_csv(self.folder / f"{name}.csv", infer_schema=name == "truth")

    def change_list(self, name, change):
        change(self.table(name)).write_csv(self.folder / f"{name}.csv")

    def answer(self, path="verdicts.csv", columns=None):
        """Fill in the published sample with simulated verdicts, and point the study at them."""
        sheet = read_table(self.out / "confidential/rematch_sample.csv")
        given = answer(sheet, self.table("truth"))
        filled = sheet.with_columns(given["verdict"], given["match_id"])
        write_csv(filled.select(columns or filled.columns), self.folder / path)
        self.edit("[rematch]\n", f'[rematch]\npath = "{path}"\n')

    def manifest(self):
        return json.loads((self.out / "manifest.json").read_text())

    def computed(self, key="stage"):
        """The stages that the published run did not find in the cache."""
        return {timing[key] for timing in self.manifest()["timings"] if not timing["cached"]}

    def estimates(self):
        return (self.out / "estimates.csv").read_bytes()

    def published(self):
        """Every file that a reader of the folder sees."""
        paths = [*self.out.glob("*.*"), *self.out.glob("confidential/[!.]*.*")]
        return {p.name: p.read_bytes() for p in paths if p.is_file() and p.stem != "last_error"}
