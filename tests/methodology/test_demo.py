"""docs/methodology.md is enough to recompute the demo's headline from its links and verdicts."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.methodology.average import CELLS, median_unseen
from tests.methodology.counts import StoredRun, corrected_table


@pytest.fixture(scope="module")
def headlines(demo):
    rows = pl.read_csv(demo / "estimates.csv").filter("headline")
    return dict(rows["stratum", "estimate"].iter_rows())


@pytest.fixture(scope="module")
def published(demo):
    rows = pl.read_csv(demo / "counts.csv").iter_rows()
    return {(h, frozenset(np.flatnonzero(held).tolist())): count for h, *held, count in rows}


def as_array(table):
    strata = sorted({h for h, _ in table})
    return strata, np.array([[table[h, cell] for cell in CELLS] for h in strata])


def test_the_links_and_verdicts_give_the_table_and_the_headline(demo, published, headlines):
    study = demo / "confidential" / "demo"
    first, duplicates, second = (
        pl.read_csv(study / f"simulated_{name}.csv")
        for name in ("verdicts", "duplicates", "second_look")
    )
    run = StoredRun(demo / "confidential", pl.concat([first, duplicates]), second)
    _, table = as_array(corrected_table(run))
    # Shrinkage, which is left out here, only moves people between the strata.
    assert table.sum(axis=0) == approx(as_array(published)[1].sum(axis=0), abs=1)
    assert table.sum() + median_unseen(table).sum() == approx(headlines["total"], abs=1)


def test_the_published_table_gives_each_stratum(published, headlines):
    strata, table = as_array(published)
    sizes = table.sum(axis=1) + median_unseen(table)
    assert sizes == approx([headlines[h] for h in strata], abs=0.25)
