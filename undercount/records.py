"""A list as every stage after ingestion sees it."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from undercount.frames import Frame

FieldKind = Literal["name", "category", "number", "date", "code", "text"]

# A study's fields cannot start with "@", so these never collide with them.
ID = "@id"  # String
HOUSEHOLD = "@household"  # String; the list's own number, meaningless in any other list
AREA = "@area"  # String, comparable with CLUSTER
CLUSTER = "@cluster"  # String
DESIGN_STRATUM = "@design_stratum"  # String
WEIGHT = "@weight"  # Float64, positive
ERRONEOUS = "@erroneous"  # Boolean, null where the record was not checked
OUT_OF_SCOPE = "@out_of_scope"  # Boolean, never null
IMPUTED = "@imputed"  # Boolean, never null; true for a whole-person imputation
ERRONEOUS_WEIGHT = "@erroneous_weight"  # Float64, positive for each checked record in scope
AREA_WEIGHT = "@area_weight"  # Float64, positive; the weight of the first stage alone
MOVER = "@mover"  # String, one of MOVER_STATUSES
UNRESOLVED = "@unresolved"  # Boolean, beside ERRONEOUS: the record was checked, with no outcome
UNSOUGHT = "@unsought"  # Boolean, beside MOVER: the procedure seeks no census record for this mover
ENTITY = "@entity"  # String, comparable between lists; null where the record has none

SET_ASIDE = (OUT_OF_SCOPE, IMPUTED, UNSOUGHT)  # each keeps a record out of linkage

NON_MOVER, OUT_MOVER, IN_MOVER = MOVER_STATUSES = ("non_mover", "out_mover", "in_mover")


@dataclass(frozen=True)
class Records:
    """One list, a row for each input record, in the order of its file.

    `frame` has ID, whichever other "@" columns the study names for this list, and, under their
    study names, those of `Study.columns_used` that the list holds. These last are trimmed
    Strings, null where missing, and coded alike in every list:

    - a number is plain decimal text, like "7" or "1.5";
    - a date is Gregorian "YYYY-MM-DD" in that order, even if a typing error left it impossible or
      put a letter in it. Unknown parts are zeros, and a last "~" means within half a year;
    - a category, and any source of strata, has one spelling for each value;
    - a number or date that could not be read at all stays as it was typed.

    `notes` say what had to be assumed in reading the list. The input gate warns of each.
    """

    name: str
    frame: Frame  # packed, if the list is long
    unique: bool = False
    notes: tuple[str, ...] = ()
    short_years: tuple[str, ...] = ()  # the dates whose century had to be guessed

    def in_scope(self) -> Frame:
        """The records that take part in linkage and estimation."""
        flags = [name for name in SET_ASIDE if name in self.frame.columns]
        if not flags:
            return self.frame
        return self.frame.filter(self.frame.select(~pl.any_horizontal(flags)).to_series())
