"""Runs that come to harm. Each is the whole life of a process."""

import multiprocessing
import os
import resource
import signal
import sys
from unittest.mock import patch

from tests.chains import SHORT_CHAINS
from tests.command_line import undercount
from tests.prefect_server import recording


def forking():
    """Forks come from a process that has done the imports, which would take most of the time."""
    context = multiprocessing.get_context("forkserver")
    slow = ["undercount.flows.coverage", "undercount.expectations.validation", "prefect_dask"]
    context.set_forkserver_preload([__name__, *slow])
    return context


def killed_in(victim, study):
    """Die by kill -9 when this stage has written its files, but not yet put them in place."""
    from undercount.results import cache, publish

    def die(*arguments):
        os.kill(os.getpid(), signal.SIGKILL)

    put = cache.Cache.put

    def put_or_die(self, stage, key, value):
        if stage == victim:
            patch.object(cache.disk, "make_private", die).start()
        return put(self, stage, key, value)

    patch.object(cache.Cache, "put", put_or_die).start()
    patch(*SHORT_CHAINS).start()
    if victim == "publish":
        patch.object(publish, "write_manifest", die).start()
    with recording(False):
        sys.exit(undercount("run", study).returncode)


def short_of_room(study, said):
    """The kernel refuses to write more than 4 kB to any file, as a full disk would."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
    with recording(False):
        done = undercount("run", study)
    said.write_text(done.stderr[-4000:])
    sys.exit(done.returncode)
