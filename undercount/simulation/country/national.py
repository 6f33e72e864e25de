"""The national demo: a country with every complication at once, as files that a run reads."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from undercount import records as col
from undercount.frames import unpacked
from undercount.simulation.country.fieldwork import Country, take_census, take_survey
from undercount.simulation.country.land import draw_land
from undercount.simulation.country.plan import CountryPlan

PLAN = CountryPlan(
    size=200_000,
    sampled=0.1,
    subsampled=0.5,
    imputed=0.4,
    movers=0.15,
    reported=0.5,
    padded_areas=0.08,
    padding=0.1,
    unresolved=0.1,
    duplicates=0.01,
    hidden_men=0.03,
    named=True,
)
_RATIO_BANDS = ((20, 34), (35, 49))

_STUDY = """\
name = "{name}"

[[lists]]
name = "census"
path = "census.csv"
id = "record_id"
household = "household"
area = "area"
imputed = "imputed"                    # whole-person imputations, which are never linked
erroneous = "erroneous"                # the E-sample: yes, no, unresolved, or blank
erroneous_weight = "erroneous_weight"
values.born = {{ 1900-01-01 = "" }}      # what enumerators wrote for an unknown date

[[lists]]
name = "pes"
path = "pes.csv"
id = "record_id"
household = "household"
unique = true
weight = "weight"
area_weight = "area_weight"            # the first stage, as hard areas are subsampled
cluster = "cluster"
design_stratum = "design_stratum"
mover = "mover"
values.born = {{ 1900-01-01 = "" }}

[fields]
forename = "name"
surname = "name"
born = "date"
sex = "category"
address = "text"
postcode = "code"

[strata]
by = ["sex", "tenure"]
band = {{ from = "age", breaks = [5, 20, 35, 50, 65] }}

[estimation]
movers = "C"
covariates = ["age", "sex", "tenure"]
area_effects = "district"
domains = [["district"], ["sex", "band"]]
sex_ratios = "sex_ratios.csv"
content = ["sex"]

[rematch]
"""


def draw_nation(seed: int, plan: CountryPlan = PLAN) -> Country:
    rng = np.random.default_rng(seed)
    return take_survey(plan, take_census(plan, draw_land(plan, rng), rng), rng)


def write_nation(country: Country, name: str, answers: Mapping[str, Path], folder: Path) -> Path:
    """Write the lists, the truth, the true sex ratios and study.toml. Return the last's path."""
    folder.mkdir(parents=True, exist_ok=True)
    for each in country.lists:
        frame = unpacked(each.frame)
        if col.UNRESOLVED in frame.columns:
            word = pl.col(col.ERRONEOUS).replace_strict({True: "yes", False: "no"}, default=None)
            mark = pl.when(col.UNRESOLVED).then(pl.lit("unresolved")).otherwise(word)
            frame = frame.with_columns(mark.alias(col.ERRONEOUS))
        frame = frame.drop(col.UNRESOLVED, col.UNSOUGHT, strict=False)
        frame = frame.rename(lambda own: "record_id" if own == col.ID else own.lstrip("@"))
        frame.write_csv(folder / f"{each.name}.csv", float_precision=4)
    country.truth.write_csv(folder / "truth.csv")
    age, male = country.residents["age"].cast(pl.Int64), country.residents["sex"] == "M"
    bands = [(low, high, male.filter(age.is_between(low, high))) for low, high in _RATIO_BANDS]
    ratios = [(low, high, int(men.sum()) / int((~men).sum())) for low, high, men in bands]
    names = ["age_from", "age_to", "men_per_woman"]
    pl.DataFrame(ratios, names, orient="row").write_csv(
        folder / "sex_ratios.csv", float_precision=4
    )
    path = folder / "study.toml"
    keys = "".join(f'{key} = "{file}"\n' for key, file in answers.items())
    path.write_text(_STUDY.format(name=name) + keys, encoding="utf-8")
    return path


def true_sizes(country: Country, *by: str) -> dict[str, int]:
    """The population of each domain, by its label."""
    counts = country.residents.group_by(*by).len().rows()
    return {",".join(map("{}={}".format, by, values)): size for *values, size in counts}
