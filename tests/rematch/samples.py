"""A generated study with its rematch sample, for the tests of sheets, verdicts and the page."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import polars as pl

from undercount.linkage.link import link_lists
from undercount.linkage.result import Linkage
from undercount.rematch.sample import draw_sample
from undercount.rematch.sheet import make_sheet
from undercount.simulation.clerk import answer
from undercount.simulation.generator.population import Population, generate
from undercount.simulation.generator.scenario import Scenario


@dataclass(frozen=True)
class Sample:
    population: Population
    linkage: Linkage
    size: int = 40

    @property
    def study(self):
        return self.population.study

    @property
    def lists(self):
        return self.population.lists

    @cached_property
    def design(self):
        return draw_sample(self.linkage, self.size, self.study.seed)

    @cached_property
    def sheet(self):
        return make_sheet(self.study, self.lists, self.linkage, self.design)

    @cached_property
    def filled(self):
        """The sheet with simulated verdicts."""
        sheet = self.sheet
        return sheet.with_columns(answer(sheet, self.population.truth)[["verdict", "match_id"]])

    def with_ids(self, rename):
        """The same sample, with the expression `rename(id)` for every id."""
        lists = tuple(
            replace(one, frame=one.frame.with_columns(rename(pl.col("@id")).alias("@id")))
            for one in self.lists
        )
        new_id = rename(pl.col("record_id")).alias("record_id")
        truth = self.population.truth.with_columns(new_id)
        linkage = replace(self.linkage, entities=self.linkage.entities.with_columns(new_id))
        return Sample(replace(self.population, lists=lists, truth=truth), linkage, self.size)


@cache
def three_lists():
    """The census may hold duplicates. The other two are unique."""
    plans = [
        {"name": "census", "capture": 0.8, "duplicates": 0.02, "out_of_scope": 0.01},
        {"name": "survey", "capture": 0.6, "noise": 2},
        {"name": "register", "capture": 0.6, "noise": 2},
    ]
    population = generate(Scenario(size=600, lists=plans), seed=3)
    study = population.study
    return Sample(population, link_lists(population.lists, study.fields, study.linkage, study.seed))
