"""From links and verdicts to the population of each stratum."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.coverage import summary
from undercount.coverage.columns import locate_people
from undercount.coverage.domains.weights import record_kinds, record_weights
from undercount.coverage.estimation.stratum import StratumEstimate, estimate_stratum
from undercount.coverage.result import Coverage
from undercount.coverage.screening import screen_findings
from undercount.coverage.strata import stratify as stratifying
from undercount.coverage.strata.stratify import Stratified
from undercount.coverage.tables import Tabulation
from undercount.coverage.tabulation import agreements
from undercount.coverage.tabulation import tabulate as tabulating
from undercount.coverage.tabulation.agreements import ByStratum
from undercount.coverage.variance import choice as choosing
from undercount.coverage.variance.choice import Choice
from undercount.estimators.table import Floats
from undercount.linkage.result import Linkage
from undercount.rematch.people import only_about
from undercount.rematch.result import Rematch
from undercount.results.cache import Stored, load_all
from undercount.study.settings import Study
from undercount.tasks.ingest import Lists, load_groupings
from undercount.tasks.linkage import load_links
from undercount.tasks.stage import load_shared, stage


@stage
def stratify(study: Study, lists: Lists, linkage: Stored[Linkage]) -> Stratified:
    """Find each record's person, and each entity's stratum."""
    records = load_groupings(lists, study)
    people = locate_people(records, load_links(linkage))
    return Stratified(people, stratifying.stratify(study, records, people))


@stage
def tabulate(
    study: Study,
    lists: Lists,
    linkage: Stored[Linkage],
    stratified: Stored[Stratified],
    rematch: Stored[Rematch] | None,
    ratios_sha256: str | None = None,
) -> Tabulation:
    """Count each stratum's people by the lists that they are in, corrected by the verdicts."""
    answered = rematch.load() if rematch else None
    records = lists.load()
    links = only_about(linkage.load(), answered.ids_named() if answered else [])
    found = tabulating.tabulate(study, records, links, answered, stratified=stratified.load())
    return screen_findings(found, study, records)


@stage
def count_agreements(study: Study, lists: Lists, stratified: Stored[Stratified]) -> ByStratum:
    """Count all pairs by the fields that agree, for the linkage-free estimate."""
    return agreements.count_agreements(study, lists.load(), stratified.load())


@stage
def add_agreements(tabulation: Stored[Tabulation], counted: Stored[ByStratum]) -> Tabulation:
    """Put them with each stratum's tables."""
    return agreements.with_agreements(tabulation.load(), counted.load())


@stage
def name_strata(tabulation: Stored[Tabulation]) -> tuple[str, ...]:
    """Say which strata there are to estimate."""
    return tuple(tables.label for tables in load_shared(tabulation).strata)


@stage
def choose_model(study: Study, tabulation: Stored[Tabulation]) -> Choice:
    """Rank the models, and choose one for all strata."""
    return choosing.choose_model(study, load_shared(tabulation))


@stage
def replicate(
    study: Study, tabulation: Stored[Tabulation], choice: Stored[Choice], batch: int
) -> Floats:
    """Choose the model again in each of one batch of replicates."""
    return choosing.choose_in_replicates(study, load_shared(tabulation), choice.load(), batch)


@stage
def estimate(
    study: Study,
    tabulation: Stored[Tabulation],
    label: str,
    choice: Stored[Choice],
    picks: Sequence[Stored[Floats]],
) -> StratumEstimate:
    """Estimate one stratum by every method."""
    tables = next(tables for tables in load_shared(tabulation).strata if tables.label == label)
    return estimate_stratum(study, tables, choice.load(), np.concatenate(load_all(picks)))


@stage
def summarise(
    study: Study,
    tabulation: Stored[Tabulation],
    choice: Stored[Choice],
    strata: Sequence[Stored[StratumEstimate]],
) -> Coverage:
    """Add the strata up to the total."""
    return summary.summarise(study, tabulation.load(), choice.load(), load_all(strata))


@stage
def classify_records(study: Study, lists: Lists, stratified: Stored[Stratified]) -> pl.DataFrame:
    """Say which kind each record is, so that a rerun can weight them without loading the lists."""
    return record_kinds(study, load_groupings(lists, study), stratified.load())


@stage
def list_weights(kinds: Stored[pl.DataFrame], coverage: Stored[Coverage]) -> pl.DataFrame:
    """Make weights.parquet."""
    return record_weights(kinds.load(), coverage.load())
