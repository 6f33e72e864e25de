"""What a made-up country is like, and what goes wrong in its census and its survey."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class CountryPlan:
    size: int = 100_000
    districts: int = 30
    district_spread: float = 0.35  # the sd of districts' effects on the log odds of being missed
    sampled: float = 1 / 12  # of the areas
    oversampling: float = 2.0  # a hard area's chance of being sampled, over an easy one's
    response: float = 0.9  # everyone's chance of answering the survey
    subsampled: float = 1.0  # of the households in a hard area, those that the survey seeks
    imputed: float = 0.0  # of the people missed, those for whom the census imputes a record
    movers: float = 0.0  # of the households
    reported: float = 1 / 3  # of the out-movers, those whom the new residents tell of
    procedure: Literal["A", "B", "C"] = "C"
    padded_areas: float = 0.0  # of the areas, those whose enumerator made people up
    padding: float = 0.15  # the made-up records there, for each real one
    unresolved: float = 0.0  # of the checks of unmatched records
    duplicates: float = 0.0  # of the people counted
    hidden_men: float = 0.0  # of the men aged 20 to 49, those whom no list can find
    named: bool = False  # whether records have names and addresses, for the real linker
