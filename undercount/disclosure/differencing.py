"""Secondary suppression against differences between tables that overlap.

"Aged 17 and over" less "aged 18 and over" counts the few who are 17, though both rows are large.
Each published row is a sum of the cells of the finest cross-classification, a row of a 0/1 matrix
A. A group of cells can be worked out exactly if its indicator is a combination of A's rows, which
is so if it is orthogonal to A's null space. Projecting random vectors on that space gives each
cell a signature, and a group is exposed when its signatures add up to zero.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from undercount.estimators.table import Floats, Ints

_SIGNATURE = ("s0", "s1", "s2")  # three, so that no two of a million groups cancel by chance
_RESOLUTION = 1e5  # signatures are of order 1, and are solved to about 1e-10
_MOST_TO_PAIR = 500  # small groups, whose pairs are then 125,000
_USED = 1e-6  # a row with a smaller coefficient takes no part in a combination


def against_differencing(
    cells: pl.DataFrame, hidden: Mapping[str, Collection[str]], threshold: int
) -> dict[str, set[str]]:
    """Suppress further rows, never strata, until no group that is looked for is exposed.

    `cells` has `people`, and a column of labels for each table in `hidden`.
    """
    more = {name: set(labels) for name, labels in hidden.items()}
    cells = cells.filter(pl.col("people") > 0).sort(list(more)).with_row_index("cell")
    while True:
        rows, sums = _published(cells, more)
        chosen: list[int] = []
        for group in _exposed(_signed(cells, sums), more, threshold):
            indicator = np.zeros(cells.height)
            indicator[group] = 1
            coefficients = np.abs(_solve(sums, indicator) / np.sqrt(rows["cells"].to_numpy()))
            if not (coefficients[chosen] > _USED).any():  # or it may be safe already
                chosen += _cheapest(rows, coefficients)
        if not chosen:
            return more
        for table, label in rows[chosen].select("table", "label").rows():
            more[table].add(label)
        for table in (name for name, labels in more.items() if len(labels) == 1):
            others = rows.filter(~pl.col("label").is_in(list(more[table])), table=table)
            if table != "stratum":  # one row alone is the total less the others
                more[table] |= set(others.sort("people", "row").head(1)["label"])


def _published(
    cells: pl.DataFrame, hidden: Mapping[str, Collection[str]]
) -> tuple[pl.DataFrame, csr_array]:
    """The total and the published rows; and the transpose of A, with columns of length 1."""
    parts = [cells.select("cell", "people", table=pl.lit(""), label=pl.lit(""))]
    for name, labels in hidden.items():
        shown = cells.filter(~pl.col(name).is_in(list(labels)))
        parts.append(shown.select("cell", "people", table=pl.lit(name), label=name))
    rows = (
        pl.concat(parts)
        .group_by("table", "label", maintain_order=True)
        .agg("cell", people=pl.col("people").sum(), cells=pl.len())
        .with_row_index("row")
    )
    entries = rows.select("row", "cell", value=1 / pl.col("cells").sqrt()).explode("cell")
    value, cell, row = (entries[name].to_numpy() for name in ("value", "cell", "row"))
    return rows.drop("cell"), csr_array((value, (cell, row)), shape=(cells.height, rows.height))


def _solve(sums: csr_array, target: Floats) -> Floats:
    """The combination of published rows that comes nearest to the target."""
    return np.asarray(lsqr(sums, target, atol=1e-14, btol=1e-14, conlim=0, iter_lim=10**6)[0])


def _signed(cells: pl.DataFrame, sums: csr_array) -> pl.DataFrame:
    vectors = np.random.default_rng(0).standard_normal((len(_SIGNATURE), cells.height))
    signatures = (vector - sums @ _solve(sums, vector) for vector in vectors)
    return cells.with_columns(map(pl.Series, _SIGNATURE, signatures))


def _exposed(
    cells: pl.DataFrame, hidden: Mapping[str, Collection[str]], threshold: int
) -> Iterator[Ints]:
    """The cells of each exposed union of up to four groups that is small. Of many groups, two.

    The groups are the cells, the rows of each table, and those of each two tables crossed; and
    the same with each table's suppressed rows taken as one.
    """
    apart = [pl.col(name) for name in hidden]
    as_one = [
        pl.when(~pl.col(name).is_in(list(labels))).then(name) for name, labels in hidden.items()
    ]
    crossings = [
        keys
        for tables in (apart, as_one)
        for count in sorted({1, 2, len(tables)})
        for keys in combinations(tables, count)
    ]
    for keys in crossings:
        groups = (
            cells.group_by(
                (key.alias(f"key {at}") for at, key in enumerate(keys)), maintain_order=True
            )
            .agg("cell", pl.col("people", *_SIGNATURE).sum())
            .filter(pl.col("people") < threshold)
            .select("cell", "people", *_SIGNATURE)
        )
        alone = pl.all_horizontal(pl.col(_SIGNATURE) == 0)
        yield from (group.to_numpy() for group in _keyed(groups).filter(alone)["cell"])
        unions = _keyed(_with_pairs(groups.filter(~_keyed(groups).select(alone).to_series())))
        unions = unions.filter(pl.col("people") < threshold)
        whole = unions.join(unions.with_columns(-pl.col(_SIGNATURE)), on=_SIGNATURE).filter(
            pl.col("last") < pl.col("first_right"),
            pl.col("people") + pl.col("people_right") < threshold,
        )
        whole = whole.sort("first", "last", "first_right", "last_right")
        yield from (g.to_numpy() for g in whole.select(pl.concat_list("^cell.*$")).to_series())


def _keyed(groups: pl.DataFrame) -> pl.DataFrame:
    return groups.with_columns((pl.col(_SIGNATURE) * _RESOLUTION).round().cast(pl.Int64))


def _with_pairs(groups: pl.DataFrame) -> pl.DataFrame:
    """The groups, and each two of them as one, between the places `first` and `last`."""
    groups = groups.with_row_index("first").with_columns(last="first")
    if groups.height > _MOST_TO_PAIR:
        return groups
    pairs = groups.join(groups, how="cross").filter(pl.col("first") < pl.col("first_right"))
    pairs = pairs.with_columns(
        *(pl.col(name) + pl.col(f"{name}_right") for name in ("people", *_SIGNATURE)),
        cell=pl.concat_list("cell", "cell_right"),
        last="last_right",
    )
    return pl.concat([groups, pairs.select(groups.columns)])


def _cheapest(rows: pl.DataFrame, coefficients: Floats) -> list[int]:
    """The smallest area or domain among those on which the combination chiefly rests."""
    weight = pl.col("weight")
    optional = rows.with_columns(weight=coefficients).filter(
        ~pl.col("table").is_in(["", "stratum"]), weight > _USED
    )
    chief = optional.filter(weight >= 0.49 * weight.max())  # halves count, whatever their error
    return chief.sort("people", "row").head(1)["row"].to_list()
