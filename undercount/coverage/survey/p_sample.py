"""The P-sample: the survey's people, with their weights and their probabilities of a match."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.coverage.strata.crossing import cross
from undercount.coverage.survey import movers
from undercount.coverage.survey.clusters import OUTSIDE, Clusters
from undercount.coverage.survey.designs import Placing
from undercount.coverage.survey.kinds import Kinds
from undercount.coverage.survey.replicate_weights import (
    ReplicateWeights,
    WeightedTotals,
    add_rows,
    ratio,
)
from undercount.coverage.survey.response import Response
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats, Ints


@dataclass(frozen=True)
class Sampled:
    """The people of a sample, each with the probability of its outcome."""

    kind: Ints
    weight: Floats
    chance: Floats
    cluster: Ints

    def by_kind(self, kinds: int) -> tuple[Floats, Floats]:
        """Weighted successes and people, as columns."""
        successes = totals(self.kind, kinds, self.weight * self.chance)
        return successes[:, None], totals(self.kind, kinds, self.weight)[:, None]


@dataclass(frozen=True)
class PSample:
    """A *cell* is a kind of person, with one mover status, in one design stratum.

    A *group* joins the cells of a weighting class. The linkage's doubt is drawn by group.
    """

    people: Sampled  # the unlinked last
    status: Ints  # by person, like the next
    cell: Ints
    kind: Ints  # by cell, like the next
    group: Ints
    kinds: int
    size: WeightedTotals
    matches: WeightedTotals
    procedure: movers.ProcedureC | None
    response: Response | None = None

    @property
    def groups(self) -> int:
        return int(self.group.max()) + 1

    def by_kind(self, changes: Floats, more: Floats | None = None) -> tuple[Floats, Floats]:
        """Weighted matches and people [kind, replicate], with `more` matches [group, replicate]."""
        matched, people = self._by_cell(changes, more)
        return add_rows(matched, self.kind, self.kinds), add_rows(people, self.kind, self.kinds)

    def adjusted(self, unchanged: Floats) -> Sampled:
        """The people, with the weights and chances that movers and response leave them."""
        matched, people = self._by_cell(unchanged, None)
        shift = ratio(matched, people) - ratio(self.matches.point, self.size.point)
        return replace(
            self.people,
            weight=self.people.weight * ratio(people, self.size.point)[self.cell, 0],
            chance=self.people.chance + shift[self.cell, 0],
        )

    def _by_cell(self, changes: Floats, more: Floats | None) -> tuple[Floats, Floats]:
        matched, people = self.matches.under(changes), self.size.under(changes)
        if more is not None:
            shift = ratio(more, add_rows(self.size.point, self.group, self.groups))[self.group]
            matched, people = np.broadcast_arrays(matched + shift * people, people)
        if self.procedure is not None:
            matched, people = self.procedure(matched, people)
        if self.response is not None:
            matched, people = self.response(matched, people, changes)
        return matched, people


def gather_p_sample(
    people: Sampled,
    status: Ints,
    procedure: str,
    design_stratum: Ints,
    kinds: Kinds,
    replicates: ReplicateWeights,
    varying: float,
) -> PSample:
    """`status` and `design_stratum` are by person. `varying` is as in WeightedTotals."""
    people = replace(people, weight=people.weight * movers.counted_by(procedure, status))
    cells, cell = cross([people.kind, design_stratum, status])
    kind, part, own_status = cells.T
    weighting_class = kinds.weighting_class[kind]
    unit, shape = replicates.unit[people.cluster], (len(cells), replicates.units)
    reweighting = None
    if procedure == "C" and status.any():
        records = totals(cell, len(cells))
        reweighting = movers.procedure_c(own_status, weighting_class, kinds.classes, records)
    return PSample(
        people=people,
        status=status,
        cell=cell,
        kind=kind,
        group=cross([weighting_class, part, own_status])[1],
        kinds=kinds.count,
        size=WeightedTotals.of(people.weight, cell, unit, shape, varying),
        matches=WeightedTotals.of(people.weight * people.chance, cell, unit, shape, varying),
        procedure=reweighting,
    )


def with_response(
    sample: PSample,
    census: Placing,
    census_kind: Ints,
    correct: Floats,
    clusters: Clusters,
    kinds: Kinds,
    replicates: ReplicateWeights,
) -> PSample:
    """Adjust the weights to the census of the sampled areas. `correct` is by census person."""
    strata, inside = clusters.design_strata, census.cluster != OUTSIDE
    parts, people, cluster = kinds.classes * strata, sample.people, census.cluster[inside]
    own = kinds.weighting_class[people.kind] * strata + clusters.design_stratum[people.cluster]
    listed = kinds.weighting_class[census_kind[inside]] * strata + clusters.design_stratum[cluster]
    part = np.zeros(len(sample.kind), dtype=np.int64)
    part[sample.cell] = own
    weight, shape = census.weight[inside], (parts, replicates.units)
    counts = weight * correct[inside]
    response = Response(
        part=part,
        design_stratum=np.arange(parts) % strata,
        census=WeightedTotals.of(counts, listed, replicates.unit[cluster], shape, 1.0),
        census_weight=ratio(totals(listed, parts, weight), totals(listed, parts)),
        survey_weight=ratio(
            totals(own, parts, people.weight), totals(own, parts, people.weight > 0)
        ),
        links=totals(own, parts, (people.chance >= 0.5) & (people.weight > 0)),
    )
    return replace(sample, response=response)
