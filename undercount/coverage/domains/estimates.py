"""Each domain's population and interval, from those of the strata."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from undercount.coverage.breakdown import SEX_AND_AGE, Breakdown
from undercount.coverage.estimation.stratum import StratumEstimate
from undercount.coverage.result import DOMAINS
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.tables import Tabulation
from undercount.estimators.estimate import Z_95
from undercount.estimators.interval import percentile_limits, student_widening
from undercount.estimators.table import Floats

_UNBOUNDED = 1e15  # stands for a replicate that has no estimate
_WHOLE = 1 - 1e-9  # a share that is all of a stratum


@dataclass(frozen=True)
class Populations:
    """Of the parts of a Breakdown."""

    shares: sparse.csr_array  # [part, stratum]
    point: Floats  # NaN where a stratum has no estimate
    errors: Floats  # [part, replicate]


def part_populations(breakdown: Breakdown, strata: Sequence[StratumEstimate]) -> Populations:
    part, stratum, share = (column.to_numpy() for column in breakdown.shares)
    shares = sparse.csr_array((share, (part, stratum)), (breakdown.parts.height, len(strata)))
    errors = shares @ stratum_errors(strata)
    if len(breakdown.within):
        errors += breakdown.within.T
    return Populations(shares, shares @ stratum_sizes(strata), errors)


def stratum_sizes(strata: Sequence[StratumEstimate]) -> Floats:
    return np.array([each.headline.estimate for each in strata], dtype=np.float64)


def stratum_errors(strata: Sequence[StratumEstimate]) -> Floats:
    drawn = np.array([each.errors.overall - each.errors.bias for each in strata])
    return np.nan_to_num(drawn, nan=_UNBOUNDED, posinf=_UNBOUNDED)


def limits(
    point: Floats, errors: Floats, further: Floats | float, freedom: int | None
) -> dict[str, Floats]:
    """Percentile limits from `errors` [row, replicate], widened by a `further` variance."""
    bounded = np.abs(errors) < np.sqrt(_UNBOUNDED) * np.sqrt(np.abs(point[:, None]) + 1)
    variance = np.ma.array(errors, mask=~bounded).var(axis=1).filled(0)
    below, above = percentile_limits(errors, axis=1)
    stretch = student_widening(freedom)
    down, up = (
        np.sqrt((np.maximum(each, 0) * stretch) ** 2 + Z_95**2 * further)
        for each in (-below, above)
    )
    return {
        "estimate": point,
        "se": np.sqrt(variance + further) + 0 * point,
        "lower": point - down,
        "upper": np.where(bounded.mean(axis=1) > 0.975, point + up, np.nan),
    }


def beyond_replicates(strata: Sequence[StratumEstimate]) -> Floats:
    """The variance by which each stratum's stated error exceeds that of its replicates."""
    drawn = limits(stratum_sizes(strata), stratum_errors(strata), 0.0, None)["se"]
    stated = np.array([each.headline.se for each in strata], dtype=np.float64)
    return np.asarray(np.maximum(stated**2 - drawn**2, 0))


def domain_table(tabulation: Tabulation, strata: Sequence[StratumEstimate]) -> pl.DataFrame:
    """DOMAINS. To the replicates' variance is added that of being only a part of some strata.

    That is the synthetic error, or at the least the chance of how many were missed in the part.
    A stratum whose interval is wider than its replicates passes the excess on.
    """
    parts = tabulation.breakdown.parts
    if (parts["by"] == SEX_AND_AGE).all():
        return DOMAINS.to_frame()
    found, sizes = part_populations(tabulation.breakdown, strata), stratum_sizes(strata)
    point, counted = found.point, parts["counted"].to_numpy()
    squares = found.shares.power(2)
    cut = np.clip(1 - ratio(squares @ sizes, point), 0, 1)
    chance = np.maximum(point - counted, 0) * ratio(point, counted, 1)
    further = np.maximum((parts["synthetic"].to_numpy() * point) ** 2 * (cut > 1e-9), chance * cut)
    further += squares @ beyond_replicates(strata)

    figures = limits(point, found.errors, further, tabulation.degrees_of_freedom)
    figures["lower"] = np.maximum(figures["lower"], np.minimum(counted, point) * (cut > 1e-9))
    alone = np.flatnonzero((np.diff(found.shares.indptr) == 1) & (squares.sum(axis=1) > _WHOLE))
    for part in alone.tolist():
        same = strata[found.shares.indices[found.shares.indptr[part]]].headline
        for name in ("se", "lower", "upper"):
            figures[name][part] = np.nan if getattr(same, name) is None else getattr(same, name)
    rate = 1 - pl.col("counted") / pl.col("estimate")
    rows = parts.with_columns(**figures).with_columns(undercount_rate=rate)
    return rows.filter(pl.col("by") != SEX_AND_AGE).select(DOMAINS.names()).fill_nan(None)
