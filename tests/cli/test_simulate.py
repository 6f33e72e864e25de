import re
from pathlib import Path

import polars as pl
import pytest

from tests.command_line import undercount
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import (
    AreaSample,
    Group,
    ListPlan,
    Scenario,
    load_scenario,
)

MANUAL = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
SMALL = """
size = 400
rematch = 30
lists = [{ name = "census", capture = 0.9 }, { name = "survey", capture = 0.7 }]
groups = [{ name = "renters", share = 0.3, noise = 3 }]
"""


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(SMALL)


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_results_do_not_depend_on_the_number_of_processes():
    for count in (1, 2):
        result = undercount(
            "simulate", "small.toml", "--replicates=4", "--processes", count, "--out", count
        )
        assert result.returncode == 0, result.stderr
    assert files("1") == files("2")
    assert "group=renters" in result.stdout
    assert b"<svg" in files("1")["simulation.html"]
    totals = pl.read_csv("1/replicates.csv").filter("headline", stratum="total")
    assert totals["estimate"].n_unique() == 4
    assert totals["estimate"].to_list() == pytest.approx([400] * 4, rel=0.1)


def test_the_experiment_runs_on_a_study_with_a_truth_file():
    study = write_population(generate(load_scenario(Path("small.toml")), 1), Path("lists"))
    options = ["--study", study, "--size=200", "--capture=1", "--capture=1", "--replicates=2"]
    result = undercount("simulate", "di-consiglio-tuoto", *options, "--processes=1")
    assert result.returncode == 0, result.stderr
    rows = pl.read_csv("simulation/sensitivity.csv")
    assert rows.filter(estimator="perfect_linkage")["error"].item() == 0  # nobody is missed


@pytest.mark.parametrize(("name", "scenarios"), [("racinskij", 60), ("griffin", 8)])
def test_a_papers_scenarios_are_all_run(name, scenarios):
    result = undercount("simulate", name, "--replicates=3", "--processes=1")
    assert result.returncode == 0, result.stderr
    assert pl.read_csv(f"simulation/{name}.csv")["scenario"].n_unique() == scenarios


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["grifin"], 'Did you mean "griffin"'),
        (["smal.toml"], 'Did you mean "small.toml"'),
        (["griffin", "--bootstrap=10"], "--bootstrap goes only with racinskij"),
        (["di-consiglio-tuoto", "--size=50"], "--size goes only with --study"),
        (["griffin", "--out=small.toml"], "cannot be written"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, message):
    result = undercount("simulate", *arguments)
    assert result.returncode == 2
    assert message in result.stderr
    assert not Path("simulation").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("noise", "nosie", 'Did you mean "noise"'),
        ("0.9", "90", "capture"),
        ('"survey"', '"census"', "a name of its own"),
        ('"survey"', '"count"', "count"),
        ("noise = 3", "capture = { pes = 0.5 }", '"pes", which is not a list'),
        ("rematch = 30", 'sample = { list = "census" }', "must be one of: survey"),
        ("rematch = 30", 'sample = { list = "survey" }', "too few areas"),
        ("0.7", "0.7, erroneous = 0.01", "only the first list"),
        ("rematch = 30", 'model = "census*pes"', "pes"),
    ],
)
def test_a_bad_scenario_is_refused_with_the_reason(old, new, message):
    Path("small.toml").write_text(SMALL.replace(old, new))
    result = undercount("simulate", "small.toml")
    assert result.returncode == 2
    assert message in result.stderr


def test_the_manual_has_every_key_and_a_valid_example():
    Path("example.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    assert load_scenario(Path("example.toml")).size == 20_000
    for model in (Scenario, ListPlan, Group, AreaSample):
        assert not [key for key in model.model_fields if not re.search(rf"`\[*{key}\]*`", MANUAL)]
