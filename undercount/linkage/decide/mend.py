"""Use a later list to mend a link that an earlier step missed.

Two poor records of one person may have too little in common to be linked, while a third list's
record plainly matches both. That raises the weight of their pair, and the steps are decided again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.entities import number_entities
from undercount.linkage.model.propagate import EVEN, one_to_one
from undercount.linkage.prepare.people import People
from undercount.linkage.result import EVIDENCE, Step


def mend(people: Sequence[People], steps: Sequence[Step]) -> list[Step]:
    """The steps with any such links made, and later pairs renumbered to the mended entities."""
    before, _ = number_entities(people, steps)
    mended: list[Step] = []
    changed = False
    for index, step in enumerate(steps):
        pairs = _raise_weights(step.pairs, before[index + 1], steps[index + 1 :])
        changed = changed or pairs is not step.pairs
        if changed:
            pairs = _decide_again(pairs, _renumbering(before, number_entities(people, mended)[0]))
        mended.append(replace(step, pairs=pairs))
    return mended


def _raise_weights(pairs: pl.DataFrame, entity_of: Array, later: Sequence[Step]) -> pl.DataFrame:
    """Raise each pair of an unlinked person and an entity that one later person matches both of."""
    if not later:
        return pairs
    fields = [name for name in pairs.columns if name.startswith(EVIDENCE)]
    plain = pl.concat(
        step.pairs.filter(pl.col("weight") > 0)
        .filter(pl.len().over("person") > 1)
        .select("entity", "weight", *fields, witness=pl.col("person").cast(pl.Int64) * 64 + index)
        for index, step in enumerate(later)
    )
    found = (
        pairs.with_row_index()
        .with_columns(own=pl.Series(entity_of[pairs["person"].to_numpy()], dtype=pl.UInt32))
        .filter(~pl.col("linked").any().over("person"))
        .join(plain, on="entity", suffix="/1")
        .join(plain, left_on=["own", "witness"], right_on=["entity", "witness"], suffix="/2")
    )
    direct, one, two = (
        found.select(f + end for f in fields).to_numpy() for end in ("", "/1", "/2")
    )
    # Three records are tied by the best two of their three comparisons. A field that the later
    # record lacks has evidence 0 on both sides, and adds nothing.
    tied = np.where(
        (one == 0) | (two == 0), one + two, one + two - np.minimum(direct, np.minimum(one, two))
    )
    gain = tied.sum(axis=1) - np.maximum(one.sum(axis=1), two.sum(axis=1))
    ceiling = np.minimum(found["weight/1"].to_numpy(), found["weight/2"].to_numpy())
    weight = pairs["weight"].to_numpy().copy()
    raised = np.minimum(found["weight"].to_numpy() + gain, ceiling)
    np.maximum.at(weight, found["index"].to_numpy(), raised)
    return pairs.with_columns(weight=weight) if found.height else pairs


def _renumbering(before: Sequence[Array], after: Sequence[Array]) -> Array:
    """Each old entity's new number, which is that of its earliest list's person."""
    number = np.zeros(max(each.max(initial=0) for each in before) + 1, np.uint32)
    for old, new in reversed(list(zip(before, after, strict=False))):
        number[old] = new
    return number


def _decide_again(pairs: pl.DataFrame, number: Array) -> pl.DataFrame:
    pairs = (
        pairs.with_columns(entity=number[pairs["entity"].to_numpy()])
        .sort("person", "entity", "weight", maintain_order=True)
        .unique(["person", "entity"], keep="last", maintain_order=True)
    )
    person, entity = (pairs[name].to_numpy().astype(np.int32) for name in ("person", "entity"))
    probability = one_to_one(person, entity, 2.0 ** pairs["weight"].to_numpy().astype(np.float64))
    linked = pl.Series(probability > EVEN)
    # A pair whose decision has changed lies outside the error levels, so it is for review.
    label = pl.when(pl.col("linked") == linked).then("label").otherwise(pl.lit("possible link"))
    return pairs.with_columns(
        probability=probability, linked=linked, label=label.cast(pairs["label"].dtype)
    )
