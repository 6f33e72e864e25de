"""Withholding small strata and areas, and those from which they could be worked out."""

from dataclasses import replace

import polars as pl

from undercount.coverage.result import Coverage
from undercount.disclosure.results import Results
from undercount.estimators.table import TOTAL

WITHHELD = "Withheld for confidentiality."
_CONCERNS = "The details concern a withheld stratum."

_DETAIL = ("model", "estimate", "se", "lower", "upper", "counted", "undercount", "undercount_rate")


def withhold(results: Results, threshold: int) -> Results:
    coverage = results.coverage
    labels = _small_strata(results, threshold)
    small = pl.col("stratum").is_in(labels)

    def discreet(text: str) -> str:
        return _CONCERNS if TOTAL in labels or any(label in text for label in labels) else text

    notes = coverage.estimates["note"].drop_nulls().unique()
    note = pl.col("note").replace({text: discreet(text) for text in notes})
    estimates = coverage.estimates.filter(~small | pl.col("headline")).with_columns(
        pl.when(~small).then(pl.col(_DETAIL)),
        status=pl.when(small).then(pl.lit("no_estimate")).otherwise("status"),
        note=pl.when(small).then(pl.lit(WITHHELD)).otherwise(note),
    )
    areas = coverage.small_areas
    small_areas = _small_areas(coverage, labels, threshold)
    coverage = replace(
        coverage,
        estimates=estimates,
        counts=coverage.counts.filter(~small),
        error_rates=coverage.error_rates.filter(~small),
        uncertainty=coverage.uncertainty.filter(~small),
        balance=coverage.balance.filter(~small),
        small_areas=areas.with_columns(
            pl.when(~pl.col("area").is_in(small_areas)).then(pl.col("counted", "estimate"))
        ),
        findings=tuple(replace(each, text=discreet(each.text)) for each in coverage.findings),
    )
    results = replace(results, coverage=coverage)
    return _without_totals(results) if TOTAL in labels else results


def _too_small(sizes: pl.DataFrame, threshold: int) -> list[str]:
    """The labels below the threshold, then the next smallest until subtraction reveals nothing.

    A total less its published parts gives the sum of the others, so these must be at least two,
    and together reach the threshold.
    """
    chosen: list[str] = []
    together = 0.0
    for label, size in sizes.fill_null(0).sort("size", "label").select("label", "size").rows():
        exposed = bool(chosen) and (len(chosen) == 1 or together < threshold)
        if size >= threshold and not exposed:
            break
        chosen.append(label)
        together += size
    return chosen


def _small_strata(results: Results, threshold: int) -> list[str]:
    """A stratum's size is its people in the first list, or in its table if those are fewer."""
    counts = results.coverage.counts
    seen = counts.group_by("stratum").agg(seen=pl.col("count").sum())
    sizes = results.strata.join(seen, on="stratum", how="left").select(
        label="stratum", size=pl.min_horizontal("counted", "seen")
    )
    if min(results.total["counted"] or 0, counts["count"].sum()) < threshold:
        return [*sizes["label"], TOTAL]
    small = _too_small(sizes, threshold)
    return [*small, TOTAL] if small and sizes.height == 1 else small


def _small_areas(coverage: Coverage, small_strata: list[str], threshold: int) -> list[str]:
    """Where areas lie within strata, each region's areas add up to its strata.

    So the rule must hold within each region, and a region's areas would give away a withheld
    stratum whose companions lie elsewhere.
    """
    sizes = coverage.small_areas.select(label="area", size="counted")
    regions = _regions(coverage.area_strata)
    if len(regions) < 2:
        return _too_small(sizes, threshold)
    small: list[str] = []
    for region in regions:
        inside = sizes.filter(pl.col("label").is_in(region["area"].implode()))
        exposed = region["stratum"].is_in(small_strata).any()
        small += inside["label"].to_list() if exposed else _too_small(inside, threshold)
    return small


def _regions(pairs: pl.DataFrame) -> list[pl.DataFrame]:
    """Splits pairs of area and stratum into the groups that share neither."""
    pairs = pairs.with_row_index("region")
    while True:
        joined = pairs
        for shared in ("area", "stratum"):
            joined = joined.with_columns(pl.col("region").min().over(shared))
        if joined.equals(pairs):
            return pairs.partition_by("region")
        pairs = joined


def _without_totals(results: Results) -> Results:
    """Where the whole population is below the threshold, nothing about it is published."""
    coverage = results.coverage
    coverage = replace(
        coverage,
        lists=coverage.lists.with_columns(pl.when(False).then(pl.exclude("list")).name.keep()),
        models=coverage.models.clear(),
        sensitivity=coverage.sensitivity.clear(),
        rematch_sizes=coverage.rematch_sizes.clear(),
        small_areas=coverage.small_areas.clear(),
    )
    return replace(results, coverage=coverage, overlap=results.overlap.clear(), steps={})
