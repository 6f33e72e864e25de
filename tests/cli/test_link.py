import subprocess
import sys

import polars as pl
import pytest

from tests.command_line import undercount
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import Scenario

SCENARIO = Scenario(
    size=1500,
    lists=[
        {"name": "census", "capture": 0.9, "duplicates": 0.03, "out_of_scope": 0.02},
        {"name": "pes", "capture": 0.7},
        {"name": "admin", "capture": 0.6},
    ],
    strata=["sex"],
)
PROGRAM = """
import atexit, sys
from undercount.cli.main import main
atexit.register(lambda: print(*sys.modules))
main()
"""


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    """The population, the folder of its links, and the modules that `link` loaded."""
    population = generate(SCENARIO, seed=1)
    study = write_population(population, tmp_path_factory.mktemp("link"))
    said = subprocess.check_output([sys.executable, "-c", PROGRAM, "link", study], text=True)
    return population, study.parent / "results/confidential", set(said.splitlines()[-1].split())


def test_link_loads_nothing_that_it_does_not_use(linked):
    unused = {"prefect", "great_expectations", "pandas", "altair", "undercount.report"}
    assert "undercount.linkage" in linked[2]
    assert not linked[2] & unused


def test_every_record_has_a_row_and_those_out_of_scope_no_entity(linked):
    population, folder, _ = linked
    entities = pl.read_parquet(folder / "entities.parquet")
    assert entities.columns == ["entity", "list", "record_id", "stratum"]
    assert entities.select("list", "record_id").equals(population.truth.drop("entity"))
    left_out = population.lists[0].frame.filter("@out_of_scope")["@id"].to_list()
    assert entities.filter(pl.col("entity").is_null())["record_id"].to_list() == left_out != []
    assert set(entities["stratum"]) == {"sex=F", "sex=M", None}
    assert (folder / "entities.parquet").stat().st_mode & 0o077 == 0


def test_pairs_name_the_records_that_were_linked(linked):
    population, folder, _ = linked
    pairs = pl.read_parquet(folder / "pairs.parquet")
    assert {"probability", "label", "evidence:surname", "evidence:born"} <= set(pairs.columns)
    links = pairs.filter("linked")
    assert set(links["other_list"]) == {"census", "pes"}

    def agree(table):
        entity = dict(table.select("record_id", "entity").iter_rows())
        own, other = (links[side].replace_strict(entity) for side in ("record_id", "other_id"))
        return (own == other).mean()

    assert agree(pl.read_parquet(folder / "entities.parquet")) == 1
    assert agree(population.truth) > 0.98


def test_link_refuses_a_folder_with_a_published_run(linked, tmp_path):
    (tmp_path / "manifest.json").write_text("{}")
    done = undercount("link", linked[1].parents[1] / "study.toml", "--out", tmp_path)
    assert done.returncode == 2
    assert "holds a published run" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["manifest.json"]
