"""Which lists are in the estimate, and where their people lie in the survey's design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from undercount.coverage.result import Finding
from undercount.coverage.strata.stratify import Strata, survey_position
from undercount.coverage.strata.unlinked import with_unlinked
from undercount.coverage.survey.areas import area_weights, clusters_of
from undercount.coverage.survey.clusters import OUTSIDE, Clusters, read_clusters
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.tables import Design
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats, Ints
from undercount.frames import by_batch, compacted
from undercount.records import AREA, CLUSTER, MOVER, Records
from undercount.rematch.people import PeopleIndex, narrow
from undercount.study.settings import Study


@dataclass(frozen=True)
class Placing:
    """Where one list's people count. Each array is by person."""

    group: Ints  # a stratum, or the part of one in a design stratum
    weight: Floats
    cluster: Ints  # OUTSIDE the sample, or where that is not known


@dataclass(frozen=True)
class Layout:
    design: Design
    positions: tuple[int, ...]  # of the lists in the table, the first list first
    placings: tuple[Placing, ...]  # of those lists
    groups: int
    survey: int | None = None
    clusters: Clusters | None = None
    findings: tuple[Finding, ...] = ()
    parts: int = 1  # the groups in each stratum
    one_stage: bool = True  # whether everyone in a sampled area was sought, as far as is known
    scale: Floats | None = None  # by stratum: from a weighted table to one of its effective size

    @property
    def dual_system(self) -> bool:
        """Whether coverage factors give the estimate, and not a model of the table of counts."""
        return self.clusters is not None and len(self.positions) == 2

    def degrees_of_freedom(self, strata: int) -> list[int | None]:
        """Of each stratum's sample, or with `strata` 1 of the whole. None without a sample."""
        if self.clusters is None or self.survey is None:
            return [None] * strata
        stratum = self.placings[self.positions.index(self.survey)].group // self.parts
        return [int(each) for each in self.clusters.degrees_of_freedom(stratum % strata, strata)]


def whole_lists(people: PeopleIndex, strata: Strata) -> Layout:
    placings = tuple(
        Placing(
            strata.index[entity],
            np.broadcast_to(1.0, len(entity)),
            np.broadcast_to(OUTSIDE, len(entity)),
        )
        for entity in people.entity
    )
    return Layout("whole", tuple(range(len(placings))), placings, len(strata.labels))


def lay_out(study: Study, lists: Sequence[Records], people: PeopleIndex, strata: Strata) -> Layout:
    survey, whole = survey_position(study, lists), whole_lists(people, strata)
    if survey is None:
        return whole
    everyone, held = with_unlinked(lists, people), lists[survey].frame.columns
    clusters = read_clusters(lists[survey], everyone.records[survey])
    areas: dict[int, Ints] = {}
    unplaced: tuple[Finding, ...] = ()
    for position, records in enumerate(lists):
        if position != survey and AREA in records.frame.columns and CLUSTER in held:
            partner = people.person_of(position)[people.entity[survey]]
            areas[position], doubts = clusters_of(
                records, people.records[position], clusters, lists[survey].name, partner
            )
            unplaced += doubts
    sought = len(people.entity[survey])
    first = replace(whole.placings[0], cluster=areas.get(0, whole.placings[0].cluster))
    own = Placing(whole.placings[survey].group, clusters.weight[:sought], clusters.cluster[:sought])
    findings, weight, hindrance = clusters.findings + unplaced, None, ""
    one_stage = True
    if len(areas) < len(lists) - 1 or unplaced:
        hindrance = "give every one an `area`, so that all can be cut to the survey's clusters"
    if 0 in areas and not unplaced:
        linked = people.pattern[people.entity[survey]] & 1 > 0
        named = by_batch(lists[0].frame, lambda batch: compacted(batch[AREA].unique()), [AREA])
        found = area_weights(clusters, areas[0], named.n_unique(), linked)
        findings, weight = findings + found.findings, found.weight
        if not (one_stage := found.one_stage):
            hindrance = "seek everyone in the sampled areas, with one weight for each area"
    if MOVER in held or study.estimation.regression:
        hindrance = "remove `mover`, `covariates` and `area_effects`, which are for two lists"
    if len(lists) > 2:
        if weight is not None and not hindrance:
            layout = replace(whole, survey=survey, clusters=clusters, findings=findings)
            return _sampled_areas(layout, people, strata, {**areas, survey: own.cluster}, weight)
        text = (
            f"Only {lists[0].name} and {lists[survey].name} are in the estimate. To use the other "
            f"lists, {hindrance}."
        )
        findings += (Finding("design", True, text),)
    if weight is None:
        return Layout(
            "weighted", (0, survey), (first, own), whole.groups, survey, clusters, findings
        )
    parts, part = clusters.design_strata, narrow(clusters.design_stratum)
    # OUTSIDE is −1, so it picks the last weight.
    first = replace(first, weight=np.append(weight, 0.0)[first.cluster])
    placings = tuple(replace(e, group=e.group * parts + part[e.cluster]) for e in (first, own))
    return Layout(
        "ratio",
        (0, survey),
        placings,
        whole.groups * parts,
        survey,
        clusters,
        findings,
        parts,
        one_stage,
    )


def _sampled_areas(
    layout: Layout, people: PeopleIndex, strata: Strata, areas: dict[int, Ints], weights: Floats
) -> Layout:
    """Three or more lists, cut to the sampled areas. The survey says where its people live."""
    cluster = np.full(len(people.pattern), OUTSIDE)
    for position in sorted(areas, key=lambda i: (i == layout.survey, -i)):
        cluster[people.entity[position]] = areas[position]
    weight = np.where(cluster == OUTSIDE, 0.0, weights[cluster])
    placings = tuple(Placing(strata.index[e], weight[e], cluster[e]) for e in people.entity)
    stratum = strata.index[: len(weight)]
    scale = ratio(*(totals(stratum, layout.groups, each) for each in (weight, weight**2)))
    return replace(layout, design="ratio", placings=placings, scale=scale)
