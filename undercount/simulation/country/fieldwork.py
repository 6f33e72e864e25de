"""The census and the survey of a made-up country, with the truth about them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount import records as col
from undercount.estimators.table import Bools, Floats, Ints
from undercount.frames import unpacked
from undercount.records import Records
from undercount.simulation.country.land import (
    NAMING,
    Land,
    chance_of_being_missed,
    luck,
    sample_areas,
)
from undercount.simulation.country.plan import CountryPlan
from undercount.simulation.generator.noise import add_noise
from undercount.simulation.generator.people import Homes, birth_dates, draw_homes

_HIDDEN_AGES = (20, 49)
_NON, _OUT, _IN = range(len(col.MOVER_STATUSES))
_IDENTIFYING = ("forename", "surname", "born", "address", "postcode")


@dataclass(frozen=True)
class Country:
    lists: tuple[Records, Records]
    truth: pl.DataFrame  # list, record_id, entity: a row for each record
    residents: pl.DataFrame  # district, tenure, sex, age: a row for each real person


@dataclass(frozen=True)
class _Rows:
    """One list's records."""

    entity: Ints  # beyond the population for a record of nobody
    like: Ints  # the person whose age and sex it has
    home: Ints  # the dwelling where it was written


@dataclass(frozen=True)
class Enumeration:
    """A census before its checks. Any number of surveys may follow it."""

    land: Land
    rows: _Rows
    frame: pl.DataFrame
    hidden: Bools  # by person: those whom no list can find
    homes: Homes | None
    residents: pl.DataFrame


def take_census(plan: CountryPlan, land: Land, rng: np.random.Generator) -> Enumeration:
    """Made-up and imputed records borrow the age and sex of someone at random."""
    age, home, everyone = land.age, land.people.household, np.arange(plan.size)
    hidden = ~land.people.female & (age >= _HIDDEN_AGES[0]) & (age <= _HIDDEN_AGES[1])
    hidden &= rng.random(plan.size) < plan.hidden_men
    counted = (luck(land, rng) >= chance_of_being_missed(land)) & ~hidden
    real = np.flatnonzero(counted)
    padded = (rng.permutation(len(land.hard)) < plan.padded_areas * len(land.hard))[land.area]
    hosts = real[padded[home[real]] & (rng.random(len(real)) < plan.padding)]
    filled = np.flatnonzero(~counted & (rng.random(plan.size) < plan.imputed))
    real = np.concatenate([real, real[rng.random(len(real)) < plan.duplicates]])
    extra = len(hosts) + len(filled)
    rows = _Rows(
        np.concatenate([real, plan.size + np.arange(extra)]),
        np.concatenate([real, rng.integers(plan.size, size=extra)]),
        home[np.concatenate([real, hosts, filled])],
    )
    homes = draw_homes(len(land.area), rng) if plan.named else None
    frame = _written(land, rows, homes, "C", rng)
    frame = frame.with_columns(_labelled(col.AREA, "A", land.area[rows.home]))
    if plan.imputed:
        imputed = np.arange(frame.height) >= len(real) + len(hosts)
        frame = frame.with_columns(pl.Series(col.IMPUTED, imputed))
        if plan.named:
            frame = frame.with_columns(pl.when(~pl.col(col.IMPUTED)).then(pl.col(*_IDENTIFYING)))
    residents = _described(land, _Rows(everyone, everyone, home))
    return Enumeration(land, rows, frame, hidden, homes, residents)


def take_survey(plan: CountryPlan, census: Enumeration, rng: np.random.Generator) -> Country:
    land = census.land
    first_stage = sample_areas(plan, land, rng)[land.area]
    rate = np.where(land.hard[land.area], plan.subsampled, 1)
    weight = first_stage / rate * (rng.random(len(rate)) < rate)
    answers = (luck(land, rng) < plan.response) & ~census.hidden
    rows, status = _survey_rows(plan, land, answers, weight > 0, rng)
    unsought = status == (_OUT if plan.procedure == "B" else _IN)
    survey = _written(land, rows, census.homes, "S", rng).with_columns(
        pl.Series(col.WEIGHT, weight[rows.home]),
        pl.Series(col.AREA_WEIGHT, first_stage[rows.home]),
        _labelled(col.CLUSTER, "A", land.area[rows.home]),
        pl.Series(col.DESIGN_STRATUM, ["easy", "hard"]).gather(1 * land.hard[land.area[rows.home]]),
    )
    if plan.movers:
        mover = pl.Series(col.MOVER, col.MOVER_STATUSES).gather(status)
        survey = survey.with_columns(mover, pl.Series(col.UNSOUGHT, unsought))
    frame = census.frame
    if plan.padded_areas:
        frame = frame.with_columns(_checks(plan, census, rows.entity[~unsought], weight, rng))
    lists = Records("census", frame, not plan.duplicates), Records("pes", survey, True)
    truth = pl.concat(
        unpacked(each.frame).select(list=pl.lit(each.name), record_id=col.ID, entity=entity)
        for each, entity in zip(lists, (census.rows.entity, rows.entity), strict=True)
    )
    return Country(lists, truth, census.residents)


def _survey_rows(
    plan: CountryPlan, land: Land, answers: Bools, sought: Bools, rng: np.random.Generator
) -> tuple[_Rows, Ints]:
    """Each household that moves takes the dwelling of another, of the same tenure."""
    home, moved = land.people.household, land.mover[land.people.household]
    new_home = np.arange(len(land.area))
    for tenure in (land.renter, ~land.renter):
        new_home[land.mover & tenure] = rng.permutation(new_home[land.mover & tenure])
    reported = (rng.random(len(land.area)) < plan.reported)[home]
    parts = {
        _NON: (answers & ~moved, home),
        _OUT: (answers & moved & reported, home),
        _IN: (answers & moved, new_home[home]),
    }
    chosen = {status: np.flatnonzero(who & sought[at]) for status, (who, at) in parts.items()}
    person = np.concatenate(list(chosen.values()))
    where = np.concatenate([parts[status][1][who] for status, who in chosen.items()])
    return _Rows(person, person, where), np.repeat(list(chosen), [len(e) for e in chosen.values()])


def _checks(
    plan: CountryPlan, census: Enumeration, surveyed: Ints, weight: Floats, rng: np.random.Generator
) -> list[pl.Expr | pl.Series]:
    """The E-sample is the census records of the survey's dwellings."""
    rows = census.rows
    checked = weight[rows.home] > 0
    if plan.imputed:
        checked &= ~census.frame[col.IMPUTED].to_numpy()
    unresolved = checked & ~np.isin(rows.entity, surveyed)
    unresolved &= rng.random(len(checked)) < plan.unresolved
    erroneous = pl.Series(rows.entity >= plan.size)
    return [
        pl.when(pl.Series(checked & ~unresolved)).then(erroneous).alias(col.ERRONEOUS),
        pl.when(pl.Series(checked)).then(weight[rows.home]).alias(col.ERRONEOUS_WEIGHT),
        pl.Series(col.UNRESOLVED, unresolved),
    ]


def _described(land: Land, rows: _Rows) -> pl.DataFrame:
    return pl.DataFrame(
        [
            _labelled("district", "D", land.district[land.area[rows.home]]),
            pl.Series("tenure", ["own", "rent"]).gather(1 * land.renter[rows.home]),
            pl.Series("sex", ["M", "F"]).gather(1 * land.people.female[rows.like]),
            pl.Series("age", land.age[rows.like]).cast(pl.String),
        ]
    )


def _written(
    land: Land, rows: _Rows, homes: Homes | None, prefix: str, rng: np.random.Generator
) -> pl.DataFrame:
    frame = _described(land, rows)
    frame = frame.insert_column(0, _labelled(col.ID, prefix, np.arange(frame.height)))
    if homes is None:
        return frame
    people, nobody = land.people, rows.entity != rows.like
    namesake = np.where(nobody, rng.integers(len(people.female), size=len(nobody)), rows.like)
    days_old = people.days_old[rows.like]
    days_old = np.where(nobody, np.abs(days_old - rng.integers(1, 365, len(nobody))), days_old)
    values = {
        "forename": people.forename[rows.like],
        "surname": people.surname[namesake],
        "born": birth_dates(days_old),
        "sex": np.array(frame["sex"].to_list(), dtype=object),
        "address": homes.address[rows.home],
        "postcode": homes.postcode[rows.home],
    }
    add_noise(values, np.ones(frame.height), NAMING, rng)
    return frame.with_columns(
        _labelled(col.HOUSEHOLD, prefix, rows.home),
        *(pl.Series(name, each.tolist(), dtype=pl.String) for name, each in values.items()),
    )


def _labelled(name: str, prefix: str, numbers: Ints) -> pl.Series:
    every = pl.int_range(1, int(numbers.max(initial=0)) + 2, eager=True).cast(pl.String)
    return (prefix + every.str.zfill(2)).gather(numbers).alias(name)
