"""Ding and Fienberg (1996), Survey Methodology 22: section 5."""

from collections.abc import Callable, Iterator

from undercount.estimators.dual.petersen import petersen
from undercount.estimators.linkage_error.conditional import fit_conditional, summarise
from undercount.estimators.linkage_error.ding_fienberg_models import model_2
from undercount.estimators.loglinear.model import parse_model
from undercount.estimators.table import CountTable
from undercount.simulation.published.comparison import Comparison, Example, Reason
from undercount.simulation.published.st_louis import REMATCH, STRATA, TABLE

_SOURCE = "Ding and Fienberg (1996)"
_FOUND = 1 - REMATCH.rates().missed_link_rate

# The estimate, standard error and fit with perfect matching, then with their Model 2.
_TABLE_5 = {
    "C + P + A": "1091.48 11.24 248.31 1083.58 10.93 244.56",
    "C*P + A": "1204.14 23.31 90.60 1194.73 22.86 87.30",
    "P*A + C": "1108.34 13.77 247.93 1100.03 13.40 244.53",
    "C*A + P": "1068.87 10.47 230.66 1061.09 10.10 226.42",
    "C*P + C*A": "1271.11 52.55 87.16 1256.77 50.97 84.37",
    "C*P + P*A": "1598.88 106.26 17.55 1585.03 104.93 15.88",
    "C*A + P*A": "1080.47 13.38 230.43 1072.19 12.88 226.44",
    "C*P + C*A + P*A": "2360.82 363.25 - 2309.55 352.36 -",
}
_TABLE_7 = {
    "quasi_symmetry": "1923.63 216.84 133.54 1906.61 213.47 133.50",
    "partial_quasi_symmetry": "2576.54 413.28 11.70 2557.08 409.39 11.72",
}
_TABLE_9 = {
    "O2": "780.83 294.81 11.70 777.98 293.99 11.69",
    "R2": "394.34 56.45 41.09 391.14 55.29 41.02",
    "O3": "765.45 254.57 25.99 759.97 252.44 25.98",
    "R3": "361.83 47.33 59.31 358.71 46.20 59.22",
}
_TABLE_10 = {
    "O2": "605.66 212.63 7.51 601.44 210.93 7.52",
    "R2": "652.34 205.12 0.04 646.59 202.58 0.04",
    "O3": "1124.00 473.26 8.27 1126.90 476.54 8.22",
    "R3": "611.78 200.82 2.92 605.91 198.26 2.92",
}

_DELTA = (
    "For the three models with one interaction, the printed standard error is not the delta "
    "method's. Ours is, and for C*P + A it is also Rcapture's."
)
_DELTA_SHARE = 0.025  # the most by which those standard errors differ
_ONE_INTERACTION = ("C*P + A", "P*A + C", "C*A + P")
_DIGITS = "The figures differ by a thousandth of a percent, which is numerical precision."
_THETA = (
    "The paper states θ = α², which we use, but its corrected quasi-symmetry figures are those of "
    "θ near 0.997, as the table at that value shows."
)
_SOUGHT = 0.99702
# The fifth place of θ moves the largest estimate by 0.03.
_SEARCH = Reason("The paper does not give this θ. It was found by search, to five places.", 0.03)
_DUAL = "704 × 616 / 487 is 890.48, not 893, and the standard error follows from it."

# From a model, a quantity, and its printed figures without and with the correction, to the reason
# for a difference in each.
_Reasons = Callable[[str, str, float, float], tuple[Reason | None, Reason | None]]


def examples() -> Iterator[Example]:
    rows = [
        row
        for model, printed in _TABLE_5.items()
        for row in _line(model, TABLE, model, printed, "X²", _log_linear_reasons)
    ]
    yield Example(f"{_SOURCE}, Table 5: log-linear models, and Model 2 at θ = α²", tuple(rows))

    dual = petersen(TABLE)
    rows = [
        Comparison("matching rate α, %", "99.6637", 100 * _FOUND),
        Comparison("θ = α², %", "99.3285", 100 * _FOUND**2),
        Comparison("dual-system estimate", "893", dual.estimate, Reason(_DUAL, 893 - 890.48)),
        Comparison(
            "its standard error", "10.27", dual.se, Reason(_DUAL, 10.27 * (1 - 890.48 / 893))
        ),
    ]
    yield Example(f"{_SOURCE}, Tables 4 and 6: the rematch, and two lists", tuple(rows))

    rows = []
    for model, printed in _TABLE_7.items():
        rows += _line(model, TABLE, model, printed, "G²", _symmetry_reasons)
    yield Example(f"{_SOURCE}, Table 7: heterogeneous catchability", tuple(rows))

    for number, model, table in (
        (9, "quasi_symmetry", _TABLE_9),
        (10, "partial_quasi_symmetry", _TABLE_10),
    ):
        rows = []
        for label, printed in table.items():
            rows += _line(label, STRATA[label], model, printed, "G²", _symmetry_reasons)
        yield Example(f"{_SOURCE}, Table {number}: {model} by stratum", tuple(rows))

    lines = [(model, TABLE, model, printed) for model, printed in _TABLE_7.items()]
    for model, table in zip(_TABLE_7, (_TABLE_9, _TABLE_10), strict=True):
        lines += [(f"{model}, {s}", STRATA[s], model, printed) for s, printed in table.items()]
    rows = []
    for label, counts, model, printed in lines:
        fit = fit_conditional(counts, parse_model(model, counts.lists), model_2(3, _SOUGHT))
        rows.append(Comparison(f"{label}: N", printed.split()[3], fit.true.sum(), _SEARCH))
    yield Example(f"{_SOURCE}, Tables 7, 9 and 10: corrected at θ = {_SOUGHT}", tuple(rows))


def _log_linear_reasons(
    model: str, quantity: str, naive: float, corrected: float
) -> tuple[Reason | None, Reason | None]:
    if quantity != "se" or model not in _ONE_INTERACTION:
        return None, None
    return Reason(_DELTA, _DELTA_SHARE * naive), Reason(_DELTA, _DELTA_SHARE * corrected)


def _symmetry_reasons(
    model: str, quantity: str, naive: float, corrected: float
) -> tuple[Reason | None, Reason | None]:
    """The correction is nearly proportional to 1 − θ, so at θ = α² it is 2.25 times the paper's."""
    return Reason(_DIGITS, 1e-5 * naive), Reason(_THETA, 1.5 * abs(corrected - naive) + 0.01)


def _line(
    label: str, table: CountTable, text: str, printed: str, fit: str, reasons: _Reasons
) -> Iterator[Comparison]:
    """One line of a table: its first half with perfect matching, and its second corrected."""
    figures, model = printed.split(), parse_model(text, table.lists)
    for half, (name, intact) in enumerate([(label, 1.0), (f"{label}, corrected", _FOUND**2)]):
        result = fit_conditional(table, model, model_2(3, intact))
        estimate = summarise("", table, model, result)
        statistic = result.goodness.x2 if fit == "X²" else result.goodness.g2
        ours = {"N": estimate.estimate, "se": estimate.se, fit: statistic}
        for place, (quantity, figure) in enumerate(ours.items()):
            both = figures[place::3]
            if both[half] != "-":
                reason = reasons(text, quantity, *map(float, both))[half]
                yield Comparison(f"{name}: {quantity}", both[half], figure, reason)
