"""Sparse square roots of covariance matrices: columns g with Σ g gᵀ equal to the matrix."""

from __future__ import annotations

import heapq
import math
from typing import Final, NamedTuple, TypeAlias

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.connected import components

# The positions and the values of a column's entries.
Column: TypeAlias = tuple[Ints, Floats]

# Both are on the scale of correlations.
SINGULAR: Final = 1e-13
INDEFINITE: Final = 1e-9

_NEGLIGIBLE = 1e-14
_MOST_DEGREE = 40
_MOST_DENSE = 1500


class Correlations(NamedTuple):
    """A symmetric matrix with a unit diagonal, by its entries above the diagonal."""

    size: int
    first: Ints
    second: Ints
    values: Floats

    def dense(self) -> Floats:
        matrix = np.eye(self.size)
        matrix[self.first, self.second] = matrix[self.second, self.first] = self.values
        return matrix

    @property
    def is_sparse(self) -> bool:
        return len(self.values) < self.size * min(self.size / 5, _MOST_DEGREE)


def grouped(labels: Ints) -> list[Ints]:
    """The positions that share each label, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def roots(covariance: Floats) -> list[Column]:
    """The columns for a dense covariance matrix, block by block."""
    sd = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    alive = np.flatnonzero(sd)
    scaled = covariance[np.ix_(alive, alive)] / np.outer(sd[alive], sd[alive])
    first, second = np.nonzero(np.triu(np.abs(scaled) > _NEGLIGIBLE, 1))
    whole = Correlations(len(alive), first, second, scaled[first, second])
    return [
        (alive[members[at]], values * sd[alive[members[at]]])
        for members, block in blocks(whole)
        for at, values in block_roots(block)
    ]


def blocks(matrix: Correlations) -> list[tuple[Ints, Correlations]]:
    """The connected blocks, each with the positions of its members."""
    labels = components(matrix.size, matrix.first, matrix.second)
    entries = {labels.item(matrix.first[at[0]]): at for at in grouped(labels[matrix.first])}
    places, found = np.zeros(matrix.size, dtype=np.int64), []
    for members in grouped(labels):
        places[members] = np.arange(len(members))
        at = entries.get(members.item(0), members[:0])
        ends = places[matrix.first[at]], places[matrix.second[at]]
        found.append((members, Correlations(len(members), *ends, matrix.values[at])))
    return found


def block_roots(block: Correlations) -> list[Column]:
    if block.size == 1:
        return [(np.zeros(1, dtype=np.int64), np.ones(1))]
    if not block.is_sparse:
        return _dense_roots(block.dense())
    columns, rest, remainder, _ = _eliminate(block, 0.0)
    return columns + [(rest[at], values) for at, values in _columns(triangular(remainder))]


def _dense_roots(matrix: Floats) -> list[Column]:
    columns = _columns(triangular(matrix))
    if (split := diagonal_plus_low_rank(matrix)) is not None:
        own, shared = split
        others = _columns(shared) + _columns(np.diag(own))
        if sum(len(at) for at, _ in others) < sum(len(at) for at, _ in columns):
            return others
    return columns


def _columns(matrix: Floats) -> list[Column]:
    kept = (np.flatnonzero(np.abs(column) > _NEGLIGIBLE) for column in matrix.T)
    return [(at, column[at]) for at, column in zip(kept, matrix.T, strict=True) if len(at)]


def triangular(matrix: Floats) -> Floats:
    """Cholesky's factor of a matrix of about unit scale; pivoted, and narrower, if singular."""
    try:
        lower = np.linalg.cholesky(matrix)
        if not len(lower) or lower.diagonal().min() > 1e-4:
            return np.asarray(lower, dtype=np.float64)
    except np.linalg.LinAlgError:
        pass
    left, lower = matrix.diagonal().copy(), np.zeros(matrix.shape)
    for rank in range(len(matrix)):
        pivot = int(left.argmax())
        if left[pivot] <= SINGULAR:
            return lower[:, :rank]
        column = (matrix[:, pivot] - lower[:, :rank] @ lower[pivot, :rank]) / math.sqrt(left[pivot])
        lower[:, rank] = np.where(left > 0, column, 0.0)
        left -= lower[:, rank] ** 2
        left[pivot] = 0.0
    return lower


def diagonal_plus_low_rank(matrix: Floats) -> tuple[Floats, Floats] | None:
    """A vector d and a narrow V with diag(d²) + V Vᵀ equal to the correlation matrix, if found.

    Blocks off the diagonal hold V Vᵀ alone, so two of three thirds give the third one's diagonal.
    """
    if len(matrix) < 3:
        return None
    thirds = [np.arange(start, len(matrix), 3) for start in range(3)]
    shared = matrix.copy()
    for turn in range(3):
        own, first, second = thirds[turn], thirds[turn - 1][:200], thirds[turn - 2][:200]
        inverse = np.linalg.pinv(matrix[np.ix_(second, first)], rcond=1e-10)
        through = matrix[np.ix_(own, first)] @ inverse
        shared[own, own] = (through * matrix[np.ix_(own, second)]).sum(axis=1)
    own_variance = 1 - shared.diagonal()
    if own_variance.min() < -1e-12:
        return None
    narrow = triangular(shared)
    if narrow.shape[1] > len(matrix) / 3 or np.abs(narrow @ narrow.T - shared).max() > 1e-12:
        return None
    return np.sqrt(np.where(own_variance > SINGULAR, own_variance, 0.0)), narrow


def _eliminate(block: Correlations, shift: float) -> tuple[list[Column], Ints, Floats, bool]:
    """Cholesky's method on the block plus shift·I, least degree first, while it stays sparse.

    Gives the columns, the members left, their dense matrix, and whether all pivots were positive.
    """
    rows: dict[int, dict[int, float]] = {member: {} for member in range(block.size)}
    for a, b, value in zip(*(part.tolist() for part in block[1:]), strict=True):
        rows[a][b] = rows[b][a] = value
    diagonal, positive = [1 + shift] * block.size, True
    waiting = sorted((len(row), member) for member, row in rows.items())
    columns: list[Column] = []
    while waiting and waiting[0][0] <= _MOST_DEGREE:
        degree, pivot = heapq.heappop(waiting)
        if pivot not in rows or len(rows[pivot]) != degree:
            continue
        row = rows.pop(pivot)
        usable = diagonal[pivot] > SINGULAR
        positive &= usable
        root = math.sqrt(diagonal[pivot]) if usable else math.inf
        column = {member: value / root for member, value in row.items() if usable}
        for member in row:
            del rows[member][pivot]
        for member, value in column.items():
            diagonal[member] -= value * value
            for other, partner in column.items():
                if other != member:
                    rows[member][other] = rows[member].get(other, 0.0) - value * partner
        for member in row:
            heapq.heappush(waiting, (len(rows[member]), member))
        if usable:
            columns.append((np.array([pivot, *column]), np.array([root, *column.values()])))
    places = {member: place for place, member in enumerate(rows)}
    remainder = np.diag([diagonal[member] for member in rows])
    for member, row in rows.items():
        remainder[places[member], [places[other] for other in row]] = list(row.values())
    return columns, np.array(list(rows), dtype=np.int64), remainder, positive


def negative_eigenvalue(block: Correlations) -> float | None:
    """The least eigenvalue, if it is negative beyond rounding."""
    sizes = np.abs(block.values)
    radii = np.bincount(block.first, sizes, block.size) + np.bincount(
        block.second, sizes, block.size
    )
    if radii.max() <= 1 + INDEFINITE:
        return None
    if block.is_sparse:
        _, _, remainder, positive = _eliminate(block, INDEFINITE)
    else:
        remainder, positive = block.dense() + INDEFINITE * np.eye(block.size), True
    try:
        np.linalg.cholesky(remainder)
    except np.linalg.LinAlgError:
        positive = False
    return None if positive else _least_eigenvalue(block)


def _least_eigenvalue(block: Correlations) -> float:
    if block.size <= _MOST_DENSE or not block.is_sparse:
        return float(np.linalg.eigvalsh(block.dense())[0])
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import eigsh

    upper = coo_array((block.values, (block.first, block.second)), shape=(block.size,) * 2)
    start = np.random.default_rng(0).normal(size=block.size)
    return 1 + float(eigsh((upper + upper.T).tocsr(), 1, which="SA", tol=1e-4, v0=start)[0][0])
