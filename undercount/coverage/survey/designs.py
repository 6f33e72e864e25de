"""How a design turns each step's weighted matches into a table for each stratum.

Counts are kept by *group*, which is a stratum, or the part of one in a design stratum. In a sample
design the table is an effective one: it has the sample's own size, so that its cells say how much
is known, and the weighted proportions, so that it gives the weighted estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

from undercount.coverage.columns import by_person
from undercount.coverage.result import Finding
from undercount.coverage.sequence import assemble, non_negative
from undercount.coverage.strata.stratify import LEAST_OVERLAP, Strata, survey_position
from undercount.coverage.survey.clusters import Clusters, read_clusters
from undercount.coverage.tables import Design
from undercount.coverage.totals import totals
from undercount.errors import InputError
from undercount.estimators.table import Floats, Ints
from undercount.records import AREA, CLUSTER, Records
from undercount.rematch.people import PeopleIndex

OUTSIDE = -1
_TINY = 1e-12


class Tables(Protocol):
    def __call__(self, first: Floats, joins: Sequence[Floats]) -> Floats:
        """From [..., group] and each step's [..., group, pattern] to [..., stratum, cell]."""


@dataclass(frozen=True)
class Placing:
    """Where one list's people count. Each array is by person."""

    group: Ints
    weight: Floats
    cluster: Ints  # OUTSIDE the sample, or in a design that has none


@dataclass(frozen=True)
class Layout:
    design: Design
    positions: tuple[int, ...]  # of the lists in the table, the first list first
    placings: tuple[Placing, ...]  # of those lists
    groups: int
    tables: Tables
    survey: int | None = None
    clusters: Clusters | None = None
    findings: tuple[Finding, ...] = ()
    parts: int = 1  # the groups in each stratum

    def degrees_of_freedom(self, strata: int) -> list[int | None]:
        """Of each stratum's sample, or with `strata` 1 of the whole. None without a sample."""
        if self.clusters is None or self.survey is None:
            return [None] * strata
        stratum = self.placings[self.positions.index(self.survey)].group // self.parts
        return [int(each) for each in self.clusters.degrees_of_freedom(stratum % strata, strata)]


def whole_lists(people: PeopleIndex, strata: Strata) -> Layout:
    placings = tuple(
        Placing(strata.index[entity], np.ones(len(entity)), np.full(len(entity), OUTSIDE))
        for entity in people.entity
    )
    return Layout("whole", tuple(range(len(placings))), placings, len(strata.labels), assemble)


def lay_out(lists: Sequence[Records], people: PeopleIndex, strata: Strata) -> Layout:
    survey = survey_position(lists)
    if survey is None:
        return whole_lists(people, strata)
    clusters = read_clusters(lists[survey], people.records[survey])
    areas = {
        position: _clusters_of(records, people.records[position], clusters, lists[survey].name)
        for position, records in enumerate(lists)
        if position != survey
        and AREA in records.frame.columns
        and CLUSTER in lists[survey].frame.columns
    }
    if len(lists) > 2 and len(areas) == len(lists) - 1:
        return _sampled_areas(people, strata, survey, clusters, areas)
    findings = clusters.findings
    if len(lists) > 2:
        text = (
            f"Only {lists[0].name} and {lists[survey].name} are in the estimate. To use the other "
            "lists, give every one an `area`, so that all can be cut to the survey's clusters."
        )
        findings += (Finding("design", True, text),)
    return _first_and_survey(people, strata, survey, clusters, areas.get(0), findings)


def _clusters_of(records: Records, people: pl.DataFrame, clusters: Clusters, survey: str) -> Ints:
    """The sampled cluster that each person lives in."""
    names = clusters.names.to_frame(AREA).with_row_index("cluster").drop_nulls()
    if names[AREA].is_duplicated().any():
        raise InputError(
            f"In the list '{survey}', a cluster lies in more than one design stratum, so the "
            f"areas of '{records.name}' cannot be placed. Give each cluster one design stratum, "
            "and a code that no other has."
        )
    area = by_person(records, people, [pl.col(AREA)])
    cluster = area.join(names, on=AREA, how="left", maintain_order="left")["cluster"]
    if cluster.drop_nulls().n_unique() < names.height / 2:
        raise InputError(
            f"Most clusters of the list '{survey}' are not among the areas of '{records.name}'. "
            "`area` and `cluster` must name columns that use the same codes."
        )
    return cluster.cast(pl.Int64).fill_null(OUTSIDE).to_numpy()


def _area_weights(cluster: Ints, clusters: Clusters) -> Floats:
    return np.where(cluster == OUTSIDE, 0.0, clusters.mean_weights()[cluster])


def _sampled_areas(
    people: PeopleIndex, strata: Strata, survey: int, clusters: Clusters, areas: dict[int, Ints]
) -> Layout:
    """Three or more lists, cut to the sampled areas. The survey says where its people live."""
    cluster = np.full(len(people.pattern), OUTSIDE)
    for position in sorted(areas, reverse=True):
        cluster[people.entity[position]] = areas[position]
    cluster[people.entity[survey]] = clusters.cluster
    weight = _area_weights(cluster, clusters)
    count = len(strata.labels)
    squares = np.bincount(strata.index, weight**2, count)
    scale = np.bincount(strata.index, weight, count) / np.maximum(squares, _TINY)

    def tables(first: Floats, joins: Sequence[Floats]) -> Floats:
        return np.asarray(assemble(first, joins) * scale[:, None])

    placings = tuple(Placing(strata.index[e], weight[e], cluster[e]) for e in people.entity)
    positions = tuple(range(len(placings)))
    return Layout("ratio", positions, placings, count, tables, survey, clusters, clusters.findings)


def _first_and_survey(
    people: PeopleIndex,
    strata: Strata,
    survey: int,
    clusters: Clusters,
    area: Ints | None,
    findings: tuple[Finding, ...],
) -> Layout:
    """The whole first list, raised by a ratio that the survey measures.

    Without areas the ratio is Σw / Σw·match. With them it is the ratio estimator: a dual-system
    estimate for the sampled areas of each design stratum, added up, over the first list's count in
    those areas. Each design stratum then has its own response rate, which removes the bias that
    comes of both lists doing badly in the same places.
    """
    count, parts = len(strata.labels), 1 if area is None else clusters.design_strata
    part = clusters.design_stratum if parts > 1 else np.zeros_like(clusters.design_stratum)
    first_stratum, own_stratum = (strata.index[people.entity[i]] for i in (0, survey))
    if area is None:
        first = Placing(first_stratum, np.ones(len(first_stratum)), np.full_like(first_stratum, -1))
    else:
        first = Placing(first_stratum * parts + part[area], _area_weights(area, clusters), area)
    own = Placing(own_stratum * parts + part[clusters.cluster], clusters.weight, clusters.cluster)

    def by_part(weights: Floats | None) -> Floats:
        return totals(own.group, count * parts, weights).reshape(count, parts)

    links = by_part((people.pattern[people.entity[survey]] & 1).astype(np.float64))
    one_person = by_part(own.weight) / np.maximum(by_part(None), 1)
    size = totals(first_stratum, count)
    overlap = links.sum(axis=1)

    def tables(first: Floats, joins: Sequence[Floats]) -> Floats:
        join = non_negative(joins[0]).reshape(*joins[0].shape[:-2], count, parts, -1)
        surveyed, matched = join.sum(axis=-1), join[..., 1::2].sum(axis=-1)
        ratio = surveyed.sum(axis=-1) / np.maximum(matched.sum(axis=-1), _TINY)
        if parts > 1:
            chapman = (surveyed + one_person) / np.maximum(matched + one_person, _TINY)
            ratios = np.where(links >= LEAST_OVERLAP, chapman, ratio[..., None])
            listed = np.maximum(first, 0).reshape(*first.shape[:-1], count, parts) + _TINY
            ratio = (listed * ratios).sum(axis=-1) / listed.sum(axis=-1)
        survey_only = np.where(overlap > 0, overlap * (ratio - 1), by_part(None).sum(axis=1))
        cells = np.broadcast_arrays(0.0, size - overlap, np.maximum(survey_only, 0), overlap)
        return np.stack(cells, axis=-1)

    design: Design = "weighted" if area is None else "ratio"
    placings, groups = (first, own), count * parts
    return Layout(design, (0, survey), placings, groups, tables, survey, clusters, findings, parts)
