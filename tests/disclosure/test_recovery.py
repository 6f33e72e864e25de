"""An intruder tries to get cells back from the files that a real estimation writes."""

import re
from itertools import product

import numpy as np
import polars as pl
from pytest import approx

from tests.coverage.made import cells, world
from tests.published import public_bytes
from tests.report.made import step
from undercount.disclosure.control import control, undeclared
from undercount.disclosure.results import gather
from undercount.report.files import write_results
from undercount.study.settings import DisclosureSettings, EstimationSettings, StrataSettings

# In both lists, in the first only, in the second only. X is small, and M hides it.
TABLES = {"F": (707, 281, 187), "M": (61, 23, 17), "X": (13, 6, 8)}


def measured(tables, **disclosure):
    people = pl.concat(
        cells(dict(zip(("11", "10", "01"), table, strict=True)), sex=sex)
        for sex, table in tables.items()
    )
    settings = {
        "strata": StrataSettings(by=("sex",)),
        "disclosure": DisclosureSettings(**disclosure),
    }
    made = world(people, **settings)
    return made.study, made.measure()


def tables_that_fit(estimates, margin):
    """Each table for X that agrees with the totals, for an intruder who knows X and M's sum."""
    both = np.add(TABLES["M"], TABLES["X"])
    small = np.array(list(product(range(1, both[0]), range(both[1] + 1), range(both[2] + 1))))
    small = small[small[:, :2].sum(axis=1) < 30]
    fits = np.ones(len(small), dtype=bool)
    for name, plus in (("petersen", 0), ("chapman", 1), ("expected_counts", 1)):
        rows = dict(estimates.filter(estimator=name).select("stratum", "estimate").rows())
        sizes = sum(
            (n11 + n10 + plus) * (n11 + n01 + plus) / (n11 + plus) - plus
            for n11, n10, n01 in (small.T, (both - small).T)
        )
        fits &= abs(sizes + rows["sex=F"] - rows["total"]) <= margin(rows["total"])
    return [tuple(table) for table in small[fits].tolist()]


def half_a_step(figure):
    return next((step / 2 for step in (10, 1) if figure % step == 0), 1e-4)


def test_the_totals_do_not_solve_for_a_suppressed_table(tmp_path):
    study, coverage = measured(TABLES, threshold=30)
    assert tables_that_fit(coverage.estimates, half_a_step) == [TABLES["X"]]
    shown = write_results(tmp_path, study, coverage, {}, (), {})
    published = pl.read_csv(tmp_path / "estimates.csv")
    assert set(pl.read_csv(tmp_path / "counts.csv")["stratum"]) == {"sex=F"}
    candidates = tables_that_fit(published, half_a_step)
    assert TABLES["X"] in candidates
    assert all(len(set(cell)) > 10 for cell in zip(*candidates, strict=True))
    assert shown.estimates.filter(stratum="sex=F").equals(
        coverage.estimates.filter(stratum="sex=F")
    )


def test_many_other_suppressed_tables_would_be_published_just_the_same():
    """So not even an intruder who runs the whole estimation on each guess learns a cell."""

    def published(small):
        rest = np.add(TABLES["M"], TABLES["X"]) - small
        study, coverage = measured(TABLES | {"M": rest, "X": small}, threshold=30)
        results = control(gather(coverage, {}, ()), study)
        parts = (*vars(results.coverage).values(), results.overlap)
        return [part.rows() if isinstance(part, pl.DataFrame) else str(part) for part in parts]

    true = published(TABLES["X"])
    guesses = [(n11, n10, n10 + 2) for n11 in (11, 14, 17, 20) for n10 in (2, 4, 6, 8)]
    alike = [guess for guess in guesses if published(guess) == true]
    assert all(len(set(cell)) > 1 for cell in zip(TABLES["X"], *alike, strict=True))
    assert len(alike) > 2


def test_no_exact_count_survives_rounding_in_any_file(tmp_path):
    study, coverage = measured(TABLES, round_to=10)
    assert 993 in coverage.rematch_sizes["size"]  # the second list
    write_results(tmp_path, study, coverage, {}, (), {})
    text = b" ".join(public_bytes(tmp_path)).decode(errors="replace")
    text = re.sub(r"(?s)<svg.*?</svg>|<style.*?</style>|<[^>]*>", " ", text)
    figures = {found.replace(",", "") for found in re.findall(r"\d[\d,]*(?:\.\d+)?", text)}
    assert "990" in figures
    assert figures & {"993", "1091", "988", "707", "781", "1303"} == set()


def test_every_figure_of_a_result_has_a_rule():
    study, coverage = measured(TABLES, round_to=5, threshold=30)
    results = gather(coverage, {"b": step()}, ())
    assert list(undeclared(results)) == []
    assert control(results, study).coverage.components["census_count"].to_list() == [1090, 990]


def content_error(answers, **disclosure):
    """`answers` counts the people in both lists, by their tenure in the first and in the second."""
    groups = (
        cells({"11": count}, **{"a:tenure": first, "b:tenure": second})
        for (first, second), count in answers.items()
    )
    made = world(
        pl.concat(groups),
        estimation=EstimationSettings(content=("tenure",)),
        disclosure=DisclosureSettings(**disclosure),
    )
    exact = made.measure()
    published = control(gather(exact, {}, ()), made.study).coverage
    return exact.content_error, published.content_error


def test_content_error_shows_neither_a_small_category_nor_its_complement():
    _, published = content_error({"oo": 300, "rr": 120, "or": 9, "ss": 40, "xx": 3}, threshold=10)
    assert published["category"].to_list() == ["o", "r"]


def test_content_error_follows_from_the_rounded_counts_alone():
    exact, one = content_error({"oo": 299, "rr": 121, "or": 22, "ro": 9}, round_to=10)
    _, other = content_error({"oo": 298, "rr": 121, "or": 23, "ro": 9}, round_to=10)
    assert one.equals(other)
    owners = one.row(0, named=True)
    assert owners["net_difference_rate"] == approx(100 * (320 - 310) / 450)
    assert owners["index"] == approx(100 * 30 * 450 / (320 * 140 + 310 * 130))
    for name in ("net_difference", "index"):
        assert (one[f"{name}_lower"] <= exact[f"{name}_lower"]).all()
        assert (one[f"{name}_upper"] >= exact[f"{name}_upper"]).all()
