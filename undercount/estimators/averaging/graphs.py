"""The posterior over decomposable graphs and the unobserved cell (Madigan and York 1997).

With J lists, n people seen and n₀ unseen, N = n + n₀. A set S of lists has marginal counts m, of
which the all-zero one includes n₀, and a = 2^−|S| prior pseudo-counts in each:

    φ(S) = Σ [lnΓ(m + a) − lnΓ(a)] − lnΓ(N + 1)
    log posterior(graph, n₀) = Σ φ(cliques) − Σ φ(separators) + lnΓ(N + 1) − lnΓ(n₀ + 1) − ln N

Every graph but the complete one, of the lists that hold anyone, has the same prior weight. Strata
share the graph and nothing else. The sum over n₀ is taken on a grid, so nothing is sampled and
counts may be fractional.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.special import gammaln, logsumexp

from undercount.estimators.averaging.testable import fullest_sets, testable_pairs
from undercount.estimators.averaging.window import Terms, search
from undercount.estimators.loglinear.batch import fit_batch
from undercount.estimators.loglinear.model import Model, hierarchical, independence, terms_of_order
from undercount.estimators.progress import Progress
from undercount.estimators.table import Floats, Ints

_EXHAUSTIVE = 5  # lists, which have 821 graphs; six have 18,153
_MOST_UNSEEN = 30  # for each person seen: the end of the prior in Binette and Steorts (2021)
_BEYOND_INDEPENDENCE = 3.0  # standard errors; the prior reaches this far even if that is more
_NO_MASS = 12.0  # a density this far below the peak, in its logarithm, is left off the grid
_POINTS, _FINE_POINTS = 32, 128
_MOST_ZOOMS = 12  # each narrows the grid up to 15 times, which is enough for any count
_ROWS_AT_ONCE = 4096


class Graphs:
    """The posterior for `counts[strata, 2^J]`, in each of which some lists overlap."""

    def __init__(self, lists: tuple[str, ...], counts: Floats) -> None:
        self.lists, self._counts, self._seen = lists, counts, counts.sum(axis=1)
        plain = fit_batch(independence(lists), counts)
        spread = np.sqrt(np.log1p(plain.variance / np.maximum(plain.unseen, 1) ** 2))
        self.most = np.fmax(
            _MOST_UNSEEN * self._seen, plain.unseen * np.exp(_BEYOND_INDEPENDENCE * spread)
        )
        self._margins: dict[int, Floats] = {}

    def weigh(self, progress: Progress) -> dict[Terms, float]:
        """Log weights, by the graph's edges: of every graph, or of those that a search meets."""
        count = len(self.lists)
        pairs = testable_pairs(self._counts, count)
        complete = [
            Terms(pair for pair in terms_of_order(2, count) if pair & one == pair)
            for one in fullest_sets(self._counts, count)
        ]

        def allowed(edges: Terms) -> bool:
            return not any(one <= edges for one in complete) and _factors(edges, count) is not None

        if count > _EXHAUSTIVE:
            return search(pairs, lambda graphs: self._evidence(graphs, progress), allowed)
        sets = (Terms(each) for size in range(len(pairs) + 1) for each in combinations(pairs, size))
        graphs = list(filter(allowed, sets))
        return dict(zip(graphs, self._evidence(graphs, progress).tolist(), strict=True))

    def model(self, edges: Terms) -> Model:
        factors = _factors(edges, len(self.lists)) or {}
        return hierarchical(self.lists, [term for term, power in factors.items() if power > 0])

    def quantiles(self, graphs: Sequence[Terms], levels: Sequence[Floats]) -> list[Floats]:
        """Of the unobserved cell under each graph, at its own levels, as [level, stratum]."""
        rows = self._rows(graphs)
        grid, density = self._on_grid(rows, *self._locate(rows)[:2], _FINE_POINTS)
        mass = np.exp(density - density.max(axis=1, keepdims=True))
        below = np.cumsum(mass, axis=1) - (mass + mass[:, :1]) / 2
        curves = np.stack([below / below[:, -1:], grid], axis=1)
        by_graph = curves.reshape(len(graphs), -1, 2, _FINE_POINTS)
        return [
            _unseen(np.transpose([np.interp(own, *curve) for curve in strata]))
            for own, strata in zip(levels, by_graph, strict=True)
        ]

    def _evidence(self, graphs: list[Terms], progress: Progress) -> Floats:
        step = max(_ROWS_AT_ONCE // len(self._counts), 1)
        parts = []
        for done in range(0, len(graphs), step):
            progress("Weighing the graphs", done, len(graphs))
            parts.append(self._locate(self._rows(graphs[done : done + step]))[2])
        return np.asarray(np.concatenate(parts).reshape(len(graphs), -1).sum(axis=1))

    def _rows(self, graphs: Sequence[Terms]) -> Floats:
        """For each graph in each stratum, every factor's power, missed count and constant."""
        factors = [_factors(edges, len(self.lists)) or {} for edges in graphs]
        rows = np.zeros((len(graphs), len(self._counts), max(map(len, factors)), 3))
        rows[..., 1] = 1
        for row, each in zip(rows, factors, strict=True):
            for place, (term, power) in enumerate(each.items()):
                row[:, place, 0], row[:, place, 1:] = power, self._margin(term)
        return rows.reshape(-1, *rows.shape[2:])

    def _margin(self, term: int) -> Floats:
        """By stratum: m + a in the all-zero cell, without n₀, and the rest of φ's sum."""
        if term not in self._margins:
            keys = np.arange(self._counts.shape[1]) & term
            prior = 0.5 ** term.bit_count()
            cells = self._counts @ (keys[:, None] == np.unique(keys)) + prior
            rest = gammaln(cells[:, 1:]).sum(axis=1) - cells.shape[1] * gammaln(prior)
            self._margins[term] = np.column_stack([cells[:, 0], rest])
        return self._margins[term]

    def _locate(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """The ends of the span that holds each row's mass, and the logarithm of that mass."""
        low, mass = np.zeros((2, len(rows)))
        high = np.resize(np.log1p(self.most), len(rows))
        todo = np.arange(len(rows))
        for _ in range(_MOST_ZOOMS):
            grid, density = self._on_grid(rows, low, high, _POINTS, todo)
            width = np.outer(grid[:, 1] - grid[:, 0], np.r_[0.5, np.ones(_POINTS - 2), 0.5])
            mass[todo] = logsumexp(density, axis=1, b=width)
            held = density > density.max(axis=1, keepdims=True) - _NO_MASS
            first = np.maximum(held.argmax(axis=1) - 1, 0)
            last = np.minimum(_POINTS - held[:, ::-1].argmax(axis=1), _POINTS - 1)
            low[todo], high[todo] = (grid[np.arange(len(todo)), end] for end in (first, last))
            todo = todo[last - first < _POINTS // 3]
            if not todo.size:
                break
        return low, high, mass

    def _on_grid(
        self,
        rows: Floats,
        low: Floats,
        high: Floats,
        points: int,
        which: Ints | slice = slice(None),
    ) -> tuple[Floats, Floats]:
        """A grid in log(n₀ + 1½), and the log density there."""
        grid = np.linspace(low[which], high[which], points, axis=1)
        unseen = _unseen(grid)
        size = unseen + np.resize(self._seen, len(rows))[which, None]
        # The factors hold the empty set too, whose φ is zero, so their lnΓ(N + 1) cancel.
        density = grid + gammaln(size + 1) - gammaln(unseen + 1) - np.log(size)
        for power, missed, rest in rows[which].transpose(1, 2, 0):
            density += power[:, None] * (gammaln(missed[:, None] + unseen) + rest[:, None])
        return grid, density


def _unseen(grid: Floats) -> Floats:
    """Each whole number stands for the unit about it, and zero for all of its own."""
    return np.asarray(np.maximum(np.expm1(grid) - 0.5, 0))


@lru_cache(maxsize=1 << 14)
def _factors(edges: Terms, lists: int) -> dict[int, int] | None:
    """The power of each clique and separator, or None if the graph is not decomposable.

    In a maximum cardinality search of such a graph, each list's earlier neighbours are all joined.
    """
    bits = [1 << index for index in range(lists)]
    near = {bit: sum(edge ^ bit for edge in edges if edge & bit) for bit in bits}
    powers: Counter[int] = Counter()
    left, done = list(bits), 0
    while left:
        bit = max(left, key=lambda each: (near[each] & done).bit_count())
        earlier = near[bit] & done
        if any(earlier & ~near[other] != other for other in bits if other & earlier):
            return None
        powers[earlier | bit] += 1
        powers[earlier] -= 1
        left.remove(bit)
        done |= bit
    return {term: power for term, power in powers.items() if power}
