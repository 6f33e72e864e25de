"""Griffin's (2013) three triple-system estimates, for a census C, a survey P and a register A."""

from dataclasses import replace
from typing import Literal

from undercount.errors import InputError
from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import hierarchical
from undercount.estimators.table import CountTable, Floats

Triple = Literal["nsoi", "ji", "ci"]

_CP, _CA, _PA = 0b011, 0b101, 0b110
INTERACTIONS: dict[Triple, tuple[int, ...]] = {
    "nsoi": (_CP, _CA, _PA),  # no second-order interaction
    "ji": (_CP,),  # A is independent of C and P jointly
    "ci": (_CP, _CA),  # P and A are independent given C
}


def griffin(table: CountTable, which: Triple) -> Estimate:
    """The log-linear fit whose closed form `triple_system` gives."""
    if len(table.lists) != 3:
        raise InputError(f"Griffin's estimates need 3 lists, but there are {len(table.lists)}.")
    result = loglinear(table, hierarchical(table.lists, INTERACTIONS[which]))
    return replace(result, estimator=f"griffin_{which}")


def triple_system(counts: Floats, which: Triple) -> Floats:
    """The estimate for `counts[..., 8]`. CI is that of the paper's text, not of its Appendix 3."""
    x100, x010, x110, x001, x101, x011, x111 = (counts[..., cell] for cell in range(1, 8))
    match which:
        case "nsoi":
            unseen = x111 * x001 * x100 * x010 / (x011 * x101 * x110)
        case "ji":
            unseen = x001 * (x110 + x100 + x010) / (x111 + x101 + x011)
        case "ci":
            unseen = x001 * x010 / x011
    total: Floats = counts[..., 1:].sum(axis=-1) + unseen
    return total
