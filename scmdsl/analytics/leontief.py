"""Solves x = Px + b for a sparse matrix P of shares, and finds loops that never drain."""

import numpy as np

from scmdsl.analytics.inputs import Sparse
from scmdsl.arrays import Floats, Ints

# Past this many nodes in one loop, a factorisation can fill in and take minutes.
_LARGE_LOOP = 1000
_MOST_SWEEPS = 3000
_MARGIN = 1e-10


def loops(shares: Sparse) -> Ints:
    """Labels nodes alike if each can reach the other."""
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(shares, connection="strong")[1], dtype=np.int64)


class Leontief:
    """Applies (I - P)⁻¹, for P with a spectral radius below 1."""

    def __init__(self, shares: Sparse) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._shares, self._factors = shares.tocsr(), None
        labels = loops(shares)
        large = np.bincount(labels).max() > _LARGE_LOOP
        self._sweeps = _sweeps_to_settle(self._shares) if large else 0
        if self._sweeps:
            return
        # SciPy labels loops in topological order, in which only the loops themselves fill in.
        self._order = np.argsort(-labels, kind="stable")
        system = (sparse.eye_array(len(labels)) - shares).tocsr()[self._order][:, self._order]
        ordering = "MMD_AT_PLUS_A" if large else "NATURAL"
        self._factors = splu(system.tocsc(), permc_spec=ordering, diag_pivot_thresh=0.0)

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """`right` is a vector, or a matrix with one in each column."""
        if self._factors is None:
            shares = self._shares.T if transposed else self._shares
            total = right
            for _ in range(self._sweeps):
                total = shares @ total
                total += right
            return total
        total = np.empty(right.shape)
        total[self._order] = self._factors.solve(right[self._order], "T" if transposed else "N")
        return total


def _sweeps_to_settle(shares: Sparse) -> int:
    """How many terms of I + P + P² + … reach full precision; 0 if too many are needed."""
    term = np.ones(shares.shape[0])
    for sweep in range(1, _MOST_SWEEPS):
        term = shares @ term
        if term.max() < 1e-18:
            return sweep
    return 0


def undrained_loop(shares: Sparse) -> Ints:
    """The nodes of a loop whose spectral radius is 1 or more, if there is one."""
    from scipy import sparse

    labels, entries = loops(shares), shares.tocoo()
    inside = labels[entries.row] == labels[entries.col]
    ends = entries.row[inside], entries.col[inside]
    inner = sparse.csr_array((entries.data[inside] * (1 + _MARGIN), ends), shape=shares.shape)
    low, high = _radius_bounds(inner, labels)
    if (low >= 1).any():
        return np.flatnonzero(labels == np.argmax(low >= 1))
    unsure = np.flatnonzero(high[labels] >= 1)
    if not len(unsure):
        return unsure
    try:
        visits = Leontief(inner[unsure][:, unsure]).solve(np.ones(len(unsure)))
    except RuntimeError:
        return unsure
    # A radius below 1 is the same as a positive solution.
    failed = unsure[~(visits > 0)]
    return np.flatnonzero(labels == labels[failed[0]]) if len(failed) else failed


def _radius_bounds(inner: Sparse, labels: Ints) -> tuple[Floats, Floats]:
    """Collatz and Wielandt's bounds on each loop's radius, tightened by power iteration."""
    count, weights = int(labels.max()) + 1, np.ones(len(labels))
    for _ in range(100):
        passed = inner @ weights
        low, high = np.full(count, np.inf), np.zeros(count)
        np.minimum.at(low, labels, passed / weights)
        np.maximum.at(high, labels, passed / weights)
        if (low >= 1).any() or (high < 1).all():
            break
        weights += passed
        weights = np.maximum(weights / np.bincount(labels, weights)[labels], 1e-100)
    return low, high
