"""The rematch samples, and the verdicts on them."""

from dataclasses import dataclass, field

import polars as pl

# A row for every person of every list after the first, under the least of their record ids. The
# design of the duplicates' sample has a row for every record of every list that is not `unique`.
DESIGN = pl.Schema(
    {
        "list": pl.String,
        "record_id": pl.String,
        "score": pl.Float64,  # the linkage's probability that the answer is a match
        "bin": pl.UInt8,
        "inclusion": pl.Float64,
        "drawn": pl.Boolean,
    }
)

VERDICTS = pl.Schema(
    {
        "list": pl.String,
        "record_id": pl.String,
        "other_list": pl.String,  # the record's own list, in a question about duplicates
        "verdict": pl.String,  # match, no_match or unresolved; null until answered
        "match_id": pl.String,  # a record of other_list; null unless the verdict is match
    }
)
QUESTION = ["list", "record_id", "other_list"]
REVIEWER = "reviewer"  # a String column that follows VERDICTS where the file had it


@dataclass(frozen=True)
class Rematch:
    design: pl.DataFrame  # DESIGN
    verdicts: pl.DataFrame  # VERDICTS: a row for each drawn record and each list before its own
    # VERDICTS: the answers of the second look, at `verdicts` and at `duplicates`
    reconciled: pl.DataFrame = field(default_factory=VERDICTS.to_frame)
    duplicates_design: pl.DataFrame = field(default_factory=DESIGN.to_frame)
    # VERDICTS: a row for each record drawn in `duplicates_design`
    duplicates: pl.DataFrame = field(default_factory=VERDICTS.to_frame)

    def first_look(self) -> pl.DataFrame:
        """VERDICTS: every question, about links and about duplicates."""
        return pl.concat(each[VERDICTS.names()] for each in (self.verdicts, self.duplicates))

    def ids_named(self) -> set[str]:
        """Of the records that are asked about, and of those that any verdict names."""
        looks = self.first_look(), self.reconciled
        return {
            one
            for look in looks
            for side in ("record_id", "match_id")
            for one in look[side].drop_nulls()
        }
