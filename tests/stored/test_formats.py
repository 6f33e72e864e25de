"""What users stored with a release must open in every later one. Never remake an archive here.

format_1.tar.gz holds three generated lists of 300 made-up people, their study file, a published
result without its cache, and simulated verdicts on that result's sample. format_1_reconciled
is alike, with duplicates in the first list. Its verdicts, on links and on duplicates, have
simulated slips, and it holds their second look.
"""

import tarfile
from pathlib import Path

import polars as pl
import pytest

from tests.command_line import undercount

ARCHIVES = sorted(Path(__file__).parent.glob("format_*.tar.gz"))


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_stored_study_its_verdicts_and_its_result_still_open(archive, prefect_api, tmp_path):
    with tarfile.open(archive) as stored:
        stored.extractall(tmp_path, filter="data")
    study, out = tmp_path / "study/study.toml", tmp_path / "study/results"
    before = (out / "estimates.csv").read_bytes()
    # Another seed draws another sample, as a change to the linker would.
    study.write_text(study.read_text().replace("seed = 1", "seed = 2"))

    done = undercount("run", study)
    assert done.returncode == 0, done.stderr
    rates = pl.read_csv(out / "error_rates.csv").filter(stratum="total")
    assert set(rates["checked"]) == {40}
    (earlier,) = (out / "history").iterdir()
    assert (earlier / "estimates.csv").read_bytes() == before
    if (study.parent / "reconciled.csv").exists():
        report = (out / "report.html").read_text()
        assert "The verdicts on duplicates change the size of census" in report
        assert "The sample on duplicates in census is answered in full" in report
        assert "the second look changed" in report
    assert undercount("compare", out).returncode == 0
