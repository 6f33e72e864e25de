"""What may leave a task as an error. Prefect logs and stores all of it, causes included."""

import errno
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
from polars.exceptions import PanicException
from prefect import Task
from prefect.client.schemas.objects import State, TaskRun

from undercount.errors import GateError, InputError
from undercount.quoting import screened
from undercount.results.failures import BugError, as_os_error, describe_bug, explain_os_error

RETRY_DELAYS = [1.0, 5.0, 25.0]  # seconds

# What shared storage says while it is away.
_PASSING = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT)


class TransientError(InputError):
    """A server, database or disk did not answer, and may at the next try."""


def server_failure(error: httpx.HTTPError) -> TransientError:
    cause = "did not answer"
    if isinstance(error, httpx.HTTPStatusError):
        cause = f"answered with error {error.response.status_code}"
    return TransientError(
        f"The Prefect server at {error.request.url.netloc.decode()} {cause}. Check that it is "
        "running and has disk space, and that PREFECT_API_URL is right; it ends in /api. Without "
        "that setting, a run starts a server of its own."
    )


def is_transient(task: Task[..., object], task_run: TaskRun, state: State[object]) -> bool:
    return isinstance(state.data, TransientError)


@contextmanager
def guarded(confidential: Path, screen: Callable[[str], str] = str) -> Iterator[None]:
    """Let only our own messages out, screened. A bug's full text goes to `confidential`."""
    try:
        with screened(screen):
            yield
    except (InputError, GateError, BugError) as error:
        raise error from None
    except httpx.HTTPError as error:
        raise server_failure(error) from None
    except (Exception, PanicException) as error:
        if cause := as_os_error(error):
            explained = explain_os_error(cause)
            raise (TransientError(explained) if cause.errno in _PASSING else explained) from None
        path = confidential / "last_error.txt"
        with suppress(OSError):
            path.touch(mode=0o600)
            path.write_text(traceback.format_exc(), encoding="utf-8")
        where = f" Its message may quote a record, so it is kept in {path}."
        raise BugError(describe_bug(error) + where) from None
