"""How a list's keepers write people down: habits of the whole list, and not slips of the hand."""

import numpy as np
import polars as pl

from undercount.simulation.generator.names import Texts
from undercount.simulation.generator.namings import Naming
from undercount.simulation.generator.people import CENSUS_DAY, Flags, Integers
from undercount.simulation.generator.scenario import ListPlan, NameForm

_ROUND_YEARS = 5  # heaped ages and years end in 0 or 5
_BUDDHIST_YEARS_AHEAD = 543
# An Ethiopian year has twelve months of 30 days and a short one. Every fourth has a leap day.
_ETHIOPIAN_CYCLE_START, _ETHIOPIAN_CYCLE_YEAR = np.datetime64("2007-09-12"), 2000
_DAYS_IN_CYCLE = 4 * 365 + 1


def write_down(
    values: dict[str, Texts], plan: ListPlan, naming: Naming, rng: np.random.Generator
) -> None:
    """Rewrite the names and the dates of birth in place, as this list has them."""
    forename, surname, born = values["forename"], values["surname"], values["born"]
    varied, unidentified, heaped = rng.random((3, len(born)))
    for row in np.flatnonzero(varied < plan.name_variants):
        if all(name := (forename[row], surname[row])):
            written = (variant(*name, values["sex"][row] == "F") for variant in naming.variants)
            if others := [other for other in written if other != name]:
                forename[row], surname[row] = others[rng.integers(len(others))]
    rows = unidentified < plan.placeholders
    forename[rows], surname[rows] = naming.placeholder
    if plan.heaping or (plan.born_as, plan.calendar) != ("date", "gregorian"):
        known = born.astype(bool)
        born[known] = _births(born[known], heaped[known] < plan.heaping, plan)


def whole_names(
    values: dict[str, Texts], form: NameForm, naming: Naming, rng: np.random.Generator
) -> Texts:
    """Forename and surname as one value. A split list's are joined as the reader joins them."""
    spaced = " ".join(f"{{{part}}}" for part in naming.order)
    whole = spaced.replace(" ", "") if naming.syllabic else spaced
    inverted = "{surname}, {forename}"
    patterns = {
        "split": [spaced],
        "whole": [whole],
        "surname_first": [inverted],
        "any_order": ["{forename} {surname}", "{surname} {forename}", inverted],
    }[form]
    chosen = rng.integers(len(patterns), size=len(values["surname"]))
    names = [
        patterns[at].format(forename=forename, surname=surname)
        if forename and surname
        else forename or surname
        for at, forename, surname in zip(chosen, values["forename"], values["surname"], strict=True)
    ]
    return np.array(names, dtype=object)


def repeat_visits(records: int, plan: ListPlan, rng: np.random.Generator) -> Integers:
    """The record behind each row, where a visitor has two rows or more."""
    visits = 1 + rng.geometric(1 / (plan.visits - 1), records)
    rows = np.where(rng.random(records) < plan.visitors, visits, 1)
    return rng.permutation(np.repeat(np.arange(records), rows))


def _births(dates: Texts, heaped: Flags, plan: ListPlan) -> list[str]:
    if plan.born_as == "age":
        today = int(str(CENSUS_DAY).replace("-", ""))
        year, month, day = _parts(dates, "gregorian")
        number = np.maximum(today - (year * 10_000 + month * 100 + day), 0) // 10_000
    else:
        number, month, day = _parts(dates, plan.calendar)
    if plan.born_as == "date":
        month, day = np.where(heaped, 1, [month, day])
        return [f"{y}-{m:02}-{d:02}" for y, m, d in zip(number, month, day, strict=True)]
    rounded = (number + _ROUND_YEARS // 2) // _ROUND_YEARS * _ROUND_YEARS
    return [str(each) for each in np.where(heaped, rounded, number)]


def _parts(dates: Texts, calendar: str) -> tuple[Integers, Integers, Integers]:
    """The year, month and day of Gregorian dates, in this calendar."""
    days = pl.Series(dates.tolist(), dtype=pl.String).str.to_date("%Y-%m-%d")
    if calendar == "ethiopian":
        since = (days.to_numpy() - _ETHIOPIAN_CYCLE_START).astype(np.int64)
        cycles, in_cycle = np.divmod(since, _DAYS_IN_CYCLE)
        years = np.minimum(in_cycle // 365, 3)
        month, day = np.divmod(in_cycle - 365 * years, 30)
        return _ETHIOPIAN_CYCLE_YEAR + 4 * cycles + years, month + 1, day + 1
    year, month, day = (
        part.to_numpy().astype(np.int64)
        for part in (days.dt.year(), days.dt.month(), days.dt.day())
    )
    return year + _BUDDHIST_YEARS_AHEAD * (calendar == "buddhist"), month, day
