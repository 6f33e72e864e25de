from unittest.mock import patch

import pytest

from tests.chains import SHORT_CHAINS
from tests.flows.project import Project
from undercount.report.content import Figure


@pytest.fixture(scope="session")
def gate_outcomes():
    return {}


@pytest.fixture(autouse=True)
def remembered_gates(gate_outcomes, monkeypatch):
    """Great Expectations judges each set of numbers once. It takes a quarter of a small run."""
    from undercount.expectations import validation

    validate = validation.validate

    def once(gate, rules):
        if new := [rule for rule in rules if repr(rule) not in gate_outcomes]:
            gate_outcomes.update(zip(map(repr, new), validate(gate, new), strict=True))
        return [gate_outcomes[repr(rule)] for rule in rules]

    monkeypatch.setattr(validation, "validate", once)


@pytest.fixture(scope="session")
def first_run(prefect_api, tmp_path_factory):
    """A study that has been run once. Tests must not change it."""
    project = Project.make(tmp_path_factory.mktemp("study"))
    with patch(*SHORT_CHAINS):
        project.run()
    return project


@pytest.fixture
def project_with_charts(first_run, tmp_path):
    """A copy of the first run, with its cache."""
    return first_run.copy(tmp_path / "study")


@pytest.fixture
def project(project_with_charts, monkeypatch):
    """The same, for a test that looks at no chart. Drawing them takes a third of a small run."""
    for name in ("intervals", "lines", "weight_histogram"):
        monkeypatch.setattr(
            f"undercount.report.charts.{name}", lambda rows, caption, *_, **__: Figure(caption, "")
        )
    return project_with_charts
