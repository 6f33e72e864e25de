"""Correcting for linkage error by inversion (Di Consiglio and Tuoto 2018, equation 4).

A transition matrix M has a row for each observed pattern and a column for each true one, and the
expected observed table is M times the true table. Row and column 0 are those of the identity.
"""

from dataclasses import replace

import numpy as np

from undercount.estimators.estimate import Estimate, no_estimate
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import Model
from undercount.estimators.table import CountTable, Floats

UNINFORMATIVE = "At these error rates a link says nothing about a match, so none can be corrected."


class CorrectionError(Exception):
    """The error rates cannot have produced the table. The message is a note for the user."""


def by_inversion(name: str, table: CountTable, model: Model, matrix: Floats) -> Estimate:
    """Fit the model to M⁻¹ times the observed table.

    As in the paper, the standard error treats the corrected table as if it had been observed.
    """
    try:
        corrected, note = settle(table, invert(table, matrix))
    except CorrectionError as reason:
        return no_estimate(name, model.text, str(reason))
    result = replace(loglinear(corrected, model, "delta"), estimator=name)
    if note and result.status == "ok":
        result = replace(result, status="boundary")
    return replace(result, note=f"{note} {result.note}".strip())


def invert(table: CountTable, matrix: Floats) -> Floats:
    """The true counts whose expected table is the observed one. Some may be negative."""
    try:
        return np.asarray(np.linalg.solve(matrix, table.counts))
    except np.linalg.LinAlgError:
        raise CorrectionError(UNINFORMATIVE) from None


def settle(table: CountTable, corrected: Floats) -> tuple[CountTable, str]:
    """The corrected table with its negative cells emptied, and a note that says so.

    A small cell goes negative when fewer errors happened than were expected. A cell that is more
    than three standard deviations of that number below zero refutes the rates.
    """
    excess = -corrected - 3 * np.sqrt(np.abs(corrected - table.counts)) - 1
    if not excess.max() <= 0:
        raise CorrectionError(
            f"The correction makes the count in {table.describe(int(excess.argmax()))} negative, "
            "by more than chance explains. These error rates do not fit this table."
        )
    negative = int((corrected < -1e-9 * (1 + table.seen)).sum())
    note = ""
    if negative:
        others = f", and {negative - 1} more" if negative > 1 else ""
        note = (
            f"The correction makes the count in {table.describe(int(corrected.argmin()))} "
            f"negative{others}."
        )
    return CountTable(table.lists, np.append(0, np.maximum(corrected[1:], 0))), note
