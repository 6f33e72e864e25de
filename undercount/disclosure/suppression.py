"""Which strata, areas and domains are suppressed: the small, and those that would reveal them."""

from collections.abc import Collection, Mapping

import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from undercount.coverage.breakdown import SEX_AND_AGE
from undercount.coverage.result import Coverage
from undercount.disclosure.differencing import against_differencing
from undercount.disclosure.results import Results
from undercount.disclosure.rules import CATEGORY
from undercount.estimators.table import TOTAL

WITHHELD = "Withheld for confidentiality."
_BANDS = f"by {SEX_AND_AGE}"

Suppressed = Mapping[str, Collection[str]]  # the labels, by stratum, area, domain and category


def choose_suppressed(results: Results, threshold: int) -> Suppressed:
    coverage = results.coverage
    tables = _sizes(coverage)
    hidden = {"stratum": _small_strata(results, threshold)}
    for name, sizes in sorted(tables.items(), key=lambda table: table[1].height):
        if TOTAL in hidden["stratum"]:
            hidden[name] = set(sizes["label"])
        else:
            hidden[name] = _small_within(sizes, name, coverage.cells, hidden, threshold)
    if not coverage.sex_ratios.is_empty() and _BANDS in coverage.cells.columns:
        hidden[_BANDS] = set()  # suppressing any of these leaves their whole table out
    if len(hidden) > 1 and TOTAL not in hidden["stratum"] and not coverage.cells.is_empty():
        hidden = against_differencing(coverage.cells, hidden, threshold)
    domains = {label for name in hidden.keys() - {"stratum", "area"} for label in hidden[name]}
    return {
        "stratum": hidden["stratum"],
        "area": hidden.get("area", set()),
        "domain": domains,
        "category": _small_categories(coverage, hidden["stratum"] | domains, threshold),
    }


def _small_categories(coverage: Coverage, groups: Collection[str], threshold: int) -> set[str]:
    """Of content error. A column that divides suppressed groups would count their links."""
    rows = coverage.content_error.with_columns(
        label=CATEGORY, size=pl.min_horizontal("census", "survey")
    )
    small: set[str] = set()
    for (column,), sizes in rows.partition_by("column", as_dict=True).items():
        divides = any(group == TOTAL or f",{column}=" in f",{group}" for group in groups)
        small |= set(sizes["label"]) if divides else _too_small(sizes, threshold)
    return small


def _sizes(coverage: Coverage) -> dict[str, pl.DataFrame]:
    """The rows of each table that divides the census, under its column's name in `cells`."""
    tables = {"area": coverage.small_areas.select(label="area", size="counted")}
    for (by,), rows in coverage.domains.partition_by("by", as_dict=True).items():
        tables[f"by {by}"] = rows.select(label="domain", size="counted")
    return {name: sizes for name, sizes in tables.items() if sizes.height}


def _too_small(sizes: pl.DataFrame, threshold: int) -> set[str]:
    """The labels below the threshold, then the next smallest until subtraction reveals nothing.

    A total less its published parts gives the sum of the others, so these must be at least two,
    and together reach the threshold.
    """
    chosen: set[str] = set()
    together = 0.0
    for label, size in sizes.fill_null(0).sort("size", "label").select("label", "size").rows():
        exposed = bool(chosen) and (len(chosen) == 1 or together < threshold)
        if size >= threshold and not exposed:
            break
        chosen.add(label)
        together += size
    return chosen


def _small_strata(results: Results, threshold: int) -> set[str]:
    """A stratum's size is its people in the first list, or in its table if those are fewer."""
    counts = results.coverage.counts
    seen = counts.group_by("stratum").agg(seen=pl.col("count").sum())
    sizes = results.strata.join(seen, on="stratum", how="left").select(
        label="stratum", size=pl.min_horizontal("counted", "seen")
    )
    if min(results.total["counted"] or 0, counts["count"].sum()) < threshold:
        return {*sizes["label"], TOTAL}
    small = _too_small(sizes, threshold)
    return small | {TOTAL} if small and sizes.height == 1 else small


def _small_within(
    sizes: pl.DataFrame, name: str, cells: pl.DataFrame, earlier: Suppressed, threshold: int
) -> set[str]:
    """Where a table's rows lie within those of an earlier table, they add up by region.

    So the rule must hold within each region, and a region's rows would give away a suppressed row
    of the earlier table whose companions lie elsewhere.
    """
    small: set[str] = set()
    nested = False
    for other, hidden in earlier.items() if cells.height else ():
        pairs = _regions(cells.select(label=name, other=other).drop_nulls().unique())
        if pairs["region"].n_unique() < 2:
            continue
        nested = True
        exposed = pl.col("other").is_in(list(hidden)).any().over("region")
        rows = sizes.join(pairs.select("label", "region", exposed=exposed).unique(), on="label")
        small |= set(rows.filter("exposed")["label"])
        doubtful = rows.filter(~pl.col("exposed"), pl.col("size").min().over("region") < threshold)
        for region in doubtful.partition_by("region"):
            small |= _too_small(region, threshold)
    below = set(sizes.filter(pl.col("size").fill_null(0) < threshold)["label"])
    return small | below if nested else _too_small(sizes, threshold)


def _regions(pairs: pl.DataFrame) -> pl.DataFrame:
    """Numbers the groups of pairs that share neither label."""
    if pairs.is_empty():
        return pairs.with_columns(region=0)
    ours, theirs = (pairs[name].rank("dense").to_numpy() for name in ("label", "other"))
    theirs = theirs + ours.max()
    graph = coo_array(([1] * len(ours), (ours, theirs)), shape=(theirs.max() + 1,) * 2)
    return pairs.with_columns(region=connected_components(graph, directed=False)[1][ours])
