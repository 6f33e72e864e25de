import re
import subprocess
import sys

import pandas as pd
import polars as pl
import pytest
from pytest import approx

import undercount
from tests.published import public_bytes
from undercount.simulation.clerk import answer
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.population import generate
from undercount.simulation.generator.scenario import ListPlan, Scenario

FIELDS = {"forename": "name", "surname": "name", "born": "date", "address": "text"}
NAMES = ("census", "survey")
KEYS = {"lists": {name: {"id": "record_id"} for name in NAMES}, "strata": {"by": ["sex"]}}
ST_LOUIS = {"census": [1, 1, 0], "survey": [1, 0, 1], "count": [487, 217, 129]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    plans = tuple(ListPlan(name=name, capture=0.8) for name in NAMES)
    folder = tmp_path_factory.mktemp("lists")
    write_population(generate(Scenario(size=1500, lists=plans), 1), folder)
    return folder


@pytest.fixture(scope="module")
def linked(folder):
    return undercount.link({n: pl.read_csv(folder / f"{n}.csv") for n in NAMES}, FIELDS, **KEYS)


def total(result):
    return result.estimates.filter("headline", stratum="total").row(0, named=True)


def test_verdicts_in_a_frame_or_a_file_verify_the_estimate(linked, folder, tmp_path):
    verdicts = answer(linked.rematch_sample, pl.read_csv(folder / "truth.csv"))
    result = linked.measure(verdicts.to_pandas())
    assert result.verified and not linked.measure().verified
    assert total(result)["estimate"] == approx(1500, abs=3 * total(result)["se"])
    verdicts.write_csv(tmp_path / "verdicts.csv")
    assert linked.measure(tmp_path / "verdicts.csv").estimates.equals(result.estimates)


def test_pandas_frames_give_the_same_links(linked, folder):
    frames = {n: pd.read_csv(folder / f"{n}.csv", index_col="record_id") for n in NAMES}
    assert undercount.link(frames, FIELDS, **KEYS).entities.equals(linked.entities)
    assert linked.pairs["linked"].sum() == linked.entities["entity"].is_duplicated().sum() / 2


def test_a_result_is_written_without_personal_values(linked, folder, tmp_path):
    result = linked.measure()
    result.write(tmp_path)
    written = pl.read_csv(tmp_path / "estimates.csv").filter("headline", stratum="total")
    assert written["estimate"].item() == approx(total(result)["estimate"])
    lists = pl.concat(pl.read_csv(folder / f"{name}.csv") for name in NAMES)
    published = b" ".join(public_bytes(tmp_path)).decode(errors="replace")
    assert "Coverage report" in published
    whole_names = lists.select(pl.concat_str("forename", "surname", separator=" ")).to_series()
    for values in (lists["record_id"], lists["born"], lists["address"], whole_names):
        assert [value for value in values.drop_nulls() if value in published] == []
    words = set(re.findall(r"\w+", published.lower()))
    assert lists["surname"].str.to_lowercase().unique().is_in(list(words)).mean() < 0.01


def test_names_are_never_published_as_labels(folder):
    frames = {name: pl.read_csv(folder / f"{name}.csv") for name in NAMES}
    keys = {"lists": {"census": {"area": "surname"}}}
    with pytest.raises(undercount.InputError, match="area holds people's names"):
        undercount.link(frames, FIELDS, **keys)


@pytest.mark.parametrize("kind", [pl.DataFrame, pd.DataFrame])
def test_counts_give_ding_and_fienbergs_estimate(kind):
    rates = undercount.ErrorRates(9 / 2676, 7 / 434)
    rows = undercount.estimate(kind(ST_LOUIS), errors=[rates], estimators=["ding_fienberg"])
    assert rows.filter(estimator="ding_fienberg")["estimate"].item() == approx(891.31, abs=0.01)


def test_expected_agreement_patterns_give_back_the_population():
    pairs, size, rows = 400 * 300, 500, []
    for pattern in range(16):
        agree = [pattern >> field & 1 for field in range(4)]
        m, u = (p ** sum(agree) * (1 - p) ** (4 - sum(agree)) for p in (0.95, 0.02))
        rows.append([*agree, pairs * (m / size + u * (1 - 1 / size))])
    table = pl.DataFrame(rows, schema=[*"wxyz", "count"], orient="row")
    assert undercount.estimate_linkage_free(table, 400, 300)["estimate"].item() == approx(
        500, abs=1
    )


def test_mistakes_are_named():
    frame = pl.DataFrame({"name": ["a"]})
    with pytest.raises(undercount.InputError, match='Did you mean "strata"'):
        undercount.link({"a": frame, "b": frame}, {"name": "name"}, strta={})
    with pytest.raises(undercount.InputError, match="not one of"):
        undercount.link({"a": frame, "b": frame}, {"name": "name"}, lists={"c": {}})
    with pytest.raises(undercount.InputError, match="DataFrame, not dict"):
        undercount.estimate(ST_LOUIS)


def test_the_api_loads_neither_prefect_nor_the_gates():
    code = (
        "import sys, undercount; [getattr(undercount, name) for name in undercount.__all__];"
        "sys.exit(bool({'prefect', 'great_expectations'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
