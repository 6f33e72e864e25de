"""The adjustment for correlation bias, from sex ratios that are known from outside.

Men whom the census misses tend to be missed by the survey too. Taking the women's estimate F as
right, an age band with the outside ratio R has R·F men, in the estimate and in each replicate.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from undercount.coverage.breakdown import SEX_AND_AGE
from undercount.coverage.columns import by_person
from undercount.coverage.domains.classification import NOWHERE, Classification
from undercount.coverage.domains.estimates import (
    beyond_replicates,
    limits,
    part_populations,
    stratum_errors,
    stratum_sizes,
)
from undercount.coverage.estimation.stratum import StratumEstimate
from undercount.coverage.result import SEX_RATIOS, Finding
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.tables import Tabulation
from undercount.errors import InputError
from undercount.estimators.estimate import Estimate
from undercount.estimators.table import TOTAL, Floats
from undercount.quoting import quote_codes
from undercount.records import Records
from undercount.study.lists.synonyms import sexes
from undercount.study.settings import Study
from undercount.study.sex_ratios import read_sex_ratios

ADJUSTED = "sex_ratio_adjusted"
_ISO_5218 = {"1": "♂", "2": "♀"}
_DAYS_IN_A_YEAR = 365.25
_NOTE = "Men are brought to the outside sex ratios, which are taken as exact."


def classify_by_sex_and_age(
    study: Study, path: Path, census: Records, people: pl.DataFrame
) -> tuple[Classification, Floats, list[Finding]]:
    """The women and then the men of each band, and each band's outside ratio."""
    bands = read_sex_ratios(path)
    if "sex" not in census.frame.columns:
        raise InputError(
            f'[estimation] sex_ratios needs a column "sex" in the list "{census.name}". If it is '
            'called something else there, give the list columns.sex = "its name there".'
        )
    male, said = _is_male(census)
    rows = by_person(census, people, [male.alias("male"), _age(study, census).alias("age")])
    low, high, outside = (column.to_numpy() for column in bands)
    age, sex = rows["age"].to_numpy(), rows["male"].to_numpy()
    band = np.searchsorted(low, age, side="right") - 1
    inside = (band >= 0) & (age <= high[band]) & np.isfinite(sex)
    place = np.where(inside, 2 * band + (sex == 1), NOWHERE)
    names = [f"{a:g}+" if np.isinf(b) else f"{a:g}-{b:g}" for a, b in zip(low, high, strict=True)]
    lacking = np.bincount(place[inside], minlength=2 * len(names)).reshape(-1, 2).min(axis=1) == 0
    if lacking.any():
        raise InputError(
            f'{path} has the ages {names[int(np.argmax(lacking))]}, but the list "{census.name}" '
            "does not have both men and women of those ages. Widen that band, or remove it."
        )
    if "sex" not in (*study.strata.by, *study.estimation.covariates):
        text = (
            "The adjustment by sex ratios takes the women's estimate as right, but men and women "
            "are estimated together here. Add sex to [strata] by, or to `covariates`."
        )
        said.append(Finding("independence", True, text))
    labels = [f"{sex}@{name}" for name in names for sex in "FM"]
    return Classification(SEX_AND_AGE, labels, place, None), outside, said


def _is_male(census: Records) -> tuple[pl.Expr, list[Finding]]:
    column = census.frame["sex"]
    tally = Counter(dict(column.drop_nulls().str.to_lowercase().value_counts().iter_rows()))
    meanings, said = sexes(tally), []
    if not meanings and set(_ISO_5218) <= set(tally) and tally["0"] < tally["2"] / 2:
        meanings = _ISO_5218
        text = "For the sex ratios, sex 1 was read as male and 2 as female, as in ISO 5218."
        said.append(Finding("independence", False, text))
    if not meanings:
        raise InputError(
            f'[estimation] sex_ratios cannot tell men from women in the list "{census.name}", '
            f"whose sex is coded {quote_codes(column)}. Give each list "
            'values.sex = { "its code" = "M", "its other code" = "F" }.'
        )
    coded = {value: float(meaning == "♂") for value, meaning in meanings.items()}
    return pl.col("sex").str.to_lowercase().replace_strict(coded, default=None), said


def _age(study: Study, census: Records) -> pl.Expr:
    """In completed years."""
    if "age" in census.frame.columns and study.fields.get("age") != "date":
        return pl.col("age").cast(pl.Float64, strict=False).floor()
    dates = [n for n, kind in study.fields.items() if kind == "date" and n in census.frame.columns]
    if len(dates) != 1 or study.census_day is None:
        raise InputError(
            f'[estimation] sex_ratios needs ages in the list "{census.name}". Give it '
            'columns.age = "its name there"; or have one date of birth in [fields], and give '
            "`census_day`."
        )
    known = pl.col(dates[0]).str.strip_suffix("~").str.replace("-00-..$", "-07-01")
    born = known.str.replace("-00$", "-15").str.to_date("%Y-%m-%d", strict=False)
    born = pl.when(born.dt.year() > 0).then(born)
    return ((pl.lit(study.census_day) - born).dt.total_days() / _DAYS_IN_A_YEAR).floor()


@dataclass(frozen=True)
class Adjustment:
    bands: pl.DataFrame  # SEX_RATIOS
    rows: dict[str, Estimate]  # for the total and each stratum


def adjust(tabulation: Tabulation, strata: Sequence[StratumEstimate]) -> Adjustment:
    breakdown, sizes = tabulation.breakdown, stratum_sizes(strata)
    if not len(breakdown.outside_ratios) or np.isnan(sizes).any():
        return Adjustment(SEX_RATIOS.to_frame(), {})
    found, outside = part_populations(breakdown, strata), breakdown.outside_ratios
    part = (breakdown.parts["by"] == SEX_AND_AGE).arg_true().to_numpy()
    women, men = part[0::2], part[1::2]
    drawn = found.point[:, None] + np.column_stack([0 * found.point, found.errors])
    added = outside[:, None] * drawn[women] - drawn[men]
    # A band's added men go to the strata in proportion to the men who are there.
    spread = ratio(found.shares[men].toarray() * sizes, found.point[men, None]).T @ added
    errors = stratum_errors(strata) + spread[:, 1:] - spread[:, :1]
    point, further = sizes + spread[:, 0], np.nan_to_num(beyond_replicates(strata))
    figures = limits(
        np.append(point, point.sum()),
        np.vstack([errors, errors.sum(axis=0)]),
        np.append(further, further.sum()),
        tabulation.degrees_of_freedom,
    )
    rows = pl.DataFrame(figures).fill_nan(None).iter_rows(named=True)
    labels = [*(each.label for each in strata), TOTAL]
    bands = {
        "band": breakdown.parts["domain"].gather(men).str.strip_prefix("M@"),
        "men": found.point[men],
        "women": found.point[women],
        "ratio": found.point[men] / found.point[women],
        "outside_ratio": outside,
        "adjusted_men": outside * found.point[women],
    }
    return Adjustment(
        pl.DataFrame(bands, schema=SEX_RATIOS),
        {
            label: Estimate(ADJUSTED, strata[0].headline.model, note=_NOTE, **row)
            for label, row in zip(labels, rows, strict=True)
        },
    )
