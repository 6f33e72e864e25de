import hashlib
import shutil

import polars as pl
import pytest

from tests.command_line import undercount
from tests.flows.project import LINKING, SIZE, Project
from undercount.results.published import open_run
from undercount.tasks import stage


def test_a_run_publishes_the_files_of_the_contract(first_run):
    names = {"estimates.csv", "counts.csv", "error_rates.csv", "report.html", "manifest.json"}
    assert names | {"entities.parquet", "rematch_sample.csv"} <= set(first_run.published())
    total = pl.read_csv(first_run.estimates()).filter("headline", stratum="total")
    assert total["lower"].item() < SIZE < total["upper"].item()
    # What is estimated is the few whom no list saw, so they must be right, and not just the sum.
    seen = first_run.table("truth")["entity"].n_unique()
    assert total["estimate"].item() - seen == pytest.approx(SIZE - seen, rel=0.4)

    manifest = first_run.manifest()
    census = hashlib.sha256((first_run.folder / "census.csv").read_bytes()).hexdigest()
    assert (manifest["format"], manifest["inputs"]["lists"]["census"]) == (1, census)
    assert manifest["files"]["estimates.csv"] == hashlib.sha256(first_run.estimates()).hexdigest()
    assert {check["gate"] for check in manifest["gates"]} >= {
        "inputs",
        "linkage",
        "tables",
        "estimates",
    }
    assert manifest["settings"]["estimation"]["model"] == "auto"
    assert first_run.computed() >= LINKING


@pytest.mark.parametrize(
    ("name", "strata", "truth", "tolerance"),
    [("essnet", 8, 25_943.8, 0.0015), ("three_lists", 2, 10_387, 0.01)],
)
def test_the_reference_lists_give_their_known_totals(
    prefect_api, shared_data, tmp_path, name, strata, truth, tolerance
):
    done = undercount("run", shared_data / name / "study.toml", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    headlines = pl.read_csv(tmp_path / "estimates.csv").filter("headline")
    assert headlines.height == strata + 1
    total = headlines.filter(stratum="total")["estimate"].item()
    assert total == pytest.approx(truth, rel=tolerance)
    assert f"{total:,.0f}" in done.stdout
    assert "unverified" in done.stdout


def test_an_unchanged_run_recomputes_nothing_even_after_pruning(project):
    before = project.published()
    assert undercount("prune", project.out).returncode == 0
    project.run()
    assert project.computed() == set()
    assert project.published() | {"manifest.json": b""} == before | {"manifest.json": b""}


def test_new_strata_and_a_new_model_do_not_relink(project):
    project.edit('by = ["sex"]', 'by = ["cohort"]\ncohort = { from = "born", breaks = [1980] }')
    project.add('[estimation]\nmodel = "census*pes + admin"')
    project.run()
    assert {"tabulate", "estimate"} <= project.computed()
    assert not project.computed() & LINKING

    cache = project.out / "confidential/cache"
    entries = len(list(cache.iterdir()))
    assert "removed: 0." in undercount("prune", project.out, "--days", "1").stdout
    assert "removed: 0." not in undercount("prune", project.out).stdout
    assert len(list(cache.iterdir())) < entries
    assert open_run(project.out).linkage.lists == ("census", "pes", "admin")


def test_new_code_recomputes_everything_and_gives_the_same_bytes(project, monkeypatch):
    before = project.estimates()
    monkeypatch.setattr(stage, "code_version", lambda: "another release")
    project.run()
    assert not any(timing["cached"] for timing in project.manifest()["timings"])
    assert project.estimates() == before


def test_a_changed_list_relinks_only_from_its_own_step(project):
    project.change_list("admin", lambda frame: frame[:-5])
    project.run()
    relinked = {task for task in project.computed("task") if task.partition(":")[0] in LINKING}
    assert {task.split()[-1] for task in relinked if "chunk" not in task} == {"admin"}
    compared = undercount("compare", project.out)
    assert 'the list "admin" changed' in compared.stdout


def test_lists_with_nothing_in_common_get_no_estimate_and_the_reason(prefect_api, tmp_path):
    for name, letters in (("a", "bcdfg"), ("b", "uvwxz")):
        names = [x + y + z + x + y for x in letters for y in letters for z in letters]
        frame = pl.DataFrame({"forename": names, "surname": [one[::-1] for one in names]})
        frame.write_csv(tmp_path / f"{name}.csv")
    lists = "".join(f'[[lists]]\nname = "{name}"\npath = "{name}.csv"\n' for name in "ab")
    (tmp_path / "study.toml").write_text(f'{lists}[fields]\nforename = "name"\nsurname = "name"')
    done = undercount("run", tmp_path / "study.toml")
    total = pl.read_csv(Project(tmp_path).estimates()).filter("headline").row(0, named=True)
    assert (done.returncode, total["status"], total["estimate"]) == (0, "no_estimate", None)
    assert "no estimate" in done.stdout
    assert total["note"] in done.stdout


def test_the_input_gate_exits_3_and_publishes_nothing(project):
    shutil.rmtree(project.out)
    project.change_list("pes", lambda frame: pl.concat([frame, frame[:1]]))
    done = undercount("run", project.study)
    assert (done.returncode, done.stdout) == (3, "")
    assert "inputs gate" in done.stderr
    assert "repeated id" in done.stderr
    assert "Traceback" not in done.stderr
    assert project.published() == {}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("census.csv", "cenus.csv", 'Did you mean "census.csv"?'),
        ('id = "record_id"', 'id = "number"', 'no column "number"'),
        ("seed =", "sead =", 'Did you mean "seed"?'),
    ],
)
def test_bad_input_exits_2_with_the_remedy(project, old, new, message):
    project.edit(old, new)
    done = undercount("run", project.study)
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
