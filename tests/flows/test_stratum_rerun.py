import shutil

import polars as pl
import pytest

from tests.command_line import undercount
from undercount.errors import InputError
from undercount.results import rerun

MODEL = "census*pes + pes*admin"


def rows(project, stratum):
    return [row for row in project.estimates().splitlines() if row.startswith(stratum.encode())]


@pytest.mark.parametrize("setting", [f'stratum_models."sex=F" = "{MODEL}"', f'model = "{MODEL}"'])
def test_only_the_chosen_strata_and_the_total_change(first_run, project, setting):
    project.add(f"[estimation]\n{setting}")
    undercount("prune", project.out)
    for entry in project.out.glob("confidential/cache/*"):
        if entry.name.startswith(("read-", "reconcile-", "collect_entities-")):
            shutil.rmtree(entry)  # so the rerun cannot be loading records
    entities = (project.out / "confidential/entities.parquet").stat().st_ino

    done = undercount("run", project.study, "--stratum", "sex=F")
    assert done.returncode == 0, done.stderr
    assert rows(project, "sex=M") == rows(first_run, "sex=M") != []
    (headline,) = (row.decode() for row in rows(project, "sex=F") if b",true," in row)
    assert headline.count("*") == 2
    assert rows(project, "total")[0] != rows(first_run, "total")[0]
    assert {task for task in project.computed("task") if task.startswith("estimate")} == {
        "estimate: sex=F"
    }
    assert ("changed for them: sex=M" in done.stderr) == setting.startswith("model")
    assert project.manifest()["rerun_strata"] == ["sex=F"]
    assert (project.out / "confidential/entities.parquet").stat().st_ino == entities
    weights = pl.read_parquet(project.out / "confidential/weights.parquet")["weight"]
    total = pl.read_csv(project.estimates()).filter("headline", stratum="total")
    assert weights.sum() == pytest.approx(total["estimate"].item())

    compared = undercount("compare", project.out).stdout
    assert "a rerun of sex=F" in compared
    assert "none" in next(line for line in compared.splitlines() if line.startswith("sex=M"))
    assert MODEL in compared

    women = rows(project, "sex=F")
    project.run("sex=M")
    assert rows(project, "sex=F") == women


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda p: p.change_list("pes", lambda frame: frame[1:]), 'the list "pes" changed'),
        (lambda p: p.answer(), "verdicts were added"),
        (lambda p: p.edit("seed = 1", "seed = 2"), "seed went from 1 to 2"),
        (lambda p: p.add("[disclosure]\nround_to = 5"), "disclosure.round_to"),
        (lambda p: p.add('[estimation]\ndomains = [["sex"]]'), "estimation.domains"),
    ],
)
def test_stale_strata_are_never_mixed_with_new_ones(project, change, reason):
    before = project.published()
    change(project)
    with pytest.raises(InputError, match=f"stale.*{reason}"):
        project.run("sex=F")
    assert project.published() == before


def test_an_upgrade_makes_the_other_strata_stale(project, monkeypatch):
    monkeypatch.setattr(rerun, "code_version", lambda: "another release")
    with pytest.raises(InputError, match=r"stale.*upgraded"):
        project.run("sex=F")


def test_an_unknown_stratum_or_a_missing_run_is_explained(project, tmp_path):
    with pytest.raises(InputError, match=r'selected by "sex=X".*has sex=F, sex=M'):
        project.run("sex=X")
    done = undercount("run", project.study, "--stratum", "sex=F", "--out", tmp_path / "new")
    assert done.returncode == 2
    assert "holds no published run" in done.stderr
