"""An intruder with every published count tries every group of cells, by linear algebra."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import polars as pl
from scipy.linalg import null_space

from tests.disclosure.test_control import controlled
from tests.report import made
from undercount.coverage.result import DOMAINS

THRESHOLD = 10


def tables_of(cells):
    """Results for a census with these `people` by stratum, area and columns of domains."""

    def sizes(name):
        return dict(cells.group_by(name, maintain_order=True).agg(pl.col("people").sum()).rows())

    strata = {label: (size - 1, 1, 1) for label, size in sizes("stratum").items()}
    domains = [
        (label, size, 1.2 * size, 3.3, size, 1.4 * size, 1 / 6, name.removeprefix("by "))
        for name in cells.columns
        if name.startswith("by ")
        for label, size in sizes(name).items()
    ]
    coverage = made.coverage(strata, areas=sizes("area") if "area" in cells else None)
    return replace(coverage, cells=cells, domains=made.frame(DOMAINS, domains))


def recoverable(cells, coverage):
    """The sizes of the groups under the threshold that the published counts determine."""
    shown = [
        *coverage.estimates.drop_nulls("counted")["stratum"],
        *coverage.small_areas.drop_nulls("counted")["area"],
        *coverage.domains.drop_nulls("counted")["domain"],
    ]
    labels = cells.drop("people").rows()
    sums = [[label in cell or label == "total" for cell in labels] for label in shown]
    free, people = null_space(np.array(sums, float)), cells["people"].to_numpy()
    small = np.flatnonzero(people < THRESHOLD)
    groups = (list(g) for size in range(1, 5) for g in combinations(small, size))
    return [
        int(people[group].sum())
        for group in groups
        if people[group].sum() < THRESHOLD and np.allclose(free[group].sum(axis=0), 0)
    ]


def test_two_large_domains_do_not_give_away_the_few_between_them():
    cells = pl.DataFrame(
        {
            "stratum": ["sex=F", "sex=M"] * 3,
            "by school": ["school=<17"] * 2 + ["school=17+"] * 4,
            "by adult": ["adult=<18"] * 4 + ["adult=18+"] * 2,
            "people": [200, 210, 1, 2, 700, 650],
        }
    )
    exact = tables_of(cells)
    assert recoverable(cells, exact) == [3]
    published = controlled(exact, threshold=THRESHOLD).coverage
    assert recoverable(cells, published) == []
    assert published.domains["counted"].count() == 2
    hidden = published.domains.filter(pl.col("counted").is_null())
    assert hidden.drop("domain", "by").null_count().row(0) == (2,) * 6
    assert published.cells.is_empty()


def test_tables_that_cross_broadly_lose_nothing_for_their_small_cells():
    rows = [
        (f"sex={sex}", f"a{area}", f"band={band}", 1 + (area + band) % 4)
        for sex, area, band in product("FM", range(6), range(5))
    ]
    cells = pl.DataFrame(rows, ["stratum", "area", "by band", "people"], orient="row")
    published = controlled(tables_of(cells), threshold=THRESHOLD).coverage
    assert published.domains["counted"].count() + published.small_areas["counted"].count() == 11


def test_no_small_group_is_left_between_strata_areas_and_domains_with_ragged_borders():
    seeds = range(20)
    exposed = kept = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        places = np.arange(14)

        def divided(prefix, parts, rng=rng, places=places):
            borders = np.sort(rng.choice(places[1:], parts - 1, replace=False))
            return [f"{prefix}{part}" for part in np.searchsorted(borders, places, "right")]

        columns = {"stratum": divided("sex=", 3), "area": divided("a", 7)}
        columns |= {"by x": divided("x=", 4), "by y": [f"y={y}" for y in rng.integers(2, size=14)]}
        cells = pl.DataFrame(columns | {"people": rng.choice([2, 3, 40, 90], 14)})
        cells = cells.group_by(*columns, maintain_order=True).sum()
        exact = tables_of(cells)
        published = controlled(exact, threshold=THRESHOLD).coverage
        assert recoverable(cells, published) == [], seed
        exposed += bool(recoverable(cells, exact))
        kept += published.small_areas["counted"].count() + published.domains["counted"].count()
    assert exposed > 0.8 * len(seeds)
    assert kept > 4 * len(seeds)  # of 13, so that it is not done by publishing nothing
