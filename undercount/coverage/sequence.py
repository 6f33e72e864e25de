"""The margins of a table of capture patterns."""

import numpy as np

from undercount.estimators.table import Floats


def list_margin(tables: Floats, position: int) -> Floats:
    """The number of people in one list."""
    held = (np.arange(tables.shape[-1]) >> position) & 1
    return np.asarray(tables @ held)
