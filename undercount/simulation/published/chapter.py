"""Di Consiglio, Tuoto and Zhang's chapter on capture–recapture with linkage errors: 3.4.4."""

import math
from collections.abc import Iterator

from undercount.estimators.dual.petersen import petersen
from undercount.estimators.linkage_error.ding_fienberg import ding_fienberg, modified_ding_fienberg
from undercount.estimators.linkage_error.link_bayes import link_bayes
from undercount.estimators.rates import ErrorRates, TwoWayRates
from undercount.estimators.table import CountTable
from undercount.simulation.published.comparison import Comparison, Example, Reason
from undercount.simulation.published.st_louis import REMATCH, TABLE

_SOURCE = "Di Consiglio, Tuoto and Zhang"


def two_lists(first: int, second: int, both: int) -> CountTable:
    counts = {"11": both, "10": first - both, "01": second - both}
    return CountTable.from_patterns(("first", "second"), counts)


# Table 3.6 prints 383 in the second capture only, which its total of 537 shows to be 363.
SALAMANDERS = two_lists(196, 537, 174)
ROAD_DEATHS, TRUE_ROAD_DEATHS = two_lists(4237, 4642, 3129), two_lists(4237, 4642, 3530)

# For each a of the prior α ~ Beta(a, 1): the posterior's median and limits, and the estimate that
# takes the prior's mean as known.
_TABLE_3_7 = {
    1: "569 538 616",
    10: "573 538 618 550",
    19: "578 539 620 575",
    100: "595 557 628 599",
    math.inf: "606 585 636 605",
}
_GIBBS = Reason("The printed figure comes from a Gibbs sampler. Ours is the exact posterior's.", 2)


def examples() -> Iterator[Example]:
    yield Example(f"{_SOURCE}, example 1: St. Louis, census and survey", tuple(_st_louis()))
    yield Example(f"{_SOURCE}, example 2: road deaths", tuple(_road_deaths()))
    yield Example(f"{_SOURCE}, Table 3.7: salamanders", tuple(_salamanders()))


def _st_louis() -> Iterator[Comparison]:
    rates = REMATCH.rates()
    unconverted = TwoWayRates(rates.missed_link_rate, rates.false_link_rate)
    for name, result, size, se in (
        ("Petersen", petersen(TABLE), "890", "10.25"),
        ("Ding–Fienberg", ding_fienberg(TABLE, rates), "891", "10.29"),
        (
            "modified, with the one-way β",
            modified_ding_fienberg(TABLE, unconverted),
            "898",
            "10.64",
        ),
    ):
        yield Comparison(f"{name}: N", size, result.estimate)
        yield Comparison(f"{name}: se", se, result.se)


def _road_deaths() -> Iterator[Comparison]:
    yield Comparison("naive", "6286", petersen(ROAD_DEATHS).estimate)
    yield Comparison("with the true matches", "5572", petersen(TRUE_ROAD_DEATHS).estimate)
    yield Comparison(
        "modified, with the true rates",
        "5571",
        modified_ding_fienberg(ROAD_DEATHS, TwoWayRates(403 / 3530, 2 / 1819)).estimate,
        Reason("The true rates undo the errors exactly, so this must equal the line above.", 1),
    )
    yield Comparison(
        "modified, with the linkage model's rates",
        "5330",
        modified_ding_fienberg(ROAD_DEATHS, TwoWayRates(0.15, 0)).estimate,
        Reason(
            "The missed link rate is printed as 0.15. The printed estimate is that of 0.152.",
            5330 * 0.0025 / 0.85,  # the estimate is proportional to 1 − rate
        ),
    )


def _salamanders() -> Iterator[Comparison]:
    for a, line in _TABLE_3_7.items():
        label, printed = f"Beta({a}, 1)" if math.isfinite(a) else "α = 1", line.split()
        posterior = link_bayes(SALAMANDERS, ErrorRates(2 / (a + 2)))
        yield Comparison(f"{label}: median", printed[0], posterior.estimate, _GIBBS)
        yield Comparison(f"{label}: 2.5%", printed[1], posterior.lower, _GIBBS)
        yield Comparison(f"{label}: 97.5%", printed[2], posterior.upper, _GIBBS)
        for size in printed[3:]:
            # Here the chapter finds a match with probability α, and in the posterior with α².
            known = ding_fienberg(SALAMANDERS, ErrorRates(1 / (a + 1)))
            yield Comparison(f"{label}: N with α known", size, known.estimate)
