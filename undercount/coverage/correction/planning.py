"""What a larger rematch would buy."""

from collections.abc import Sequence

import numpy as np

from undercount.estimators.table import Floats, Ints
from undercount.rematch.sample import Bins, allocate

_MULTIPLES = (1, 2, 4, 8, 16)


def plan_sizes(size: int, steps: Sequence[Bins]) -> tuple[Ints, Floats]:
    """Sample sizes, and the variance to expect of each step's count of matches [size, step].

    It is that of a stratified sample, Σ N²(1/n − 1/N)·S², with each bin's anticipated spread.
    """
    everyone = max(int(bins.sizes.sum()) for bins in steps)
    sizes = np.unique([min(size * multiple, everyone) for multiple in _MULTIPLES])
    return sizes, np.array([[_variance(bins, int(size)) for bins in steps] for size in sizes])


def _variance(bins: Bins, size: int) -> float:
    taken = allocate(bins, size)
    return float((bins.sizes * (bins.sizes - taken) / np.maximum(taken, 1)) @ bins.spread**2)
