"""The true population: people in households, and households at addresses."""

from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from undercount.simulation.generator.names import STREET_KINDS, STREETS, Texts
from undercount.simulation.generator.namings import Naming

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

CENSUS_DAY = np.datetime64("2021-03-21")
REGIONS = ("NB", "EL", "SK", "WT")
_YEAR = 365
_ABSENT = -1  # a parent who is not in the household
_OLDEST = 100 * _YEAR
_HOUSEHOLD_SIZES = (0.29, 0.34, 0.16, 0.13, 0.05, 0.02, 0.01)
_HOMES_IN_POSTCODE = 15
_HOMES_IN_STREET = 45
_POSTCODE_LETTERS = "ABDEFGHJLNPQRSTUWXYZ"


@dataclass(frozen=True)
class Inhabitants:
    household: Integers
    forename: Texts
    surname: Texts
    days_old: Integers  # on census day
    female: Flags

    def __add__(self, other: "Inhabitants") -> "Inhabitants":
        names = [field.name for field in fields(self)]
        return Inhabitants(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass(frozen=True)
class Homes:
    """A row for each household. Neighbours are next to each other."""

    address: Texts
    postcode: Texts
    region: Integers


def draw_people(
    size: int, common_surname: float, naming: Naming, rng: np.random.Generator
) -> Inhabitants:
    """Families of a head, often a partner, and children, among them twins and namesakes."""
    sizes = 1 + rng.choice(len(_HOUSEHOLD_SIZES), size, p=_HOUSEHOLD_SIZES)
    household = np.repeat(np.arange(size), sizes)[:size]
    head = (np.cumsum(sizes) - sizes)[household]
    place = np.arange(size) - head
    partner = (place == 1) & (rng.random(size) < 0.8)
    child = (place > 0) & ~partner

    oldest = np.where(sizes[household] > 2, 58, 92)
    days_old = rng.integers(20 * _YEAR, oldest * _YEAR)
    head_age = days_old[head]
    days_old[partner] = (head_age + rng.normal(0, 4 * _YEAR, size).astype(np.int64))[partner]
    parent_at = rng.integers(18 * _YEAR, np.minimum(head_age, 42 * _YEAR))
    days_old[child] = (head_age - parent_at)[child]
    days_old = np.clip(days_old, 0, _OLDEST)
    twin = np.flatnonzero(child & np.roll(child, 1) & (rng.random(size) < 0.04))
    days_old[twin] = days_old[twin - 1]

    female = rng.random(size) < 0.5
    female[partner] = (female[head] ^ (rng.random(size) < 0.95))[partner]
    forename = _forenames(female, naming, rng)
    while len(alike := twin[forename[twin] == forename[twin - 1]]):
        forename[alike] = _forenames(female[alike], naming, rng)
    namesake = child & (female == female[head]) & (rng.random(size) < 0.04)
    namesake[twin] = namesake[twin - 1] = False
    forename[namesake] = forename[head[namesake]]

    surname = naming.surnames.draw(size, rng)
    takes_name = rng.random(size) < np.where(partner, naming.partner_takes_name, 0.92)
    surname[takes_name] = surname[head[takes_name]]
    surname[(rng.random(size) < common_surname)[household]] = naming.surnames.common[0]

    father, mother = np.full((2, len(sizes)), _ABSENT)
    father[household[~child & ~female]] = np.flatnonzero(~child & ~female)
    mother[household[~child & female]] = np.flatnonzero(~child & female)
    parents = np.where(child, [father[household], mother[household]], _ABSENT)
    people = Inhabitants(household, forename, surname, days_old, female)
    return _with_full_names(people, parents, naming, rng)


def draw_outsiders(
    hosts: Inhabitants, size: int, newborn: bool, naming: Naming, rng: np.random.Generator
) -> Inhabitants:
    """People whom a household reports but who are not of the population on census day."""
    host = rng.integers(len(hosts.household), size=size)
    female = rng.random(size) < 0.5
    days_old = rng.integers(-90, 0, size) if newborn else rng.integers(0, 90 * _YEAR, size)
    surname = hosts.surname[host] if newborn else naming.surnames.draw(size, rng)
    forename = _forenames(female, naming, rng)
    people = Inhabitants(hosts.household[host], forename, surname, days_old, female)
    return people if newborn else _with_full_names(people, np.full((2, size), _ABSENT), naming, rng)


def _with_full_names(
    people: Inhabitants, parents: Integers, naming: Naming, rng: np.random.Generator
) -> Inhabitants:
    """Add middle names, and what the naming takes from `parents`: fathers, then mothers."""
    size, forename, surname = len(people.female), people.forename.copy(), people.surname
    father, mother = parents

    def inherited(own: Texts, parent: Integers, theirs: Texts) -> Texts:
        return np.where(parent == _ABSENT, own, theirs[parent])

    if naming.lineage == "both_parents":
        maternal = inherited(naming.surnames.draw(size, rng), mother, surname)
        surname = inherited(surname, father, surname) + " " + maternal
    elif naming.lineage == "fathers":
        fathers = inherited(naming.male.draw(size, rng), father, forename)
        grandfathers = inherited(naming.male.draw(size, rng), father, fathers)
        surname = fathers + " " + grandfathers + " " + inherited(surname, father, surname)
    if naming.middle_names:
        rows = np.flatnonzero(rng.random(size) < naming.middle_names)
        forename[rows] += " " + _forenames(people.female[rows], naming, rng)
    return replace(people, forename=forename, surname=surname)


def draw_homes(count: int, rng: np.random.Generator) -> Homes:
    street, door = np.divmod(np.arange(count), _HOMES_IN_STREET)
    streets = street[-1] + 1
    kinds = np.array([f" {kind}" for kind in STREET_KINDS], dtype=object)
    street_names = STREETS.draw(streets, rng) + rng.choice(kinds, streets)
    doors = np.array([f"{number + 1} " for number in range(_HOMES_IN_STREET)], dtype=object)

    block = np.arange(count) // _HOMES_IN_POSTCODE
    blocks = block[-1] + 1
    region = np.arange(blocks) * len(REGIONS) // blocks
    postcodes = np.array([_postcode(n, REGIONS[r]) for n, r in enumerate(region)], dtype=object)
    return Homes(doors[door] + street_names[street], postcodes[block], region[block])


def crowd(homes: Homes, households: int) -> Homes:
    """Put the first households at one address, as in a barracks or a camp."""
    address, postcode = homes.address.copy(), homes.postcode.copy()
    address[:households], postcode[:households] = address[0], postcode[0]
    return replace(homes, address=address, postcode=postcode)


def birth_dates(days_old: Integers) -> Texts:
    return _calendar()[_OLDEST - days_old]


@cache
def _calendar() -> Texts:
    return np.datetime_as_string(CENSUS_DAY + np.arange(-_OLDEST, _YEAR)).astype(object)


def _forenames(female: Flags, naming: Naming, rng: np.random.Generator) -> Texts:
    names = np.empty(len(female), dtype=object)
    names[female] = naming.female.draw(int(female.sum()), rng)
    names[~female] = naming.male.draw(int((~female).sum()), rng)
    return names


def _postcode(number: int, region: str) -> str:
    district, unit = divmod(number, 1000)
    sector, letters = divmod(unit * 1237 % 4000, 400)
    first, second = divmod(letters, 20)
    return f"{region}{district + 1} {sector}{_POSTCODE_LETTERS[first]}{_POSTCODE_LETTERS[second]}"
