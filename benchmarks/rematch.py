"""Bias and coverage of the correction when clerks slip, before and after reconciliation.

    python benchmarks/rematch.py [DESIGN ...] [--replicates N] [--populations N] [--keep DIR]

Verdicts are simulated from the truth. Each population is linked once, and serves every clerk.
Design b needs ../shared/data/essnet.
"""

import argparse
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from intervals import NOISY_STRATUM, essnet, generated, show

from undercount.coverage.columns import locate_people
from undercount.coverage.correction.correct import Uncorrected
from undercount.coverage.measure import measure
from undercount.coverage.strata.stratify import Stratified, stratify
from undercount.coverage.tables import CAPTURE
from undercount.coverage.tabulation.tabulate import tabulate
from undercount.coverage.variance.interval import Deviations, add_errors, components, with_interval
from undercount.coverage.variance.replicates import populations, replicate, sources
from undercount.estimators.dual.chapman import chapman, chapman_unseen
from undercount.estimators.estimate import Estimate
from undercount.estimators.table import TOTAL, CountTable
from undercount.linkage.link import link_lists
from undercount.rematch.duplicates import draw_duplicates, duplicate_questions
from undercount.rematch.reconciliation import second_look
from undercount.rematch.result import Rematch
from undercount.rematch.sample import draw_sample, questions
from undercount.simulation.clerk import FallibleClerk, answer
from undercount.simulation.generator.scenario import ListPlan, Scenario
from undercount.simulation.perfect import perfect_linkage

DRAWS = 500  # behind each interval; a run takes 400 to 2,000
CLERKS = {
    "0%": FallibleClerk(),
    "1%": FallibleClerk(0.01),
    "2%": FallibleClerk(0.02),
    "5%": FallibleClerk(0.05),
    "2%+0.5%": FallibleClerk(0.02, 0.005),
}


def long_lists(duplicates, noise, rematch):
    plans = [ListPlan(name=name, capture=0.9, noise=noise, duplicates=duplicates) for name in "ab"]
    size = round(100_000 / 0.9 / (1 + duplicates))
    return generated(Scenario(size=size, lists=plans, households=False, rematch=rematch))


@dataclass(frozen=True)
class Design:
    source: Callable  # gives a function from a seed to a population
    clerks: tuple
    replicates: int
    populations: int  # which the replicates share out, each with its own rematch and slips
    one_look_too: bool = True
    duplicates: bool = False  # whether their sample is answered too


DESIGNS = {
    "b": Design(partial(essnet, strata=False), tuple(CLERKS), 500, 500),
    "c": Design(generated(NOISY_STRATUM), tuple(CLERKS), 500, 500),
    "c-stratum": Design(generated(NOISY_STRATUM), ("0%",), 2000, 500, one_look_too=False),
    "long": Design(long_lists(0, 1, 400), tuple(CLERKS), 500, 1),
    "duplicates": Design(long_lists(0.03, 1, 2000), ("0%", "2%"), 100, 5, duplicates=True),
}


class Headlines:
    """A run's headlines for two whole lists, without the stages that no verdict changes."""

    def __init__(self, population, linkage):
        # In the order of the design's ids, which spares each rematch a join.
        linkage = replace(linkage, entities=linkage.entities.sort("record_id"))
        self.study, self.lists, self.linkage = population.study, population.lists, linkage
        perfect = perfect_linkage(self.lists, population.truth)
        stratified = Stratified.of(self.study, self.lists, perfect)
        self.tables = tabulate(self.study, self.lists, perfect, None, stratified=stratified).strata
        people = locate_people(self.lists, linkage)
        strata = stratify(self.study, self.lists, people)
        self.start = Uncorrected(linkage, people, strata.index, len(strata.labels), (0, 1), {})
        self.groups = [strata.index[entity] for entity in people.entity]
        self.ones = [np.ones(len(group)) for group in self.groups]

    def perfect(self):
        return self.of_tables(replace(tables, draws={}) for tables in self.tables)

    def naive(self):
        """The decided links, taken for the truth."""
        correction = self.start.correct(None, 1, self.study.seed)
        running = correction.counts(self.groups, len(self.tables), self.ones)
        counts = correction.patterns.assemble(running.naive)
        return self.of_tables(
            replace(tables, counts=own, draws={})
            for tables, own in zip(self.tables, counts, strict=True)
        )

    def __call__(self, rematch, draws=DRAWS):
        correction = self.start.correct(rematch, draws, self.study.seed)
        running = correction.counts(self.groups, len(self.tables), self.ones)
        assemble = correction.patterns.assemble
        counts = assemble(running.best)
        drawn = {name: assemble(running.best + each) for name, each in running.departures.items()}
        return self.of_tables(
            replace(
                tables,
                counts=counts[h],
                draws={name: each[:, h] for name, each in drawn.items()},
                counted_draws=np.zeros(draws),
            )
            for h, tables in enumerate(self.tables)
        )

    def of_tables(self, strata):
        found = {}
        for tables in strata:
            fit = chapman(CountTable(tables.lists, tables.counts))
            varied = ([CAPTURE], sources(tables))
            alone, overall = (self.sizes(tables, each) - fit.estimate for each in varied)
            found[tables.label] = fit, Deviations({CAPTURE: alone}, overall, None)
        if TOTAL not in found:
            fits, errors = zip(*found.values(), strict=True)
            total = Estimate("chapman", "", sum(fit.estimate for fit in fits), None, None, None)
            found[TOTAL] = total, add_errors(errors)
        return {label: limits(*each) for label, each in found.items()}

    def sizes(self, tables, varied):
        drawn = replicate(tables, varied, self.study.seed)
        return populations(tables, drawn, chapman_unseen(drawn.fitted)[0], self.study.seed)

    def check(self, rematch):
        """The short cut must give a run's estimates and limits."""
        ours = self(rematch, len(self.tables[0].counted_draws))
        run = measure(self.study, self.lists, self.linkage, rematch, cross_check=False)
        for row in run.estimates.filter("headline").iter_rows(named=True):
            estimate, *ends = ours[row["stratum"]]
            np.testing.assert_allclose(estimate, row["estimate"])
            np.testing.assert_allclose(ends, [row["lower"], row["upper"]], atol=0.05 * row["se"])


def limits(fit, errors):
    fit = with_interval(
        fit,
        errors,
        components(errors),
        least=0,
        degrees_of_freedom=None,
        biased=False,
        at_least_its_own=True,
    )
    return fit.estimate, fit.lower, fit.upper


def linked(population, path):
    """With a path, the linkage is kept there for the next run of this script."""
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    study = population.study
    linkage = link_lists(population.lists, study.fields, study.linkage, study.seed, threads=1)
    if path:
        steps = tuple(replace(each, pairs=each.pairs[:, :6]) for each in linkage.steps)
        path.write_bytes(pickle.dumps(replace(linkage, steps=steps)))
    return linkage


def looks(population, linkage, design, trial):
    """For each clerk, the rematch after one look and after reconciliation."""
    truth, size = population.truth, population.study.rematch.size
    seed = 1 + trial
    sample = draw_sample(linkage, size, seed)
    searched = population.lists if design.duplicates else ()
    twice = draw_duplicates(linkage, searched, size, seed)
    right = answer(pl.concat([questions(sample, linkage.lists), duplicate_questions(twice)]), truth)
    own = pl.col("list") == pl.col("other_list")
    for name in design.clerks:
        clerk, rng = CLERKS[name], np.random.default_rng([seed, 1])
        first = clerk.review(right, truth, rng)
        once = Rematch(sample, first.filter(~own), right[:0], twice, first.filter(own))
        again = right.join(second_look(first, linkage, seed), on=right.columns[:3], how="semi")
        if design.one_look_too:
            yield name, 1, once
        yield name, 2, replace(once, reconciled=clerk.review(again, truth, rng))


def trials(name, design, seed, keep):
    source = design.source()
    for number in range(design.populations):
        population = source(int(np.random.SeedSequence([seed, number]).generate_state(1)[0]))
        path = keep and keep / f"{name.partition('-')[0]}-{seed}-{number}.pickle"
        linkage = linked(population, path)
        headlines = Headlines(population, linkage)
        perfect = headlines.perfect()
        results = [
            ("perfect linkage", 0, perfect),
            ("naive", 0, headlines.naive()),
            ("unverified", 0, headlines(None)),
        ]
        for trial in range(number, design.replicates, design.populations):
            known = {}  # Two clerks who slip rarely often give the same answers.
            for clerk, count, rematch in looks(population, linkage, design, trial):
                if not trial and clerk == design.clerks[0]:
                    headlines.check(rematch)
                answers = rematch.first_look().write_csv(), rematch.reconciled.write_csv()
                if answers not in known:
                    known[answers] = headlines(rematch)
                results.append((clerk, count, known[answers]))
        for clerk, count, found in results:
            for label, figures in found.items():
                yield (
                    label,
                    clerk,
                    count,
                    *map(float, figures),
                    float(perfect[label][0]),
                    population.sizes[label],
                )


def summary(rows):
    columns = ["stratum", "slips", "looks", "estimate", "lower", "upper", "perfect", "truth"]
    frame = pl.DataFrame(rows, schema=columns, orient="row")
    estimate, lower, upper, perfect, truth = map(pl.col, columns[3:])
    return (
        frame.group_by(columns[:3], maintain_order=True)
        .agg(
            replicates=pl.len(),
            beyond_perfect=((estimate - perfect) / truth).mean(),
            its_sd=((estimate - perfect) / truth).std(),
            error=(estimate / truth - 1).mean(),
            covers=truth.is_between(lower, upper).mean(),
            holds_perfect=perfect.is_between(lower, upper).mean(),
            half_width=((upper - lower) / 2 / truth).mean(),
        )
        .sort(pl.col("stratum") != TOTAL, "stratum", maintain_order=True)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", metavar="DESIGN", help=", ".join(DESIGNS))
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--populations", type=int, help="fewer than the replicates, to save time")
    parser.add_argument("--clerks", nargs="+", choices=CLERKS, metavar="CLERK")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder in which linkages are kept and reused")
    options = parser.parse_args()
    if unknown := set(options.designs) - set(DESIGNS):
        parser.error(f"no such design: {', '.join(sorted(unknown))}")
    for name in options.designs or DESIGNS:
        replicates = options.replicates or DESIGNS[name].replicates
        count = min(options.populations or DESIGNS[name].populations, replicates)
        design = replace(DESIGNS[name], replicates=replicates, populations=count)
        design = replace(design, clerks=options.clerks or design.clerks)
        rows = list(trials(name, design, options.seed, options.keep))
        print(f"\nDesign {name}: {replicates} replicates on {count} populations\n")
        show(summary(rows))


if __name__ == "__main__":
    main()
