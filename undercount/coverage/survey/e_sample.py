"""The E-sample: the checked census records, with their probabilities of being correct."""

from dataclasses import dataclass

import numpy as np

from undercount.coverage.strata.crossing import cross
from undercount.coverage.survey.checks import Checks
from undercount.coverage.survey.kinds import Kinds
from undercount.coverage.survey.p_sample import Sampled
from undercount.coverage.survey.replicate_weights import (
    ReplicateWeights,
    WeightedTotals,
    add_rows,
    rao_wu,
    ratio,
)
from undercount.coverage.totals import totals
from undercount.estimators.table import Bools, Floats, Ints

_LEAST_DONORS = 10  # resolved checks that an imputation class needs before it gives its own rate


@dataclass(frozen=True)
class ESample:
    """A *cell* is a kind of person, linked to the survey or not."""

    person: Ints  # in the census
    checked: Sampled  # by such person; the chance is NaN where the check is unresolved
    cell: Ints
    kind: Ints  # by cell
    kinds: int
    classes: tuple[tuple[Ints, Bools], ...]  # of imputation: each cell's, and whether adequate
    correct: WeightedTotals
    resolved: WeightedTotals
    unresolved: WeightedTotals
    replicates: ReplicateWeights  # the survey's own, if the checks were made in its clusters

    def by_kind(self, changes: Floats) -> tuple[Floats, Floats]:
        """Weighted correct and checked records [kind, replicate]."""
        correct, resolved = self.correct.under(changes), self.resolved.under(changes)
        if self.unresolved.point.any():
            unresolved = self.unresolved.under(changes)
            correct = correct + unresolved * self._imputed(correct, resolved)
            resolved = resolved + unresolved
        return add_rows(correct, self.kind, self.kinds), add_rows(resolved, self.kind, self.kinds)

    def completed(self) -> Sampled:
        """The checked people, the unresolved with their imputed probability."""
        imputed = self._imputed(self.correct.point, self.resolved.point)[self.cell, 0]
        own = self.checked
        chance = np.where(np.isnan(own.chance), imputed, own.chance)
        return Sampled(own.kind, own.weight, chance, own.cluster)

    def _imputed(self, correct: Floats, resolved: Floats) -> Floats:
        """By cell, the share correct among the resolved of the finest class with enough of them."""
        rate = np.ones_like(correct)
        for group, adequate in self.classes:
            right, known = (add_rows(e, group, len(adequate))[group] for e in (correct, resolved))
            rate = ratio(right, known * adequate[group, None], rate)
        return rate


def gather_e_sample(
    checks: Checks,
    kind: Ints,
    linked: Bools,
    kinds: Kinds,
    survey: ReplicateWeights | None,
    replicates: int,
    rng: np.random.Generator,
) -> ESample:
    """`kind` and `linked` are by person of the census."""
    person = np.flatnonzero(checks.weight > 0)
    weight, chance = checks.weight[person], checks.correct[person]
    varying = checks.sampled[person].astype(np.float64)
    if checks.cluster is not None and survey is not None:
        cluster, drawn = np.maximum(checks.cluster[person], 0, dtype=np.int64), survey
    else:
        cluster = cross([checks.own_cluster[person] * checks.sampled[person]])[1]
        drawn = rao_wu(np.zeros(cluster.max() + 1, dtype=np.int64), replicates, rng)
        varying *= np.sqrt(np.maximum(1 - 1 / weight, 0))
    cells, cell = cross([kind[person], linked[person].astype(np.int64)])
    own_kind, own_link = cells.T
    known = ~np.isnan(chance)
    donors = totals(cell, len(cells), known)
    groups = (0 * own_link, own_link, kinds.weighting_class[own_kind] * 2 + own_link)
    least = (1, 1, _LEAST_DONORS)
    shape = (len(cells), drawn.units)
    correct, resolved, unresolved = (
        WeightedTotals.of(weight * each, cell, drawn.unit[cluster], shape, varying)
        for each in (chance == 1, known, ~known)
    )
    return ESample(
        person=person,
        checked=Sampled(kind[person].astype(np.int64), weight, chance, cluster),
        cell=cell,
        kind=own_kind,
        kinds=kinds.count,
        classes=tuple((g, np.bincount(g, donors) >= n) for g, n in zip(groups, least, strict=True)),
        correct=correct,
        resolved=resolved,
        unresolved=unresolved,
        replicates=drawn,
    )
