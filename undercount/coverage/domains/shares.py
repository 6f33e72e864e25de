"""From coverage factors to each domain's share of each stratum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse, special

from undercount.coverage.breakdown import PARTS, SEX_AND_AGE, SHARES, Breakdown
from undercount.coverage.columns import coded_by_person
from undercount.coverage.domains.classification import NOT_STATED, NOWHERE, Classification
from undercount.coverage.domains.synthetic_error import synthetic_errors
from undercount.coverage.extrapolation import cases
from undercount.coverage.result import Finding
from undercount.coverage.strata.crossing import cross
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.survey.frame import SurveyFrame
from undercount.coverage.survey.replicate_weights import ratio
from undercount.estimators.table import Floats, Ints
from undercount.records import AREA, Records
from undercount.rematch.people import narrow

_MISFIT = 0.001  # the chance that some domain of a classification stands out so far by accident


@dataclass(frozen=True)
class Sums:
    """The census counts [row, kind] of the strata, and after them of the domains."""

    strata: int
    everyone: sparse.csr_array
    defined: sparse.csr_array  # without whole-person imputations


def census_sums(frame: SurveyFrame, strata: int, domains: Sequence[Classification]) -> Sums:
    census, kinds = frame.census, frame.kinds

    def counts(row: Ints, rows: int, people: int) -> sparse.csr_array:
        own = row[:people] - NOWHERE, rows + 1, census.kind[:people], kinds.count
        return cases.cross(*own, census.size[:people])[1:]

    stratum = narrow(kinds.stratum)[census.kind]
    rows = [(stratum, strata), *((e.census, len(e.labels)) for e in domains)]

    def stacked(people: int) -> sparse.csr_array:
        return sparse.csr_array(sparse.vstack([counts(*each, people) for each in rows]))

    everyone = stacked(len(census.kind))
    whole = census.defined == len(census.kind)
    return Sums(strata, everyone, everyone if whole else stacked(census.defined))


def break_down(
    frame: SurveyFrame,
    sums: Sums,
    domains: Sequence[Classification],
    cells: pl.DataFrame,
    drawn: Floats | None,
    outside_ratios: Floats,
) -> tuple[Breakdown, list[Finding]]:
    """`drawn` [row, replicate] is how the rows' populations vary, if a regression gives them."""
    stratum, count = frame.kinds.stratum, sums.strata
    share = ratio(frame.factors, (sums.everyone[:count] @ frame.factors)[stratum])
    by_stratum = sparse.csr_array((share, (np.arange(len(share)), stratum)), (len(share), count))
    shares = sparse.coo_array(sums.everyone[count:] @ by_stratum)
    within = np.zeros((0, shares.shape[0]))
    if drawn is not None:
        within = (drawn[count:] - shares @ drawn[:count]).T
    errors, findings = [np.zeros(0)], []
    for each in domains:
        error, said = _synthetic(frame, each)
        errors.append(error)
        findings += said
    parts = {
        "by": [each.by for each in domains for _ in each.labels],
        "domain": [label for each in domains for label in each.labels],
        "counted": sums.defined[count:] @ frame.correct_rates,
        "synthetic": np.concatenate(errors),
    }
    rows = {"part": shares.row, "stratum": shares.col, "share": shares.data}
    made = Breakdown(
        parts=pl.DataFrame(parts, schema=PARTS),
        shares=pl.DataFrame(rows, schema=SHARES),
        within=within,
        cells=cells,
        kind_stratum=stratum,
        kind_share=share * sums.everyone[:count].sum(axis=0),
        outside_ratios=outside_ratios,
    )
    return made, findings


def _synthetic(frame: SurveyFrame, domains: Classification) -> tuple[Floats, list[Finding]]:
    count, name = len(domains.labels), domains.by.replace(",", " and ")
    if domains.survey is None:
        text = (
            f"The domains by {name} are synthetic: each gets the coverage of people who are "
            "otherwise like its own. The survey does not record that, so it cannot test them, and "
            "their intervals leave out any difference of their own. Record it in the survey too."
        )
        return np.zeros(count), [Finding("strata", True, text)] * (domains.by != SEX_AND_AGE)
    errors, residuals = synthetic_errors(frame, domains.census, domains.survey, count)
    if np.abs(residuals).max() < -special.ndtri(_MISFIT / 2 / count):
        return errors, []
    text = (
        f"The survey shows that coverage differs by {name} more than the estimator allows. Those "
        "domains' figures are synthetic, and their intervals are widened for it. To measure the "
        "difference, name it in [strata] by, `covariates` or `area_effects`."
    )
    return errors, [Finding("homogeneity", True, text)]


def census_cells(
    census: Records,
    people: pl.DataFrame,
    frame: SurveyFrame,
    strata: Strata,
    domains: Sequence[Classification],
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The census by stratum, area and domain; and by area and stratum alone."""
    names, area = pl.Series([NOT_STATED]), np.broadcast_to(0, len(frame.census.kind))
    if AREA in census.frame.columns:
        found = coded_by_person(census, people, AREA, lambda each: each.fill_null(NOT_STATED))
        names, area = found.values, found.codes
    codes, figures = _by_cell(frame, area, domains)
    label = pl.Series("stratum", strata.labels)
    areas = (
        figures.with_columns(area=codes[:, 0], stratum=codes[:, 1])
        .group_by("area", "stratum", maintain_order=True)
        .sum()
        .sort("area", pl.lit(label.rank()).gather(pl.col("stratum")))
    )
    areas = areas.with_columns(
        area=names.gather(areas["area"]), stratum=label.gather(areas["stratum"])
    )
    cells = pl.DataFrame(
        [label.gather(codes[:, 1]), names.gather(codes[:, 0]).alias("area"), figures["people"]]
    )
    labels = [
        pl.Series(f"by {each.by}", [f"{each.by}=", *each.labels]).gather(codes[:, at])
        for at, each in enumerate(domains, 2)
    ]
    if AREA not in census.frame.columns:
        cells, areas = cells.with_columns(area=pl.lit(None, pl.String)), areas.clear()
    return cells.with_columns(labels), areas


def _by_cell(
    frame: SurveyFrame, area: Ints, domains: Sequence[Classification]
) -> tuple[Ints, pl.DataFrame]:
    """The codes of each cell's area, stratum and domains, and its figures."""
    counts = frame.census
    stratum = narrow(frame.kinds.stratum)[counts.kind]
    codes, cell = cross([area, stratum, *(each.census - NOWHERE for each in domains)])

    def weighted(by_kind: Floats) -> Floats:
        values = by_kind[counts.kind]
        values *= counts.size
        return values

    defined = slice(counts.defined)
    correct = np.bincount(cell[defined], weighted(frame.correct_rates)[defined], len(codes))
    population = weighted(frame.factors)
    share = ratio(np.bincount(cell, population), np.bincount(stratum, population)[codes[:, 1]])
    return codes, pl.DataFrame({"people": np.bincount(cell), "counted": correct, "share": share})
