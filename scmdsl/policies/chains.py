"""The Markov chain of one policy: row s of its moves belongs to state s, and none leads outside."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.policies.stage import Moves

_MOST_SWEEPS = 1000


def _matrix(moves: Moves) -> Any:
    from scipy.sparse import csr_array

    size, width = moves.targets.shape
    weights = np.broadcast_to(moves.weights, (size, width)).ravel()
    rows = np.repeat(np.arange(size), width)
    matrix = csr_array((weights, (rows, moves.targets.ravel())), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def _factor(matrix: Any) -> Any:
    from scipy.sparse.linalg import splu

    return splu(matrix.tocsc())


def _generator(matrix: Any) -> Any:
    """I - P, with its diagonal summed from the rest, which keeps a rare escape's digits."""
    from scipy.sparse import diags_array

    leaving = matrix - diags_array(matrix.diagonal())
    return (diags_array(leaving.sum(axis=1)) - leaving).tocsr()


def _merged(gains: Floats) -> Floats:
    """With the gains that differ only by rounding made equal."""
    ordered = np.sort(gains)
    kept = ordered[np.diff(ordered, prepend=-np.inf) > 1e-12 * np.abs(ordered)]
    return kept[np.searchsorted(kept, gains, side="right") - 1]


def discounted_values(moves: Moves, costs: Floats, discount: float) -> Floats:
    from scipy.sparse import eye_array

    return np.asarray(_factor(eye_array(len(costs)) - discount * _matrix(moves)).solve(costs))


class Classes:
    """A chain taken apart into its closed classes and its transient states."""

    def __init__(self, moves: Moves) -> None:
        from scipy.sparse import csr_array, diags_array
        from scipy.sparse.csgraph import connected_components

        matrix = _matrix(moves)
        _, labels = connected_components(matrix, connection="strong")
        rows, columns = matrix.nonzero()
        leaky = np.isin(labels, labels[rows[labels[rows] != labels[columns]]])
        self._closed, self.transient = np.flatnonzero(~leaky), np.flatnonzero(leaky)
        _, self._heads, self._class = np.unique(
            labels[self._closed], return_index=True, return_inverse=True
        )
        generator, size = _generator(matrix), len(self._closed)
        # Each class's head has no bias of its own, so its column is free to stand for the gain.
        others = np.ones(size)
        others[self._heads] = 0.0
        gains = csr_array(
            (np.ones(size), (np.arange(size), self._heads[self._class])), shape=(size, size)
        )
        within = generator[self._closed][:, self._closed]
        self._within = _factor(within @ diags_array(others) + gains)
        self._entering = matrix[self.transient][:, self._closed]
        if len(self.transient):
            self._passing = _factor(generator[self.transient][:, self.transient])

    def _stationary(self) -> Floats:
        """Of every closed class at once; each adds up to 1."""
        totals = np.zeros(len(self._closed))
        totals[self._heads] = 1.0
        return np.asarray(np.maximum(self._within.solve(totals, trans="T"), 0.0))

    def gain_and_bias(self, costs: Floats) -> tuple[Floats, Floats]:
        closed, transient = self._closed, self.transient
        gain, bias = np.zeros((2, len(costs)))
        solved = self._within.solve(costs[closed])
        gain[closed] = _merged(solved[self._heads])[self._class]
        solved[self._heads] = 0.0
        bias[closed] = solved - np.bincount(self._class, self._stationary() * solved)[self._class]
        if len(transient):
            least, most = gain[closed].min(), gain[closed].max()
            above = self._passing.solve(self._entering @ (gain[closed] - least))
            gain[transient] = np.clip(least + above, least, most)
            owed = costs[transient] - gain[transient] + self._entering @ bias[closed]
            bias[transient] = self._passing.solve(owed)
        return gain, bias

    def long_run(self, start: Floats) -> Floats:
        arriving = start[self._closed]
        if len(self.transient):
            visits = self._passing.solve(start[self.transient], trans="T")
            arriving = arriving + np.maximum(self._entering.T @ visits, 0.0)
        share = np.zeros(len(start))
        share[self._closed] = self._stationary() * np.bincount(self._class, arriving)[self._class]
        return np.asarray(share / share.sum())


def long_run(moves: Moves, start: Floats, check: Callable[[], None]) -> Floats:
    """The share of all time spent in each state. Staying put now and then evens out any cycle."""
    share = start
    for _ in range(_MOST_SWEEPS):
        check()
        change = moves.spread(share, len(share)) - share
        share = share + 0.7 * change
        if np.abs(change).sum() < 4e-15:
            share[share < 1e-14] = 0.0  # what is left of the start
            return np.asarray(share / share.sum())
    return Classes(moves).long_run(start)


def among(moves: Moves, kept: Ints, states: int) -> Moves:
    """The moves with their targets numbered by position among the states kept."""
    position = np.zeros(states + 1, dtype=np.int64)
    position[kept] = np.arange(len(kept))
    return Moves(position[moves.targets], moves.weights)
