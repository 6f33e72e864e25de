"""The table of estimates, of a count table and of a run alike."""

from dataclasses import dataclass

from undercount.estimators.estimate import Estimate, Status


@dataclass(frozen=True)
class Row:
    """A row of estimates.csv."""

    stratum: str
    estimator: str
    model: str
    headline: bool
    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None
    counted: float
    undercount: float | None
    undercount_rate: float | None
    status: Status
    note: str


def make_row(stratum: str, result: Estimate, counted: float, *, headline: bool = False) -> Row:
    size = result.estimate
    return Row(
        stratum=stratum,
        estimator=result.estimator,
        model=result.model,
        headline=headline,
        estimate=size,
        se=result.se,
        lower=result.lower,
        upper=result.upper,
        counted=counted,
        undercount=None if size is None else size - counted,
        undercount_rate=(size - counted) / size if size else None,
        status=result.status,
        note=result.note,
    )
