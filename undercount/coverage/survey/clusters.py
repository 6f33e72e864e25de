"""The survey's clusters, design strata and weights."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.coverage.columns import UNKNOWN, by_person
from undercount.coverage.result import Finding
from undercount.errors import InputError
from undercount.estimators.table import Floats, Ints
from undercount.records import AREA_WEIGHT, CLUSTER, DESIGN_STRATUM, HOUSEHOLD, WEIGHT, Records

OUTSIDE = UNKNOWN  # the cluster of a person who lives in none that was sampled
ROUNDING = 0.001  # weights that differ by a smaller share are one weight, written two ways


@dataclass(frozen=True)
class Clusters:
    weight: Floats  # by person of the survey, like the next
    cluster: Ints
    names: pl.Series  # by cluster, like the next three
    design_stratum: Ints
    variance_stratum: Ints  # the design strata, once those with one cluster are collapsed
    area_weight: Floats | None  # as the survey gives it
    sampled: bool  # false for a whole list that stands in for a survey
    findings: tuple[Finding, ...]

    @property
    def design_strata(self) -> int:
        return int(self.design_stratum.max()) + 1

    def degrees_of_freedom(self, group: Ints, groups: int) -> Ints:
        """For groups of the survey's first so many people: their clusters, less their strata."""
        cluster = self.cluster[: len(group)]
        clusters, strata = (
            np.bincount(np.unique(unit * groups + group) % groups, minlength=groups)
            for unit in (cluster, self.variance_stratum[cluster])
        )
        return np.asarray(np.maximum(clusters - strata, 1))

    def mean_weights(self) -> Floats:
        return np.asarray(np.bincount(self.cluster, self.weight) / np.bincount(self.cluster))

    def variance_of_total(self, values: Floats) -> float:
        """Of the sum of the clusters' weighted values: Σ n/(n − 1) · Σ (value − mean)²."""
        stratum = self.variance_stratum
        sizes = np.bincount(stratum)
        squares = (values - (np.bincount(stratum, values) / sizes)[stratum]) ** 2
        return float(np.bincount(stratum, squares) @ (sizes / (sizes - 1)))


def read_clusters(survey: Records, people: pl.DataFrame) -> Clusters:
    held = survey.frame.columns
    unit = next((pl.col(each) for each in (CLUSTER, HOUSEHOLD) if each in held), pl.lit(None))
    weight = next((pl.col(each) for each in (WEIGHT, AREA_WEIGHT) if each in held), pl.lit(1.0))
    columns = [
        weight.alias("weight"),
        (pl.col(AREA_WEIGHT) if AREA_WEIGHT in held else pl.lit(1.0)).alias("area_weight"),
        unit.cast(pl.String).alias("name"),
        (pl.col(DESIGN_STRATUM) if DESIGN_STRATUM in held else pl.lit("")).alias("stratum"),
    ]
    rows = by_person(survey, people, columns).with_row_index("person")
    rows = rows.with_columns(
        pl.col("stratum").fill_null(""), alone=pl.when(pl.col("name").is_null()).then("person")
    )
    keys = ["stratum", "name", "alone"]
    first_stage = pl.col("area_weight")
    clusters = rows.group_by(keys).agg(first_stage.min(), most=first_stage.max())
    clusters = clusters.sort(keys).with_row_index("cluster")
    if clusters.height < 2:
        raise InputError(
            f"The list '{survey.name}' has one cluster, and a variance needs at least two. Check "
            "its `cluster` column, or remove that key to resample households or people instead."
        )
    if uneven := (clusters["most"] > clusters["area_weight"] * (1 + ROUNDING)).sum():
        raise InputError(
            f"In the list '{survey.name}', `area_weight` varies within {uneven:,} of the clusters. "
            "It is the weight of the area alone, so the same for everyone there. A weight that "
            "allows for subsampling or non-response belongs in `weight`."
        )
    rows = rows.join(clusters, on=keys, nulls_equal=True, maintain_order="left")
    strata = clusters["stratum"].rank("dense").to_numpy().astype(np.int64) - 1
    collapsed, findings = _collapse(strata)
    sampled = bool({WEIGHT, AREA_WEIGHT, CLUSTER} & set(held))
    if sampled and CLUSTER not in held:
        units = "households" if HOUSEHOLD in held else "people"
        text = (
            f"The survey has no `cluster`, so its {units} were resampled. If it sampled areas, "
            "the intervals are too narrow: name the area column."
        )
        findings.append(Finding("design", True, text))
    return Clusters(
        weight=rows["weight"].to_numpy(),
        cluster=rows["cluster"].to_numpy().astype(np.int64),
        names=clusters["name"],
        design_stratum=strata,
        variance_stratum=collapsed,
        area_weight=clusters["area_weight"].to_numpy() if AREA_WEIGHT in held else None,
        sampled=sampled,
        findings=tuple(findings),
    )


def _collapse(stratum: Ints) -> tuple[Ints, list[Finding]]:
    """A lone cluster shows no variance, so its design stratum is joined to another."""
    sizes = np.bincount(stratum)
    lone = sizes == 1
    if not lone.any():
        return stratum, []
    partner = np.argmax(lone) if lone.sum() > 1 else np.argmin(np.where(lone, np.inf, sizes))
    merged = np.unique(np.where(lone[stratum], partner, stratum), return_inverse=True)[1]
    text = (
        f"{int(lone.sum())} design strata have one cluster each, and were joined to each other."
        if lone.sum() > 1
        else "A design stratum has one cluster, and was joined to the smallest other."
    )
    return merged, [
        Finding(
            "design", False, f"{text} That is for the variance only, which it tends to overstate."
        )
    ]
