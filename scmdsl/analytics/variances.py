"""How the variance of demand travels up a supply network."""

import numpy as np

from scmdsl.analytics.inputs import Sparse
from scmdsl.analytics.leontief import Leontief, loops
from scmdsl.arrays import Bools, Floats, Ints

_BATCH = 250_000
_SET_BITS = 2**30


def unit_columns(size: int, ones: Ints) -> Floats:
    units = np.zeros((size, len(ones)))
    units[ones, np.arange(len(ones))] = 1.0
    return units


class Spread:
    """Each node's `total` deviation, from total² = W own².

    W is M∘M with M = (I - P)⁻¹ if `exact`, and otherwise (I - P∘P)⁻¹.
    """

    def __init__(self, shares: Sparse, own: Floats, exact: bool) -> None:
        self.shares, self.own, self.exact = shares, own, exact
        self._solver = Leontief(shares if exact else shares.power(2))
        variance = self._exact_variance() if exact else self._solver.solve(own**2)
        self.total: Floats = np.sqrt(np.maximum(variance, 0.0))
        self._inverse = np.divide(1, self.total, out=np.zeros(len(own)), where=self.total > 0)

    def slopes(self, units: Floats) -> Floats:
        """The change in every total per unit of one node's own deviation, for each column."""
        weights = self._solver.solve(units) ** (2 if self.exact else 1)
        smooth = weights * np.outer(self._inverse, self.own @ units)
        # A total of 0 is a corner, from which the deviation can only rise.
        return np.where(self.total[:, None] > 0, smooth, np.sqrt(np.maximum(weights, 0.0)))

    def pull_back(self, weights: Floats) -> Floats:
        """The transpose of `slopes`, away from corners, for the independent method."""
        return self.own[:, None] * self._solver.solve(weights * self._inverse[:, None], True)

    def _exact_variance(self) -> Floats:
        if rejoining_paths(self.shares, self.own > 0) is None:
            return Leontief(self.shares.power(2)).solve(self.own**2)
        size, noisy = len(self.own), np.flatnonzero(self.own)
        variance, width = np.zeros(size), max(1, _BATCH // size)
        for at in range(0, len(noisy), width):
            batch = noisy[at : at + width]
            variance += self._solver.solve(unit_columns(size, batch)) ** 2 @ self.own[batch] ** 2
        return variance


def rejoining_paths(shares: Sparse, noisy: Bools) -> tuple[int, int] | None:
    """A supplier and a `noisy` node with two ways between them, as a loop always gives."""
    from scipy.sparse.csgraph import dijkstra

    if not noisy.any():
        return None
    steps, _, nearest = dijkstra(
        shares.T, indices=np.flatnonzero(noisy), unweighted=True, min_only=True,
        return_predecessors=True,
    )  # fmt: skip
    labels = loops(shares)
    looped = np.isfinite(steps) & ((np.bincount(labels)[labels] > 1) | (shares.diagonal() > 0))
    if looped.any():
        return int(np.argmax(looped)), int(nearest[np.argmax(looped)])
    upstream = np.flatnonzero(np.isfinite(steps))
    found = _rejoining_without_loops(shares[upstream][:, upstream], noisy[upstream])
    return None if found is None else (int(upstream[found[0]]), int(upstream[found[1]]))


def _rejoining_without_loops(shares: Sparse, noisy: Bools) -> tuple[int, int] | None:
    """Passes sets of noisy nodes upstream, as bits, until two of them overlap."""
    customers = np.diff(shares.indptr)
    supplied = shares.T.tocsr()
    if customers.max() < 2 or np.diff(supplied.indptr).max() < 2:
        return None
    begins, suppliers = supplied.indptr.tolist(), supplied.indices.tolist()
    sources, width = np.flatnonzero(noisy).tolist(), max(64, _SET_BITS // len(noisy))
    for at in range(0, len(sources), width):
        batch = sources[at : at + width]
        reached = {node: 1 << bit for bit, node in enumerate(batch)}
        waiting, ready = customers.tolist(), np.flatnonzero(customers == 0).tolist()
        while ready:
            node = ready.pop()
            below = reached.pop(node, 0)
            for supplier in suppliers[begins[node] : begins[node + 1]]:
                if twice := reached.get(supplier, 0) & below:
                    return supplier, batch[twice.bit_length() - 1]
                reached[supplier] = reached.get(supplier, 0) | below
                waiting[supplier] -= 1
                if not waiting[supplier]:
                    ready.append(supplier)
    return None
