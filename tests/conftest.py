import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from hypothesis import settings

from tests.chains import SHORT_CHAINS
from tests.command_line import undercount
from tests.needs import absent

pytest_plugins = ["tests.postgres", "tests.prefect_server"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that need a server share one process, and so one server; the rest go by file."""
    for item in items:
        served = "prefect_api" in item.fixturenames
        item.add_marker(pytest.mark.xdist_group("server" if served else str(item.path.stem)))


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    """The latent classes' own tests undo this."""
    monkeypatch.setattr(*SHORT_CHAINS)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference lists and tables, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        absent("the reference data in ../shared")
    return folder


@pytest.fixture(scope="session")
def demo(prefect_api, tmp_path_factory):
    """The results folder of `undercount demo`."""
    with chdir(tmp_path_factory.mktemp("demo")):
        done = undercount("demo")
        assert done.returncode == 0, done.stderr
        return Path("undercount-demo").absolute()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        absent("Chromium")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=flags)
        yield chromium
        chromium.close()
