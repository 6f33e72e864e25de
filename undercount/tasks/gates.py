"""The gates between stages. Each task finds what holds; the flow stops if it must."""

from collections.abc import Sequence

from undercount.checks import Check
from undercount.coverage.result import Coverage
from undercount.coverage.tables import Tabulation
from undercount.expectations import estimates, inputs, linkage, rematch, tables
from undercount.linkage.result import Linkage
from undercount.rematch.result import Rematch
from undercount.results.cache import Stored
from undercount.results.store import read_value
from undercount.study.settings import Study
from undercount.tasks.ingest import Lists, load_columns
from undercount.tasks.linkage import load_links
from undercount.tasks.stage import stage

Checks = Sequence[Check]


@stage
def check_inputs(study: Study, lists: Lists) -> Checks:
    """Ids, fields, missingness and plausible values."""
    return tuple(inputs.check_inputs(study, lists.load()))


@stage
def check_linkage(lists: Lists, linked: Stored[Linkage]) -> Checks:
    """One-to-one links, every record in one entity, and a fit that converged."""
    so_far = load_links(linked)
    return tuple(linkage.check_linkage(load_columns(lists)[: len(so_far.lists)], so_far))


@stage
def check_rematch(answered: Stored[Rematch] | None) -> Checks:
    """How much of the sample has verdicts."""
    return tuple(rematch.check_rematch(answered.load() if answered else None))


@stage
def check_tables(linked: Stored[Linkage], tabulation: Stored[Tabulation]) -> Checks:
    """The tables' margins against the people in each list."""
    people: Linkage = read_value(linked.folder, ("list", "person"))
    return tuple(tables.check_tables(people, tabulation.load()))


@stage
def check_estimates(coverage: Stored[Coverage]) -> Checks:
    """Estimates that are finite, no less than their tables, and add up."""
    return tuple(estimates.check_estimates(coverage.load()))
