"""Lists drawn from a made-up population, with the truth about them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from undercount import records
from undercount.errors import InputError
from undercount.estimators.table import TOTAL, Floats
from undercount.readers.values.dates import AGE
from undercount.records import FieldKind, Records
from undercount.simulation.generator.habits import repeat_visits, whole_names, write_down
from undercount.simulation.generator.names import Texts
from undercount.simulation.generator.namings import NAMINGS, Naming
from undercount.simulation.generator.noise import MOVING_RATE, add_noise
from undercount.simulation.generator.people import (
    CENSUS_DAY,
    REGIONS,
    Flags,
    Homes,
    Inhabitants,
    Integers,
    birth_dates,
    crowd,
    draw_homes,
    draw_outsiders,
    draw_people,
)
from undercount.simulation.generator.scenario import OTHERS, AreaSample, ListPlan, Scenario
from undercount.study.lists.ages import with_birth_dates
from undercount.study.settings import (
    EstimationSettings,
    ListSettings,
    RematchSettings,
    StrataSettings,
    Study,
)

_KINDS: dict[str, FieldKind] = {
    "forename": "name",
    "surname": "name",
    "name": "name",
    "born": "date",
    "sex": "category",
    "address": "text",
    "postcode": "code",
}
_STATED_AGE = "age_in_years"  # a column; "age" is a stratum
_AREA_KINDS = ("easy", "hard")
_AGE_BANDS = {"0-19": 0, "20-39": 20, "40-64": 40, "65+": 65}


@dataclass(frozen=True)
class Population:
    """Lists whose truth is known."""

    study: Study
    lists: tuple[Records, ...]
    truth: pl.DataFrame  # list, record_id, entity: a row for each record
    sizes: dict[str, int]  # the true population, by stratum label and in TOTAL


@dataclass(frozen=True)
class _World:
    """What all lists share. The arrays have a row for each household."""

    naming: Naming
    people: Inhabitants
    homes: Homes
    group: Integers  # 0 for OTHERS
    area: Integers
    hard: Flags
    weight: Floats  # 0 outside the sampled areas


def generate(scenario: Scenario, seed: int) -> Population:
    """Draw a population and its lists, which capture people independently within a stratum."""
    shared, *own = np.random.default_rng(seed).spawn(1 + len(scenario.lists))
    world = _draw_world(scenario, shared)
    lists, truths = [], []
    outsiders_from = scenario.size
    for plan, rng in zip(scenario.lists, own, strict=True):
        frame, person = _draw_list(scenario, plan, world, rng)
        entity = np.where(person < scenario.size, person, person - scenario.size + outsiders_from)
        outsiders_from += int((person >= scenario.size).sum())
        lists.append(Records(plan.name, frame, unique=plan.duplicates == plan.visitors == 0))
        truths.append(
            frame.select(list=pl.lit(plan.name), record_id=records.ID, entity=pl.Series(entity))
        )
    study = Study(
        name=scenario.name,
        seed=seed,
        lists=tuple(_settings(one, scenario, world.naming) for one in lists),
        fields={field: _KINDS[field] for field in _fields(scenario)},
        strata=StrataSettings(by=scenario.stratum_columns),
        rematch=RematchSettings(size=scenario.rematch),
        estimation=EstimationSettings(model=scenario.model),
    )
    if any(_STATED_AGE in one.frame.columns for one in lists):
        study = study.model_copy(update={"census_day": CENSUS_DAY.item()})
        lists = with_birth_dates(study, lists)
    return Population(study, tuple(lists), pl.concat(truths), _true_sizes(scenario, world))


def _fields(scenario: Scenario) -> list[str]:
    joined = ("forename", "surname") if scenario.whole_names else ()
    return list(dict.fromkeys("name" if field in joined else field for field in scenario.fields))


def _draw_world(scenario: Scenario, rng: np.random.Generator) -> _World:
    naming = replace(NAMINGS[scenario.naming], middle_names=scenario.middle_names)
    people = draw_people(scenario.size, scenario.common_surname, naming, rng)
    count = int(people.household[-1]) + 1
    homes = draw_homes(count, rng)
    if scenario.crowded_address:
        homes = crowd(homes, int(people.household[scenario.crowded_address - 1]) + 1)
    edges = np.cumsum([group.share for group in scenario.groups])
    group = (np.searchsorted(edges, (rng.permutation(count) + 0.5) / count) + 1) % (len(edges) + 1)
    if scenario.sample is None:
        nowhere = np.zeros(count, dtype=np.int64)
        return _World(naming, people, homes, group, nowhere, nowhere > 0, np.ones(count))
    area = np.arange(count) // scenario.sample.households
    hard, weight = _sample_areas(scenario.sample, int(area[-1]) + 1, rng)
    return _World(naming, people, homes, group, area, hard[area], weight[area])


def _sample_areas(sample: AreaSample, areas: int, rng: np.random.Generator) -> tuple[Flags, Floats]:
    """A simple random sample of at least two hard areas, and another of easy ones."""
    hard = rng.permutation(areas) < round(sample.hard_share * areas)
    easy_rate = sample.fraction / (1 + sample.hard_share * (sample.oversampling - 1))
    weight = np.zeros(areas)
    for among, rate in ((~hard, easy_rate), (hard, easy_rate * sample.oversampling)):
        count = int(among.sum())
        if drawn := min(count, max(2, round(rate * count))):
            weight[rng.choice(np.flatnonzero(among), drawn, replace=False)] = count / drawn
    return hard, weight


def _capture(
    scenario: Scenario, plan: ListPlan, world: _World, rng: np.random.Generator
) -> Integers:
    by_group = [group.capture.get(plan.name, plan.capture) for group in scenario.groups]
    chance = np.array([plan.capture, *by_group])[world.group]
    if (sample := scenario.sample) is not None:
        harder = sample.survey_hard_odds if sample.list == plan.name else sample.hard_odds
        chance = 1 / (1 + np.where(world.hard, harder, 1) * (1 - chance) / chance)
    household_chance = 1 - plan.whole_households * (1 - chance)
    found = rng.random(len(chance)) < household_chance
    within = (found * chance / household_chance)[world.people.household]
    return np.flatnonzero(rng.random(scenario.size) < within)


def _draw_list(
    scenario: Scenario, plan: ListPlan, world: _World, rng: np.random.Generator
) -> tuple[pl.DataFrame, Integers]:
    """The list's frame, and the person behind each row. Outsiders follow the population."""
    captured = _capture(scenario, plan, world, rng)
    twice = captured[rng.random(len(captured)) < plan.duplicates]
    erroneous, late = rng.binomial(len(captured), [plan.erroneous, plan.out_of_scope])
    people = (
        world.people
        + draw_outsiders(world.people, erroneous, False, world.naming, rng)
        + draw_outsiders(world.people, late, True, world.naming, rng)
    )
    person = np.concatenate([twice, captured, scenario.size + np.arange(erroneous + late)])
    sample = scenario.sample
    is_survey = sample is not None and sample.list == plan.name
    rows = rng.permutation(len(person))
    if is_survey:
        rows = rows[world.weight[people.household[person[rows]]] > 0]
    if not len(rows):
        raise InputError(f'The list "{plan.name}" came out empty. Raise its capture, or the size.')
    person, repeated = person[rows], rows < len(twice)
    household = people.household[person]

    # Movers and some duplicates are found at another address. Their area stays that of census day.
    count = len(world.group)
    level = plan.noise * np.array([1, *(group.noise for group in scenario.groups)])[world.group]
    moved = rng.standard_exponential(count) < MOVING_RATE * level
    home = np.where(moved, rng.integers(count, size=count), np.arange(count))[household]
    alone = rng.standard_exponential(len(person)) < MOVING_RATE / 2 * level[household]
    alone |= repeated & (rng.random(len(person)) < 0.25)
    home[alone] = rng.integers(count, size=int(alone.sum()))

    values = {
        "forename": people.forename[person],
        "surname": people.surname[person],
        "born": birth_dates(people.days_old[person]),
        "sex": _labels(("M", "F"), people.female[person]),
        "address": world.homes.address[home],
        "postcode": world.homes.postcode[home],
    }
    add_noise(values, level[household], world.naming, rng)
    # A stream of its own, so that a list's habits change neither its people nor its errors.
    [habits] = rng.spawn(1)
    write_down(values, plan, world.naming, habits)
    for number, group in enumerate(scenario.groups, 1):
        for field in group.lacks.get(plan.name, ()):
            values[field][world.group[household] == number] = None
    if scenario.whole_names:
        values["name"] = whole_names(values, plan.name_form, world.naming, habits)
    values = _strata(scenario, world, people, person) | values

    columns = {records.ID: _numbered(plan.name[:3].upper(), np.arange(len(person)))}
    if scenario.households:
        own_number = np.where(alone, count + np.cumsum(alone) - 1, household)
        numbers = rng.permutation(count + int(alone.sum()))[own_number]
        columns[records.HOUSEHOLD] = _numbered("H", numbers)
    parts = scenario.fields if plan.name_form == "split" else ()
    for name in dict.fromkeys([*parts, *_fields(scenario), *scenario.stratum_columns]):
        columns[name] = pl.Series(values[name].tolist(), dtype=pl.String)
    if plan.born_as == "age" and "born" in columns:
        columns[_STATED_AGE], columns["born"] = columns["born"], AGE + columns["born"]
    if is_survey:
        columns[records.WEIGHT] = pl.Series(world.weight[household])
        columns[records.CLUSTER] = _numbered("A", world.area[household])
        columns[records.DESIGN_STRATUM] = pl.Series(_AREA_KINDS).gather(world.hard[household] * 1)
    elif sample is not None and sample.area_on_other_lists:
        columns[records.AREA] = _numbered("A", world.area[household])
    out_of_scope = person >= scenario.size + erroneous
    if plan.erroneous:
        unchecked = np.flatnonzero(rng.random(len(person)) >= plan.checked)
        is_erroneous = pl.Series((person >= scenario.size) & ~out_of_scope)
        columns[records.ERRONEOUS] = is_erroneous.scatter(unchecked, None)
    if plan.out_of_scope:
        columns[records.OUT_OF_SCOPE] = pl.Series(out_of_scope)
    frame = pl.DataFrame(columns)
    if plan.visitors:
        rows = repeat_visits(len(person), plan, habits)
        ids = _numbered(plan.name[:3].upper(), np.arange(len(rows))).alias(records.ID)
        return frame[rows].with_columns(ids), person[rows]
    return frame, person


def _strata(
    scenario: Scenario, world: _World, people: Inhabitants, person: Integers
) -> dict[str, Texts]:
    """The true value of each stratum column."""
    household = people.household[person]
    band = np.digitize(people.days_old[person] / 365.25, list(_AGE_BANDS.values())[1:])
    coded: dict[str, tuple[tuple[str, ...], Integers | Flags]] = {
        "sex": (("M", "F"), people.female[person]),
        "age": (tuple(_AGE_BANDS), band),
        "region": (REGIONS, world.homes.region[household]),
        "group": ((OTHERS, *(group.name for group in scenario.groups)), world.group[household]),
        "hard_to_count": (_AREA_KINDS, world.hard[household]),
    }
    return {name: _labels(*coded[name]) for name in scenario.stratum_columns}


def _true_sizes(scenario: Scenario, world: _World) -> dict[str, int]:
    sizes = {TOTAL: scenario.size}
    if strata := _strata(scenario, world, world.people, np.arange(scenario.size)):
        frame = pl.DataFrame({name: values.tolist() for name, values in strata.items()})
        for *values, count in frame.group_by(*strata).len().sort(*strata).iter_rows():
            sizes[",".join(map("{}={}".format, strata, values))] = count
    return sizes


def _labels(labels: tuple[str, ...], codes: Integers | Flags) -> Texts:
    return np.array(labels, dtype=object)[codes.astype(np.int64)]


def _numbered(prefix: str, numbers: Integers) -> pl.Series:
    return prefix + pl.Series(numbers + 1).cast(pl.String).str.zfill(7)


def _settings(one: Records, scenario: Scenario, naming: Naming) -> ListSettings:
    """Each "@" column is written under the name of its study key."""
    keys = {name[1:]: name[1:] for name in one.frame.columns if name.startswith("@")}
    keys["id"] = "record_id"
    path = Path(f"{one.name}.csv")
    split = scenario.whole_names and "surname" in one.frame.columns
    columns: dict[str, object] = {"name": naming.order} if split else {}
    if _STATED_AGE in one.frame.columns:
        columns["born"] = _STATED_AGE
    return ListSettings.model_validate(
        {"name": one.name, "path": path, "unique": one.unique, "columns": columns} | keys
    )
