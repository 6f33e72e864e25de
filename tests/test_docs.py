"""The manual's commands and examples run as written, and its links lead somewhere."""

import re
import shlex
import subprocess
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from tests.command_line import undercount
from tests.prefect_server import eventually, running
from undercount.simulation.clerk import answer

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def review_from_the_truth(words):
    """The page starts; simulated verdicts then stand in for the reader's."""
    log = Path("review.log").absolute()
    with running(words, log):
        eventually(lambda: "http://127.0.0.1" in log.read_text(), "the review page")
    sample = pl.read_csv("results/confidential/rematch_sample.csv")
    truth = pl.read_csv("../undercount-demo/confidential/demo/truth.csv")
    answer(sample, truth).write_csv("verdicts.csv")
    (line,) = blocks("tutorial.md", "toml")
    study = Path("study.toml")
    study.write_text(study.read_text().replace(f"# {line}", line))


def test_the_tutorial_leads_to_a_verified_estimate_and_the_api_examples_run(demo, monkeypatch):
    monkeypatch.chdir(demo.parent)
    first, *lines = "".join(blocks("tutorial.md", "sh")).splitlines()
    assert first == "undercount demo"
    for line in lines:
        words = shlex.split(line)
        if words[0] == "cd":
            monkeypatch.chdir(words[1])
        elif words[0] != "undercount":
            subprocess.run(words, check=True)
        elif words[1] == "review":
            review_from_the_truth(words)
        else:
            done = undercount(*words[1:])
            assert done.returncode == 0, (line, done.stderr)
    total = pl.read_csv("results/estimates.csv").filter("headline", stratum="total")
    assert total["estimator"].item() == "rematch_corrected"
    assert total["estimate"].item() == approx(20_000, rel=0.015)

    monkeypatch.chdir(demo.parent)
    for example in blocks("api.md", "python"):
        exec(example, {})
    assert Path("api-report/report.html").is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
