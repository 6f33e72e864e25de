"""The survey's clusters, and resampling them within design strata."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.coverage.columns import by_person
from undercount.coverage.result import Finding
from undercount.errors import InputError
from undercount.estimators.table import Floats, Ints
from undercount.records import CLUSTER, DESIGN_STRATUM, HOUSEHOLD, WEIGHT, Records

# More clusters than this in a design stratum are resampled in interleaved bundles, which leaves
# the variance unbiased and bounds the work.
_MOST_UNITS = 500


@dataclass(frozen=True)
class Clusters:
    weight: Floats  # by person of the survey, like the next
    cluster: Ints
    names: pl.Series  # by cluster, like the next
    design_stratum: Ints
    findings: tuple[Finding, ...]

    @property
    def design_strata(self) -> int:
        return int(self.design_stratum.max()) + 1

    def degrees_of_freedom(self, group: Ints, groups: int) -> Ints:
        """For groups of the survey's people: their clusters, less their design strata."""
        clusters, strata = (
            np.bincount(np.unique(unit * groups + group) % groups, minlength=groups)
            for unit in (self.cluster, self.design_stratum[self.cluster])
        )
        return np.asarray(np.maximum(clusters - strata, 1))

    def mean_weights(self) -> Floats:
        return np.asarray(np.bincount(self.cluster, self.weight) / np.bincount(self.cluster))

    def resample(self, replicates: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Each cluster's unit, and what each replicate multiplies a unit's weights by.

        Rao and Wu's bootstrap: of a design stratum's n units, n − 1 are drawn with replacement.
        """
        unit = np.zeros(len(self.names), dtype=np.int64)
        multipliers, start = [], 0
        for stratum in range(self.design_strata):
            members = np.flatnonzero(self.design_stratum == stratum)
            units = min(len(members), _MOST_UNITS)
            unit[members] = start + rng.permutation(len(members)) % units
            drawn = rng.multinomial(units - 1, np.full(units, 1 / units), replicates)
            multipliers.append(drawn * units / (units - 1))
            start += units
        return unit, np.hstack(multipliers)


def read_clusters(survey: Records, people: pl.DataFrame) -> Clusters:
    held = survey.frame.columns
    unit = next((pl.col(each) for each in (CLUSTER, HOUSEHOLD) if each in held), pl.lit(None))
    columns = [
        (pl.col(WEIGHT) if WEIGHT in held else pl.lit(1.0)).alias("weight"),
        unit.cast(pl.String).alias("name"),
        (pl.col(DESIGN_STRATUM) if DESIGN_STRATUM in held else pl.lit("")).alias("stratum"),
    ]
    rows = by_person(survey, people, columns).with_row_index("person")
    rows = rows.with_columns(
        pl.col("stratum").fill_null(""), alone=pl.when(pl.col("name").is_null()).then("person")
    )
    keys = ["stratum", "name", "alone"]
    clusters = rows.select(keys).unique().sort(keys).with_row_index("cluster")
    if clusters.height < 2:
        raise InputError(
            f"The list '{survey.name}' has one cluster, and a variance needs at least two. Check "
            "its `cluster` column, or remove that key to resample households or people instead."
        )
    rows = rows.join(clusters, on=keys, nulls_equal=True, maintain_order="left")
    strata, findings = _collapse(clusters["stratum"].rank("dense").to_numpy().astype(np.int64) - 1)
    if CLUSTER not in held:
        units = "households" if HOUSEHOLD in held else "people"
        text = (
            f"The survey has no `cluster`, so its {units} were resampled. If it sampled areas, "
            "the intervals are too narrow: name the area column."
        )
        findings.append(Finding("design", True, text))
    cluster = rows["cluster"].to_numpy().astype(np.int64)
    return Clusters(rows["weight"].to_numpy(), cluster, clusters["name"], strata, tuple(findings))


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
    return merged, [Finding("design", False, text + " This tends to overstate the variance.")]
