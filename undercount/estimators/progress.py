"""How a long computation says where it has got to."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]  # what is being done, how much is done, and of how much


def silent(what: str, done: int, total: int) -> None:
    """For a caller that does not ask."""
