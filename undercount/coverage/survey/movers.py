"""Procedures A, B and C for people who moved between census day and the survey.

NON, OUT and IN are the weighted non-movers, out-movers and in-movers, and M marks the matched.

    A   (MNON + MOUT) / (NON + OUT)
    B   (MNON + MIN) / (NON + IN)
    C   (MNON + IN · MOUT / OUT) / (NON + IN)

Out-movers can be matched but are badly reported, and in-movers the reverse. C takes the number of
movers from the one and their match rate from the other.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.coverage.columns import by_person
from undercount.coverage.result import Finding
from undercount.coverage.survey.replicate_weights import add_rows, ratio
from undercount.errors import InputError
from undercount.estimators.table import Bools, Floats, Ints
from undercount.records import MOVER, MOVER_STATUSES, Records

NON, OUT, IN = range(len(MOVER_STATUSES))

# With fewer out-movers, a class often has none in a replicate, and one would stand for too many.
LEAST_OUT_MOVERS = 10


def read_status(survey: Records, people: pl.DataFrame, procedure: str) -> Ints:
    """NON, OUT or IN for each person of the survey."""
    if MOVER not in survey.frame.columns:
        return np.full(int((people["copy"] == 0).sum()), NON)
    code = pl.col(MOVER).cast(pl.Enum(MOVER_STATUSES)).to_physical().cast(pl.Int64)
    status = by_person(survey, people, [code])[MOVER].fill_null(NON).to_numpy()
    present = {each for each in (OUT, IN) if (status == each).any()}
    needed = {"A": {OUT}, "B": {IN}, "C": {OUT, IN}}[procedure]
    if present and not needed <= present:
        lacking, other = ("out_mover", "B") if OUT not in present else ("in_mover", "A")
        raise InputError(
            f'Procedure {procedure} needs movers of the status "{lacking}", and the list '
            f'"{survey.name}" has none. Set movers = "{other}" under [estimation], or check the '
            "codes of its `mover` column."
        )
    return status


def counted_by(procedure: str, status: Ints) -> Bools:
    """Who is in the P-sample."""
    return np.asarray(status != {"A": IN, "B": OUT}.get(procedure, -1))


@dataclass(frozen=True)
class ProcedureC:
    """Reweights out-movers by IN / OUT in each class. Classes with few pool their match rate."""

    status: Ints  # by cell, like the next
    weighting_class: Ints
    adequate: Bools  # by class
    donors: Bools  # by cell: the out-movers whose match rate the other classes take

    def __call__(self, matched: Floats, people: Floats) -> tuple[Floats, Floats]:
        group, classes = self.weighting_class, len(self.adequate)
        left, came = (
            add_rows(people[self.status == each], group[self.status == each], classes)
            for each in (OUT, IN)
        )
        own = self.adequate[:, None] & (left > 1e-9)
        stayed = ratio(*(each[self.status == NON].sum(axis=0) for each in (matched, people)))
        pooled = ratio(matched[self.donors].sum(axis=0), people[self.donors].sum(axis=0), stayed)
        matched, people = matched.copy(), people.copy()
        out, into = self.status == OUT, self.status == IN
        scale = (own * ratio(came, left))[group[out]]
        matched[out] *= scale
        people[out] *= scale
        people[into] *= ~own[group[into]]
        matched[into] = people[into] * pooled
        return matched, people


def procedure_c(status: Ints, weighting_class: Ints, classes: int, records: Floats) -> ProcedureC:
    """From each cell's status, class and number of survey records."""
    out = status == OUT
    adequate = np.bincount(weighting_class, records * out, classes) >= LEAST_OUT_MOVERS
    donors = out & ~adequate[weighting_class]
    if records[donors].sum() < LEAST_OUT_MOVERS:
        donors = out
    return ProcedureC(status, weighting_class, adequate, donors)


def describe(procedure: str, status: Ints, weight: Floats) -> list[Finding]:
    if not status.any():
        return []
    left, came = (float(weight[status == each].sum()) for each in (OUT, IN))
    if procedure == "A" and left < 0.8 * came:
        text = (
            f"Out-movers number {left / came:.0%} of in-movers, so many went unreported. Movers "
            'are missed more often, and procedure A is then too low. Set movers = "C".'
        )
        return [Finding("closure", True, text)]
    if procedure == "C" and (status == OUT).sum() < 3 * LEAST_OUT_MOVERS:
        text = "The movers' match rate rests on very few out-movers, so it is rough."
        return [Finding("closure", True, text)]
    return [Finding("closure", False, f"Movers are treated by procedure {procedure}.")]
