"""Results made by hand, from two-list tables whose Petersen estimates are worked out here."""

import math

import polars as pl

from undercount.checks import Check
from undercount.coverage import result
from undercount.coverage.result import Coverage, Finding
from undercount.estimators.table import TOTAL
from undercount.linkage.result import CLASSES, LEVELS, WEIGHTS, Diagnostics
from undercount.study.settings import Study

# In both lists, in the first only, in the second only. N is 1000 × 900 / 720 = 1,250 for women
# and 600 × 500 / 400 = 750 for men.
TABLES = {"sex=F": (720, 280, 180), "sex=M": (400, 200, 100)}
NAMES = ("census", "survey")
DUPLICATES = 7  # in each stratum of the first list

CHECKS = (
    Check("inputs", "ids are unique", "census", "passed"),
    Check("inputs", "few values are missing", "survey: born", "warned", "1,237 records lack it."),
)


def study(names=NAMES, **settings):
    lists = [{"name": name} for name in names]
    return Study(lists=lists, fields={"surname": "name"}, strata={"by": ["sex"]}, **settings)


def frame(schema, rows):
    return pl.DataFrame(rows, schema=schema, orient="row")


def coverage(tables=TABLES, names=NAMES, verified=True, areas=None):
    fits = {label: _petersen(*cells) for label, cells in tables.items()}
    parts = list(fits.values())
    fits[TOTAL] = tuple(
        None if None in figure else sum(figure) for figure in zip(*parts, strict=True)
    )
    headline = "rematch_corrected" if verified else "expected_counts"
    estimates, balance = [], []
    for label, (counted, size, variance) in fits.items():
        estimates += [
            _row(label, headline, True, counted, size, variance),
            _row(label, "petersen", False, counted, size and size * 1.02, variance),
        ]
        twice = DUPLICATES * (len(parts) if label == TOTAL else 1)
        missed, net = size and size - counted, size and size - counted - twice
        balance.append((label, counted + twice, twice, 0, twice, missed, net, size))
    people, total, variance = fits[TOTAL]
    merged = DUPLICATES * len(parts)
    second = sum(both + alone for both, _, alone in tables.values())
    known = [(label, math.sqrt(fit[2])) for label, fit in fits.items() if fit[1]]
    return Coverage(
        estimates=frame(result.ESTIMATES, estimates),
        counts=frame(
            {"stratum": str, names[0]: int, names[1]: int, "count": float},
            [
                (label, *pattern, count)
                for label, cells in tables.items()
                for pattern, count in zip([(1, 1), (1, 0), (0, 1)], cells, strict=True)
            ],
        ),
        lists=frame(
            result.LISTS,
            [
                (names[0], people + merged + 3, 3, merged, people, 0),
                (names[1], second, 0, 0, second, 0),
            ],
        ),
        error_rates=frame(
            result.ERROR_RATES,
            [
                (1, names[1], label, "missed_link", 3 / 217, 0.004, 0.03, "rematch", 217)
                for label in fits
            ],
        ),
        uncertainty=frame(result.UNCERTAINTY, [(label, "capture", se, 1) for label, se in known]),
        models=frame(result.MODELS, []),
        sensitivity=frame(
            result.SENSITIVITY,
            [("missed_link_rate", rate, total and total * (1 - rate)) for rate in (0, 0.01, 0.02)],
        ),
        rematch_sizes=frame(result.REMATCH_SIZES, [(400, 1.96 * variance**0.5)] if total else []),
        balance=frame(result.BALANCE, [(*row, 0) for row in balance]),
        small_areas=frame(
            result.SMALL_AREAS,
            [(area, size, size * 1.25, "synthetic") for area, size in (areas or {}).items()],
        ),
        findings=(Finding("strata", True, "4% of linked records disagree on sex."),),
        verified=verified,
    )


def _petersen(both, first, second):
    n1, n2 = both + first, both + second
    if not both:
        return n1, None, None
    return n1, n1 * n2 / both, n1 * n2 * first * second / both**3


def _row(label, estimator, headline, counted, size, variance):
    start = (label, estimator, "independence", headline)
    if size is None:
        return (*start, *[None] * 4, counted, None, None, "no_estimate", "Nobody is in both lists")
    se = math.sqrt(variance)
    limits = (size - 1.96 * se, size + 1.96 * se)
    return (*start, size, se, *limits, counted, size - counted, 1 - counted / size, "ok", "")


def step(field="surname", converged=True, weakness=None):
    return Diagnostics(
        levels=frame(LEVELS, [(field, "exact", 0.8, 0.0125), (field, "other", 0.2, 0.9875)]),
        classes=frame(
            CLASSES, [("stayers", True, 0.9, field, 1.0), ("household", False, 0.001, field, 0.8)]
        ),
        weights=frame(WEIGHTS, [(-4, 9003, 2.2), (-2, 41, 6.1), (0, 3, 2.0), (2, 1113, 1109.7)]),
        history=(1003.0, 1118.6, 1120.0),
        converged=converged,
        keys=(field,),
        candidates=10_163,
        blocking_loss=0.0004,
        household_fields=(field,),
        weakness=weakness,
    )
