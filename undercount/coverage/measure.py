"""The stages from linked lists to coverage, in order."""

from collections.abc import Sequence

import numpy as np

from undercount.coverage.estimation.stratum import estimate_stratum
from undercount.coverage.result import Coverage
from undercount.coverage.strata.stratify import Stratified
from undercount.coverage.summary import summarise
from undercount.coverage.tabulation.agreements import count_agreements, with_agreements
from undercount.coverage.tabulation.tabulate import tabulate
from undercount.coverage.variance.choice import BATCHES, choose_in_replicates, choose_model
from undercount.linkage.result import Linkage
from undercount.records import Records
from undercount.rematch.result import Rematch
from undercount.study.settings import Study


def measure(
    study: Study,
    lists: Sequence[Records],
    linkage: Linkage,
    rematch: Rematch | None,
    *,
    cross_check: bool = True,
) -> Coverage:
    """`cross_check` adds the linkage-free estimate and the other methods, which take time."""
    stratified = Stratified.of(study, lists, linkage)
    tabulation = tabulate(study, lists, linkage, rematch, stratified=stratified)
    if cross_check:
        tabulation = with_agreements(tabulation, count_agreements(study, lists, stratified))
    choice = choose_model(study, tabulation)
    picks = np.concatenate(
        [choose_in_replicates(study, tabulation, choice, batch) for batch in range(BATCHES)]
    )
    estimates = [
        estimate_stratum(study, each, choice, picks, cross_check=cross_check)
        for each in tabulation.strata
    ]
    return summarise(study, tabulation, choice, estimates)
