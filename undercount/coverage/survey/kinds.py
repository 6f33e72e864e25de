"""Kinds of people: all who share a post-stratum and every covariate have one coverage factor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from undercount.coverage.columns import UNKNOWN
from undercount.coverage.result import Finding
from undercount.coverage.strata.crossing import cross
from undercount.coverage.strata.imputation import hot_deck
from undercount.coverage.strata.stratify import LEAST_TO_NAME, Strata, survey_position
from undercount.coverage.strata.values import StratumValues, entity_values
from undercount.errors import InputError
from undercount.estimators.table import Floats, Ints
from undercount.readers.words import listing, toml_key
from undercount.records import Records
from undercount.rematch.people import PeopleIndex, narrow
from undercount.study.settings import Study

MOST_LEVELS = 20  # a number with more values than this enters as a spline
_MOST_POINTS = 200  # and is taken at no more points than this, which bounds the number of kinds
_NUMERIC = 0.99  # the share of a number's records that must be readable; the rest are missing
_MANY_MISSING = 0.05  # of the people; as for post-strata
_MANY_OUTSIDE = 0.02  # of the census: as many as lie beyond the spline's last knot


@dataclass(frozen=True)
class Covariate:
    name: str
    values: list[str]
    codes: Ints  # into `values`: by entity at first, and by kind in Kinds
    numbers: Floats | None = None  # by value, for a spline

    def quoted(self, levels: Ints, people: Floats) -> str:
        """Some levels in words. Those that few `people` hold could be personal, and are counted."""
        named = [f'"{self.values[i]}"' for i in levels.tolist() if people[i] >= LEAST_TO_NAME]
        rare = len(levels) - len(named)
        return listing(named + [f"{rare} that few people hold"] * bool(rare))


@dataclass(frozen=True)
class Kinds:
    index: Ints  # by entity
    stratum: Ints  # by kind, like the next
    weighting_class: Ints  # a post-stratum, crossed with the covariates that are categories
    covariates: tuple[Covariate, ...]
    areas: Covariate | None
    findings: tuple[Finding, ...]

    @property
    def count(self) -> int:
        return len(self.stratum)

    @property
    def classes(self) -> int:
        return int(self.weighting_class.max()) + 1


def classify(study: Study, lists: Sequence[Records], people: PeopleIndex, strata: Strata) -> Kinds:
    """`people` includes the unlinked. Without a regression, the kinds are the post-strata."""
    settings, count = study.estimation, len(strata.labels)
    if not settings.regression:
        return Kinds(strata.index, np.arange(count), np.arange(count), (), None, ())
    rng = np.random.default_rng([study.seed, 4])
    findings: list[Finding] = []
    survey = survey_position(study, lists) or 1

    def read(name: str, key: str) -> Covariate:
        column = entity_values(study, name, lists, people)
        _refuse_lacking(study, lists, survey, name, key, column)
        column = strata.values.get(name, column)
        spline = key == "covariates" and study.fields.get(name) != "category"
        if spline and (found := _as_number(name, column)):
            found = _within_the_survey(found, people, survey, findings)
        else:
            found = Covariate(name, list(column.values), _without_strays(column, people.pattern))
            findings.extend(column.findings)
        return _completed(found, people.pattern, rng, findings)

    covariates = [
        read(name, "covariates") for name in settings.covariates if name != settings.area_effects
    ]
    if not covariates and count > 1:
        covariates = [Covariate("stratum", list(strata.labels), strata.index)]
    areas = [read(settings.area_effects, "area_effects")] if settings.area_effects else []
    profiles, index = cross([strata.index, *(each.codes for each in covariates + areas)])
    by_kind = [replace(each, codes=profiles[:, i]) for i, each in enumerate(covariates + areas, 1)]
    fixed = tuple(by_kind[: len(covariates)])
    _, classes = cross([profiles[:, 0], *(each.codes for each in fixed if each.numbers is None)])
    return Kinds(
        narrow(index),
        profiles[:, 0],
        classes,
        fixed,
        by_kind[-1] if areas else None,
        tuple(findings),
    )


def _refuse_lacking(
    study: Study, lists: Sequence[Records], survey: int, name: str, key: str, column: StratumValues
) -> None:
    if lacking := [f'"{lists[i].name}"' for i in (0, survey) if i not in column.held_by]:
        derived = study.strata.derived.get(name)
        source = toml_key(derived.source if derived else name)
        raise InputError(
            f'[estimation] {key} names "{name}", which has no values in the list {lacking[0]}. The '
            "model is fitted to the survey and applied to the census, so both need it. Give that "
            f'list columns.{source} = "its name there", or take it out of `{key}`.'
        )


def _as_number(name: str, column: StratumValues) -> Covariate | None:
    """The column as points on a scale, if it is a number or a date with many values."""
    text = pl.Series(column.values, dtype=pl.String).str.replace("^0000-.*", "")
    text = text.str.replace(r"^(\d{4})-.*", "${1}")
    numbers = np.append(text.cast(pl.Float64, strict=False).to_numpy(), np.nan)[column.codes]
    known = np.isfinite(numbers)
    points = np.unique(numbers[known])
    if len(points) <= MOST_LEVELS or known.sum() < _NUMERIC * (column.codes != UNKNOWN).sum():
        return None
    if len(points) > _MOST_POINTS:
        shares = np.linspace(0, 1, _MOST_POINTS)
        points = np.unique(np.quantile(numbers[known], shares, method="nearest"))
    nearest = np.searchsorted((points[1:] + points[:-1]) / 2, numbers)
    labels = [f"{point:.12g}" for point in points]
    return Covariate(name, labels, np.where(known, nearest, UNKNOWN), points)


def _within_the_survey(
    covariate: Covariate, people: PeopleIndex, survey: int, findings: list[Finding]
) -> Covariate:
    """A spline cannot be carried beyond its sample, so those outside take the nearest value."""
    codes, own = covariate.codes, covariate.codes[people.entity[survey]]
    own = own[own != UNKNOWN]
    if not len(own):
        return covariate
    kept = np.where(codes == UNKNOWN, UNKNOWN, np.clip(codes, own.min(), own.max()))
    if (share := float((kept != codes)[people.entity[0]].mean())) > _MANY_OUTSIDE:
        text = (
            f"For {share:.0%} of the census, {covariate.name} lies beyond its range in the survey. "
            "Their coverage is only assumed to be that of the nearest value, and the intervals do "
            "not allow for that. If the survey left them out, mark them `out_of_scope`."
        )
        findings.append(Finding("homogeneity", True, text))
    return replace(covariate, codes=kept)


def _without_strays(column: StratumValues, pattern: Ints) -> Ints:
    """A value that few hold, none of them in two lists, is taken for a typing error."""
    known = column.codes != UNKNOWN
    in_several = (pattern & (pattern - 1) > 0)[known]
    people, linked = (
        np.bincount(column.codes[known], weights, len(column.values))
        for weights in (None, in_several)
    )
    stray = np.append((people < LEAST_TO_NAME) & (linked == 0), False)
    return (
        column.codes if stray[:-1].all() else np.where(stray[column.codes], UNKNOWN, column.codes)
    )


def _completed(
    covariate: Covariate, pattern: Ints, rng: np.random.Generator, findings: list[Finding]
) -> Covariate:
    codes = covariate.codes
    known = codes != UNKNOWN
    if known.all():
        return covariate
    share = 1 - float(known.mean())
    text = (
        f"For {share:.1%} of people {covariate.name} is missing, or too rare to model. It was "
        "filled in by hot-deck imputation, from people seen in the same lists."
    )
    findings.append(Finding("strata", share > _MANY_MISSING, text))
    return replace(covariate, codes=hot_deck(codes * known, known, codes[:, None], pattern, rng))
