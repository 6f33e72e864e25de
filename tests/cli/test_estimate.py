import json
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from undercount.cli import estimate_output
from undercount.cli.main import app
from undercount.coverage.result import ESTIMATES
from undercount.errors import InputError
from undercount.estimators.linkage_free.mixture import pattern_probabilities
from undercount.estimators.selection import auto

ST_LOUIS = "C,P,A,count\n1,1,1,300\n1,1,0,187\n1,0,1,51\n1,0,0,166\n0,1,1,53\n0,1,0,76\n0,0,1,180\n"
REMATCH = "original,match,no_match,unresolved\nlink,2667,7,8\nno_link,9,427,30\nunresolved,0,7,20\n"


@pytest.fixture
def estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rematch.csv").write_text(REMATCH)

    def run(counts, *options):
        (tmp_path / "counts.csv").write_text(counts)
        arguments = ["estimate", "counts.csv", *map(str, options)]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if "--json" in options else result.stdout

    return run


def test_json_has_the_rows_of_estimates_csv(estimate):
    rows = estimate(ST_LOUIS, "--model", "C*P + P*A", "--json")
    assert all(list(row) == ESTIMATES.names() for row in rows)
    [headline] = [row for row in rows if row["headline"]]
    figures = [headline[name] for name in ("estimate", "se", "lower", "upper")]
    assert figures == approx([1598.882, 106.26, 1419.81, 1844], abs=0.02)


def test_the_table_gives_the_answer_first_then_the_estimators_and_models(estimate):
    text = estimate(ST_LOUIS, "--model", "aic")
    assert text.startswith("Population: 2,361 (95% interval 1,7")
    assert "missed 1,657 (70.2%)" in text
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert "C*P + P*A 1,598.9 17.39 17.55 1 75.74 105.26" in lines
    assert "quasi_symmetry 1,923.6 216.8 1,574 to 2,446 63.4%" in lines


def test_the_seed_fixes_the_bootstrap(estimate):
    first, again, other = (
        estimate(ST_LOUIS, "--estimator", "darroch", "--seed", seed) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_strata_are_shown_under_their_own_names_with_a_total(estimate):
    rows = [f"{name},{row}" for name in ("[bold]n", "s") for row in ("1,1,50", "1,0,50", "0,1,50")]
    text = estimate("\n".join(["stratum,a,b,count", *rows]))
    assert text.startswith(f"Population: {2 * (101 * 101 / 51 - 1):.0f} ")
    assert "[bold]n" in text


def test_no_estimate_is_a_result_with_null_figures(estimate):
    counts = "A,B,C,count\n1,0,0,40\n0,1,0,30\n0,0,1,20\n1,1,0,6\n"
    row = estimate(counts, "--model", "A*B + C", "--json")[0]
    assert row["status"] == "no_estimate"
    assert {row[name] for name in ("estimate", "se", "lower", "upper", "undercount")} == {None}
    assert estimate(counts, "--model", "A*B + C").startswith("There is no estimate under")
    assert "Nobody is in more" in estimate("A,B,C,count\n1,0,0,4\n0,1,0,3\n", "--search", "all")


def test_rates_come_from_flags_or_a_rematch_table(estimate):
    common = ("--model", "C*P + P*A", "--estimator", "m1", "--estimator", "m2", "--json")
    missed = ("--missed-link-rate", 9 / 2676)

    def sizes(*options):
        return {row["estimator"]: row["estimate"] for row in estimate(ST_LOUIS, *common, *options)}

    flagged, sampled = (
        sizes(*missed, "--false-link-rate", 7 / 434),
        sizes("--rematch", "rematch.csv"),
    )
    assert flagged["m1"] == approx(1590.16, abs=0.006)
    assert flagged == approx({name: sampled[name] for name in flagged})
    assert (
        sampled["unresolved_as_match"] < sampled["sequential"] < sampled["unresolved_as_no_match"]
    )
    assert sizes(*missed, "--two-way-false-link-rate", 7 / 434)["m2"] == approx(1668.30, abs=0.006)
    assert "0.336%" in estimate(ST_LOUIS, "--rematch", "rematch.csv")


def test_each_step_may_have_its_own_rate(estimate):
    # With A linked perfectly, C*P + A is Petersen's estimate from A and the other two together.
    options = ("--model", "C*P", "--missed-link-rate", 0, "--missed-link-rate", 0.1, "--json")
    rows = {row["estimator"]: row["estimate"] for row in estimate(ST_LOUIS, *options)}
    assert rows["m1_inverted"] == approx(0.9 * 833 * 584 / 404)


def test_linkage_free_reads_agreement_patterns(estimate):
    pairs = 350 * pattern_probabilities(np.full(3, 0.9))
    pairs += (700 * 500 - 350) * pattern_probabilities(np.full(3, 0.01))
    rows = [f"{n & 1},{n >> 1 & 1},{n >> 2},{count}" for n, count in enumerate(pairs)]
    counts = "\n".join(["forename,surname,born,count", *rows])
    [row] = estimate(counts, "--linkage-free", 700, 500, "--json")
    assert [row["estimate"], row["undercount"]] == approx([1000, 300], abs=0.01)
    assert estimate(counts, "--linkage-free", 700, 500).startswith("Population: 1,000 ")


@pytest.mark.parametrize(
    ("counts", "options", "cause"),
    [
        (ST_LOUIS.replace("76", "-76"), [], "negative"),
        (ST_LOUIS.replace("76", "many"), [], "not a number"),
        (ST_LOUIS + "0,0,0,5\n", [], "all zeros"),
        (ST_LOUIS, ["--model", "C*X"], "unknown list, 'X'"),
        (ST_LOUIS, ["--missed-link-rate", 2], r"outside \[0, 1\]"),
        (ST_LOUIS, ["--false-link-rate", 0] * 3, "given 3 times"),
        (ST_LOUIS, ["--false-link-rate", 0, "--two-way-false-link-rate", 0], "not both"),
        (ST_LOUIS, ["--false-link-rate", 0, "--rematch", "rematch.csv"], "not both"),
        (ST_LOUIS, ["--linkage-free", 10, 10], "Count all pairs"),
        (ST_LOUIS, ["--linkage-free", 10, 10, "--model", "C*P"], "takes no model"),
    ],
)
def test_bad_input_is_refused_with_its_cause(estimate, counts, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate(counts, *options)


def test_it_loads_neither_prefect_nor_great_expectations(tmp_path):
    (tmp_path / "counts.csv").write_text("C,P,count\n1,1,487\n1,0,217\n0,1,129\n")
    program = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "from undercount.cli.main import main; main()"
    )
    command = [sys.executable, "-c", program, "estimate", tmp_path / "counts.csv"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())
    assert "undercount.estimators.selection.auto" in loaded
    assert not loaded & {"prefect", "great_expectations", "numba"}


@pytest.mark.parametrize(
    ("case", "options", "size", "warning"),
    [
        ("tables/true-false-stratum.csv", [], 1147.3, "taken for a stratum"),
        ("tables/true-false-stratum.csv", ["--by", "is_forced"], 1147.3, ""),
        ("tables/constant-column.csv", [], 562.5, "holds everyone"),
        ("tables/constant-column.csv", ["--by", "replica"], 562.5, ""),
        ("tables/stratum-named-sex.csv", [], 1147.3, ""),
        ("tables/row-per-person.csv", [], 11.86, "handful"),
        ("tables/count-named-n.csv", [], 562.5, ""),
        ("tables/patterns.csv", [], 562.5, ""),
        ("tables/words-for-0-1.csv", [], 562.5, 'Took "un"'),
        ("files/counts-gbk/counts.csv", [], None, "not UTF-8"),
    ],
)
def test_the_tables_that_were_misread(shared_data, case, options, size, warning):
    path = shared_data.parent / "faults" / case
    result = CliRunner().invoke(app, ["estimate", str(path), "--json", *options])
    assert size is None or json.loads(result.stdout)[0]["estimate"] == approx(size, rel=5e-4)
    assert "Lists: " in result.stderr
    assert warning in result.stderr if warning else "Warning" not in result.stderr


def test_eight_lists_in_forty_strata_are_estimated_with_progress(shared_data, monkeypatch):
    monkeypatch.setattr(estimate_output, "_PATIENCE", 0.2)
    monkeypatch.setattr(auto, "REPLICATES", 10)
    path = shared_data.parent / "faults" / "tables" / "eight-lists-40-strata.csv"
    result = CliRunner().invoke(app, ["estimate", str(path), "--json", "--estimator", "darroch"])
    assert json.loads(result.stdout)[0]["estimate"] == approx(32_080, rel=0.01)
    assert " s] " in result.stderr
