"""Generated lists in the columns that a test asks for, and the study that `init` drafts of them."""

import numpy as np
import polars as pl

from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario
from undercount.study.draft.write import write_draft
from undercount.study.load import load_study

FIELDS = ("forename", "surname", "born", "sex")


def lists(first=(), second=(), size=1200, **keys):
    """Each list's columns, and the person and the household behind each row."""
    plans = [
        {"name": "census", "capture": 0.9, **dict(first)},
        {"name": "pes", "capture": 0.8, **dict(second)},
    ]
    made = generate(Scenario(size=size, lists=plans, **{"fields": FIELDS, **keys}), seed=3)
    return [
        one.frame.with_columns(person=made.truth.filter(list=one.name)["entity"])
        .drop("@id", *["born"] * ("age_in_years" in one.frame))
        .rename(lambda name: name.lstrip("@").replace("age_in_years", "born"))
        for one in made.lists
    ]


def trait(values, seed):
    """One of this many values for each person, the same in every list."""
    draws = np.random.default_rng(seed).integers(1, values + 1, 10_000)
    return pl.lit(pl.Series(draws)).gather(pl.col("person"))


def draft(folder, *frames, blind=False):
    """The study, and what init warns of. If `blind`, headings say nothing and are then restored."""
    paths, meant = [], {}
    for number, frame in enumerate(frames):
        frame = frame.drop("person", strict=False)
        if blind:
            names = {name: f"{'pqr'[number]}{at}" for at, name in enumerate(frame.columns)}
            meant |= {blinded: name for name, blinded in names.items()}
            frame = frame.rename(names)
        paths.append(folder / f"list{number}.csv")
        frame.write_csv(paths[-1])
    _, warnings = write_draft(paths, folder / "study.toml")
    study = load_study(folder / "study.toml")
    fields = {
        tuple(" ".join(meant.get(h, h) for h in one.headings(name)) for one in study.lists): kind
        for name, kind in study.fields.items()
    }
    return study, fields, "\n".join(warnings)
