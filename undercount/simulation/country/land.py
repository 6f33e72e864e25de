"""The true population of a country: its districts and areas, and who is hard to count."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from undercount.estimators.table import Bools, Floats, Ints
from undercount.simulation.country.plan import CountryPlan
from undercount.simulation.generator.namings import NAMINGS
from undercount.simulation.generator.people import Inhabitants, draw_people

NAMING = NAMINGS["english"]
_HOUSEHOLDS_IN_AREA = 25
_HARD_AREAS = 0.2
_RENTERS = (0.25, 0.55)  # of the households, in an easy area and in a hard one
# On the log odds of being missed. Together they leave out about 8%, as in many censuses.
_BASE, _RENTER, _HARD, _MOVER = -3.3, 0.6, 0.8, 1.0
_INFANT, _YOUNG_ADULT, _YOUNG_MAN = 0.7, 0.6, 0.4
_WHOLE_HOUSEHOLDS = 0.5  # the share of households whose members are all found or missed as one


@dataclass(frozen=True)
class Land:
    people: Inhabitants
    area: Ints  # by household, like the next two
    renter: Bools
    mover: Bools
    district: Ints  # by area, like the next
    hard: Bools
    effect: Floats  # by district

    @property
    def age(self) -> Ints:
        return (self.people.days_old / 365.25).astype(np.int64)


def draw_land(plan: CountryPlan, rng: np.random.Generator) -> Land:
    people = draw_people(plan.size, 0.0, NAMING, rng)
    area = np.arange(int(people.household[-1]) + 1) // _HOUSEHOLDS_IN_AREA
    areas = int(area[-1]) + 1
    hard = rng.permutation(areas) < round(_HARD_AREAS * areas)
    return Land(
        people=people,
        area=area,
        renter=rng.random(len(area)) < np.where(hard[area], *_RENTERS[::-1]),
        mover=rng.random(len(area)) < plan.movers,
        district=np.arange(areas) * plan.districts // areas,
        hard=hard,
        effect=rng.normal(0, plan.district_spread, plan.districts),
    )


def chance_of_being_missed(land: Land) -> Floats:
    """By person. It peaks for infants and at 25, and more so for men."""
    home, age = land.people.household, land.age
    area = land.area[home]
    young = np.exp(-(((age - 25) / 8) ** 2))
    odds = _BASE + _RENTER * land.renter[home] + _HARD * land.hard[area] + _MOVER * land.mover[home]
    odds += _INFANT * np.exp(-age / 4) + young * (_YOUNG_ADULT + _YOUNG_MAN * ~land.people.female)
    return np.asarray(special.expit(odds + land.effect[land.district[area]]))


def luck(land: Land, rng: np.random.Generator) -> Floats:
    """A uniform draw for each person, which the members of some households share."""
    home, homes = land.people.household, len(land.area)
    together = rng.random(homes) < _WHOLE_HOUSEHOLDS
    return np.where(together[home], rng.random(homes)[home], rng.random(len(home)))


def sample_areas(plan: CountryPlan, land: Land, rng: np.random.Generator) -> Floats:
    """Each area's weight, or 0: a simple random sample of hard areas, and one of easy areas."""
    weight = np.zeros(len(land.hard))
    easy_rate = plan.sampled / (1 + _HARD_AREAS * (plan.oversampling - 1))
    for among, rate in ((~land.hard, easy_rate), (land.hard, easy_rate * plan.oversampling)):
        count = int(among.sum())
        drawn = min(count, max(2, round(rate * count)))
        weight[rng.choice(np.flatnonzero(among), drawn, replace=False)] = count / drawn
    return weight
