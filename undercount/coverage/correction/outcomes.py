"""The verdicts on one step's sample, as each person's pattern over the earlier lists."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.estimators.table import Ints
from undercount.rematch.people import PeopleIndex
from undercount.rematch.result import Rematch

UNCHECKED = -1

# With fewer resolved people than this, or than half of a small sample, one error would swamp all.
_LEAST_RESOLVED = 30
_UNBINNED = 255


@dataclass(frozen=True)
class Outcomes:
    """By person. A pattern is UNCHECKED where the verdicts do not give it."""

    bin: Ints
    resolved: Ints
    at_most: Ints  # taking every unresolved question as a match
    at_least: Ints  # and as no match
    claimed: Ints  # the pattern, over all the lists, of the entity that a verdict names; or 0
    drawn: int
    contested: float  # the share of the list that is unlinked, and whose match another person has

    @property
    def checked(self) -> int:
        return int((self.resolved != UNCHECKED).sum())

    @property
    def unresolved(self) -> int:
        return int((self.at_most != UNCHECKED).sum()) - self.checked

    @property
    def usable(self) -> bool:
        return self.checked >= max(min(_LEAST_RESOLVED, self.drawn / 2), 1)


def read_outcomes(
    rematch: Rematch, names: Sequence[str], people: PeopleIndex, step: int
) -> Outcomes:
    """The design is joined by record id, so it holds even if drawn from another linkage."""
    size = len(people.entity[step])
    own = pl.col("list") == names[step]
    design = rematch.design.filter(own).join(people.records[step], on="record_id")
    design = design.sort(~pl.col("drawn"), "record_id").unique("person", keep="first")
    bins = np.full(size, _UNBINNED)
    bins[design["person"].to_numpy()] = design["bin"].to_numpy()

    verdict = pl.col("verdict")
    bit = pl.col("other_list").replace_strict({name: 1 << i for i, name in enumerate(names)})
    answers = (
        rematch.verdicts.filter(own, verdict.is_not_null())
        .join(design.filter("drawn"), on="record_id")
        .with_columns(bit=bit.cast(pl.Int64))
        .group_by("person")
        .agg(
            answered=pl.len(),
            least=pl.col("bit").filter(verdict == "match").sum(),
            most=pl.col("bit").filter(verdict != "no_match").sum(),
        )
        .filter(pl.col("answered") == step)
    )
    at_least, at_most = np.full((2, size), UNCHECKED)
    person = answers["person"].to_numpy()
    at_least[person], at_most[person] = answers["least"].to_numpy(), answers["most"].to_numpy()
    resolved = np.where(at_least == at_most, at_least, UNCHECKED)
    drawn = design.filter("drawn")
    claims = _claims(rematch.verdicts.filter(own), names[:step], people).join(drawn, on="record_id")
    claims = claims.sort("person", "claimed").unique("person", keep="first", maintain_order=True)
    claimant, claimed = claims["person"].to_numpy(), np.zeros(size, dtype=np.int64)
    claimed[claimant] = people.pattern[claims["claimed"].to_numpy()]
    unlinked = people.pattern_before(step)[claims["entity"].to_numpy()] == 0
    contested = (claimed[claimant] >> step & unlinked) @ (1 / claims["inclusion"].to_numpy())
    return Outcomes(bins, resolved, at_most, at_least, claimed, drawn.height, contested / size)


def _claims(verdicts: pl.DataFrame, earlier: Sequence[str], people: PeopleIndex) -> pl.DataFrame:
    """The entity that each verdict of a match names."""
    return pl.concat(
        verdicts.filter(other_list=name, verdict="match").join(
            people.records[position].select(match_id="record_id", claimed="entity"), on="match_id"
        )
        for position, name in enumerate(earlier)
    )
