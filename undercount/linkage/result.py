"""What linkage hands to the later stages.

A *record* is a row of a list. A *person* is one or more records of one list, after duplicates are
merged; a list numbers its people from 0. An *entity* is at most one person from each list. The
first list's people are entities 0, 1, 2 and so on, and a person whom a later step leaves unlinked
takes the next free number, so an entity's number never changes.
"""

from dataclasses import dataclass, field

import polars as pl

ENTITIES = pl.Schema(
    {"list": pl.String, "record_id": pl.String, "person": pl.UInt32, "entity": pl.UInt32}
)

DUPLICATES = pl.Schema(
    {
        "list": pl.String(),
        "record_id": pl.String(),
        "other_id": pl.String(),  # of the same list; a pair of records has one row
        "probability": pl.Float64(),  # that the two are one person, on their own evidence
        "merged": pl.Boolean(),  # whether they were given the same person
    }
)

_LABELS: pl.DataType = pl.Enum(["link", "possible link", "non-link"])

PAIRS = pl.Schema(
    {
        "person": pl.UInt32(),  # of the incoming list
        "entity": pl.UInt32(),  # one of the entities so far
        "weight": pl.Float32(),  # log2 odds of a match, prior included, before the one-to-one rule
        "probability": pl.Float64(),  # after it; sums to at most 1 for a person and for an entity
        "linked": pl.Boolean(),
        "label": _LABELS,  # Fellegi and Sunter's rule
    }
)
EVIDENCE = "evidence:"  # PAIRS is followed by a Float32 column of log2 m/u for each field

LEVELS = pl.Schema({"field": pl.String, "level": pl.String, "m": pl.Float64, "u": pl.Float64})

CLASSES = pl.Schema(
    {
        "class": pl.String(),
        "match": pl.Boolean(),
        "prior": pl.Float64(),  # among matches, or among non-matches
        "field": pl.String(),
        "shared": pl.Float64(),  # the chance that a pair of this class shares the field
    }
)

WEIGHTS = pl.Schema({"weight": pl.Float64, "pairs": pl.Int64, "matches": pl.Float64})


@dataclass(frozen=True)
class Diagnostics:
    """How one step's fit went. Nothing here is a personal value."""

    levels: pl.DataFrame  # LEVELS
    classes: pl.DataFrame  # CLASSES
    weights: pl.DataFrame  # WEIGHTS: a histogram of the candidates, by each bin's lower edge
    history: tuple[float, ...]  # expected matches after each iteration
    converged: bool
    keys: tuple[str, ...]  # blocking keys, in words
    candidates: int
    blocking_loss: float  # the estimated share of matches that are not candidates
    household_fields: tuple[str, ...]  # those that people who live together tend to share
    weakness: str | None  # why the fields cannot tell people apart, if they cannot
    faults: tuple[str, ...] = ()  # what was found wrong with the lists, and done about it
    weight_sd: float = 0.0  # the model's own doubt, as an error in all the weights alike, in bits


@dataclass(frozen=True)
class Step:
    """One list linked to the entities made from the lists before it."""

    list_name: str
    pairs: pl.DataFrame  # PAIRS: all that matter, and each person's best few however poor
    diagnostics: Diagnostics
    # By field, how much higher this list's numbers are than the first list's for the same person.
    shifts: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Linkage:
    lists: tuple[str, ...]
    # ENTITIES, for each record in scope. The linker adds each record's `row` in its list's frame.
    entities: pl.DataFrame
    steps: tuple[Step, ...]  # one for each list after the first
    # DUPLICATES: the pairs that the search within each list scored, but for the hopeless.
    duplicates: pl.DataFrame = field(default_factory=DUPLICATES.to_frame)

    def cautions(self) -> list[str]:
        """Why the links of any step should not be trusted, in words."""
        cautions: list[str] = []
        for step in self.steps:
            cautions += step.diagnostics.faults
            if step.diagnostics.weakness:
                cautions.append(f"{step.list_name}: {step.diagnostics.weakness}")
            if not step.diagnostics.converged:
                cautions.append(
                    f"{step.list_name}: the fit did not converge, so its links are in doubt."
                )
        return cautions
