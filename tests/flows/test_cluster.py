import os
import shutil
import signal
from multiprocessing import forkserver
from unittest.mock import patch

import pytest

from tests.chains import SHORT_CHAINS
from tests.command_line import undercount
from tests.flows import victims
from tests.needs import absent
from tests.postgres import free_port
from undercount.results.cache import entry_name

FANNED_OUT = ("compare", "replicate", "estimate")


@pytest.fixture
def cluster(prefect_api):
    try:
        import dask
        from distributed import LocalCluster
    except ImportError:
        absent("the dask extra")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    victims.forking()
    forkserver.ensure_running()  # with our imports, before Dask asks for its own
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}),
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
    ):
        yield cluster


def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed(first_run, project, cluster):
    from distributed import Client, WorkerPlugin

    log = project.folder / "stored.txt"

    class DieOnce(WorkerPlugin):
        """Notes what the workers store, and kills the first that would store an estimate."""

        def setup(self, worker):
            from undercount.results.cache import Cache

            patch(*SHORT_CHAINS).start()
            put = Cache.put

            def put_or_die(cache, stage, key, value):
                if stage == "estimate":
                    try:
                        log.with_name("killed").touch(exist_ok=False)
                    except FileExistsError:
                        pass
                    else:
                        os.kill(os.getpid(), signal.SIGKILL)
                with log.open("a") as file:
                    file.write(f"{stage} {key}\n")
                return put(cache, stage, key, value)

            Cache.put = put_or_die

    with Client(cluster, set_as_default=False) as client:
        client.register_plugin(DieOnce())
    for stage in FANNED_OUT:
        for entry in project.out.glob(f"confidential/cache/{stage}-*"):
            shutil.rmtree(entry)

    done = undercount("run", project.study, "--dask", cluster.scheduler_address)
    assert done.returncode == 0, done.stderr
    by_workers = {entry_name(*line.split()) for line in log.read_text().splitlines()}
    cache = project.out / "confidential/cache"
    assert by_workers == {entry.name for stage in FANNED_OUT for entry in cache.glob(f"{stage}-*")}
    assert {name.partition("-")[0] for name in by_workers} == set(FANNED_OUT)
    assert log.with_name("killed").exists()
    assert project.estimates() == first_run.estimates()
    # Had any result differed by a bit, the stages after it would have missed the cache.
    assert project.computed() <= set(FANNED_OUT)


def test_a_scheduler_that_does_not_answer_is_named(project):
    dask = pytest.importorskip("dask")
    address = f"tcp://127.0.0.1:{free_port()}"
    with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        done = undercount("run", project.study, "--dask", address)
    assert done.returncode == 2
    assert f"No Dask scheduler answers at {address}" in done.stderr
