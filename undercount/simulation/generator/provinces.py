"""A nation's lists, drawn and written a province at a time, so that none is ever in memory.

Provinces share one stock of names and streets, so namesakes grow with the nation. Each has its own
postcodes, areas and households, and some of its movers take an address from the province before.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from string import ascii_uppercase

import numpy as np
import polars as pl

from undercount.frames import unpacked
from undercount.records import AREA, CLUSTER, HOUSEHOLD, ID, Records
from undercount.simulation.generator.population import Population, generate
from undercount.simulation.generator.scenario import Scenario

PROVINCE = 250_000  # people, which bounds the memory that drawing takes
_LETTERS = ["".join(letters) for letters in product(ascii_uppercase, repeat=3)]
_FROM_AFAR = 0.005  # of a later list's households, which it finds in another province
_HOME = ("address", "postcode")


def provinces(scenario: Scenario, seed: int, size: int = PROVINCE) -> Iterator[Population]:
    """Populations that add up to the scenario's, and whose ids and entities are all distinct."""
    count = -(-scenario.size // size)
    sizes = np.diff(np.linspace(0, scenario.size, count + 1).round().astype(int)).tolist()
    rng, entities, before = np.random.default_rng(seed), 0, None
    for letters, people in zip(rng.permutation(_LETTERS).tolist(), sizes, strict=False):
        made = generate(scenario.model_copy(update={"size": people}), int(rng.integers(1 << 32)))
        first, *later = (_marked(one, letters) for one in made.lists)
        if before is not None:
            later = [_with_movers(one, before, rng) for one in later]
        truth = made.truth.with_columns(
            record_id=letters + pl.col("record_id"), entity=pl.col("entity") + entities
        )
        entities, before = truth.select(pl.max("entity")).item() + 1, unpacked(first.frame)
        study = made.study.model_copy(update={"seed": seed})
        yield Population(study, (first, *later), truth, made.sizes)


def _marked(one: Records, letters: str) -> Records:
    own = [name for name in (ID, HOUSEHOLD, AREA, CLUSTER, "postcode") if name in one.frame]
    marked = ((letters + pl.col(name)).alias(name) for name in own)
    return replace(one, frame=unpacked(one.frame).with_columns(marked))


def _with_movers(one: Records, elsewhere: pl.DataFrame, rng: np.random.Generator) -> Records:
    frame = unpacked(one.frame)
    household = frame[HOUSEHOLD if HOUSEHOLD in frame else ID].rank("dense").to_numpy()
    moved = (rng.random(frame.height + 1) < _FROM_AFAR)[household]
    homes = elsewhere[rng.integers(elsewhere.height, size=frame.height + 1)[household]]
    fields = [name for name in _HOME if name in frame]
    return replace(
        one, frame=frame.with_columns(homes[f].zip_with(pl.Series(moved), frame[f]) for f in fields)
    )
