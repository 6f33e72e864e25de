"""The table of content error, from the people who are linked to the first list."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.coverage.columns import UNKNOWN
from undercount.coverage.content.indices import (
    count_reports,
    index_of_inconsistency,
    net_difference_rate,
)
from undercount.coverage.result import CONTENT_ERROR, Finding
from undercount.coverage.strata.stratify import survey_position
from undercount.coverage.strata.values import StratumValues, entity_values
from undercount.coverage.survey.clusters import read_clusters
from undercount.errors import InputError
from undercount.estimators.table import Ints
from undercount.records import Records
from undercount.rematch.people import PeopleIndex
from undercount.study.settings import Study

_MOST_CATEGORIES = 150  # enough for single years of age
_LEAST_IN_COMMON = 0.8  # of answers, in categories that both lists use, if they are coded alike


def content_error(
    study: Study, lists: Sequence[Records], people: PeopleIndex
) -> tuple[pl.DataFrame, list[Finding]]:
    """A row for each category of each `content` column, and warnings about the columns."""
    tables, findings = [CONTENT_ERROR.to_frame()], []
    for name in study.estimation.content:
        table = _compare(study, name, lists, people)
        tables.append(table)
        findings += _warnings(name, table)
    return pl.concat(tables), findings


def _compare(
    study: Study, name: str, lists: Sequence[Records], people: PeopleIndex
) -> pl.DataFrame:
    source = study.strata.derived[name].source if name in study.strata.derived else name
    other = _reinterview(study, source, lists)
    own = [_own_values(study, name, lists, people, position) for position in (0, other)]
    categories = list(dict.fromkeys(own[0].values + own[1].values))
    if len(categories) > _MOST_CATEGORIES:
        raise InputError(
            f'[estimation] content names "{name}", which has more than {_MOST_CATEGORIES} values. '
            "Content error is measured by category: name a value that [strata] derives from it "
            "with `breaks` or `prefix`."
        )
    census, survey = (_recoded(each, categories)[people.entity[other]] for each in own)
    both = (census != UNKNOWN) & (survey != UNKNOWN)
    if not both.any():
        return CONTENT_ERROR.to_frame()
    sample = read_clusters(lists[other], people.records[other])
    reports = count_reports(
        census[both], survey[both], len(categories), sample.weight[both], sample.cluster[both]
    )
    figures = (*net_difference_rate(reports), *index_of_inconsistency(reports))
    columns = (
        *(name, lists[other].name, source in study.fields, categories),
        *(reports.census, reports.survey, reports.consistent),
        *figures,
    )
    table = pl.DataFrame(dict(zip(CONTENT_ERROR, columns, strict=True)), schema=CONTENT_ERROR)
    return table.filter(pl.col("census") + pl.col("survey") > 0).fill_nan(None)


def _reinterview(study: Study, source: str, lists: Sequence[Records]) -> int:
    """The list to compare with the first: the survey if it has the column, or the next that has."""
    holders = [at for at, records in enumerate(lists) if source in records.frame.columns]
    if len(holders) < 2 or holders[0]:
        raise InputError(
            f'[estimation] content needs "{source}" in the list "{lists[0].name}" and in another. '
            f'Name its column in each with columns.{source} = "...", or remove it from content.'
        )
    survey = survey_position(study, lists)
    return survey if survey is not None and survey in holders else holders[1]


def _own_values(
    study: Study, name: str, lists: Sequence[Records], people: PeopleIndex, position: int
) -> StratumValues:
    own = slice(position, position + 1)
    alone = PeopleIndex(people.records[own], people.ids[own], people.entity[own], people.pattern)
    return entity_values(study, name, [lists[position]], alone)


def _recoded(own: StratumValues, categories: Sequence[str]) -> Ints:
    """UNKNOWN is −1, so it picks the last entry."""
    return np.array([*map(categories.index, own.values), UNKNOWN])[own.codes]


def _warnings(name: str, table: pl.DataFrame) -> list[Finding]:
    if table.is_empty():
        text = f"No linked person has {name} in both lists, so its content error is not measured."
        return [Finding("strata", True, text)]
    shared = table.filter(pl.col("census") > 0, pl.col("survey") > 0)
    common, every = (rows.select("census", "survey").to_numpy().sum() for rows in (shared, table))
    if common >= _LEAST_IN_COMMON * every:
        return []
    text = (
        f"Many answers to {name} are in categories that only one list uses, which counts as "
        f"content error. If the lists code it differently, map the codes with values.{name}."
    )
    return [Finding("strata", True, text)]
