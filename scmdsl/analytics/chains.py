"""Markov chains in continuous time: the long run, and the distribution at a time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics import inputs
from scmdsl.analytics.errors import AnalyticsError
from scmdsl.analytics.inputs import LIMIT, PROBABILITY, Matrix, Members, Names, Range, Sparse
from scmdsl.analytics.leontief import loops
from scmdsl.arrays import Bools, Floats, Ints

_DENSE_LONG_RUN = 600
_DENSE_TRANSIENT = 2000
_MOST_WORK = 1e10
# What one pass through a Python loop costs, in multiplications.
_OVERHEAD = 10_000


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """The chance of each state."""

    share: Floats


def markov_chain(
    rates: Matrix, start: ArrayLike | None = None, time: float | None = None, *, names: Names = None
) -> MarkovChain:
    """`rates[i, j]` leads from i to j. `start` is a state's index, or a chance for each state."""
    matrix, states = inputs.square(rates, "rates", "state", names)
    moves = _without_diagonal(matrix, states)
    span = math.inf if time is None else inputs.scalar(time, "time", LIMIT)
    if start is None:
        if span < math.inf:
            hint = "give `start` as well, or leave out `time` for the long run"
            raise AnalyticsError("time-without-start", "`time` needs a `start`", hint, "time")
        _require_irreducible(moves, states)
        return MarkovChain(_stationary(moves))
    first = _starting(start, states)
    share = np.maximum(_limit(moves, first) if span == math.inf else _at(moves, first, span), 0)
    return MarkovChain(share / share.sum())


def _without_diagonal(matrix: Sparse, states: Members) -> Sparse:
    """A move to the same state changes nothing, and a generator's diagonal says nothing new."""
    from scipy import sparse

    diagonal = matrix.diagonal()
    moves = sparse.csr_array(sparse.triu(matrix, 1) + sparse.tril(matrix, -1))
    inputs.require_amounts(moves, "rates", states)
    own = np.where(np.isclose(diagonal, -moves.sum(axis=1), rtol=1e-9, atol=0), 0.0, diagonal)
    inputs.require_amounts(sparse.diags_array(own).tocsr(), "rates", states)
    return moves


def _starting(start: ArrayLike, states: Members) -> Floats:
    given = inputs.as_floats(start, "start")
    if given.ndim == 0:
        last = states.size - 1
        index = Range(f"a state's index, from 0 to {last}", high=last, whole=True)
        return np.eye(1, states.size, int(inputs.scalar(given, "start", index))).ravel()
    chances = inputs.per_member(given, "start", PROBABILITY, states)
    if abs(chances.sum() - 1) > 1e-9:
        message = f"the chances in `start` add up to {chances.sum():.10g}"
        raise AnalyticsError("bad-probabilities", message, "make them add up to 1", "start")
    return chances


def _closed(moves: Sparse, labels: Ints) -> Bools:
    """For each class of states, whether the chain never leaves it."""
    entries, closed = moves.tocoo(), np.ones(labels.max() + 1, dtype=np.bool_)
    closed[labels[entries.row[labels[entries.row] != labels[entries.col]]]] = False
    return closed


def _require_irreducible(moves: Sparse, states: Members) -> None:
    labels = loops(moves)
    if labels.max() == 0:
        return
    trap = labels == labels[np.argmax(_closed(moves, labels)[labels])]
    inside, outside = np.flatnonzero(trap), np.flatnonzero(~trap)
    message = (
        f"the chain is reducible and has no `start`: from {states.several(inside)} "
        f"it never reaches {states.several(outside)}"
    )
    hint = f"give a `start`, or a rate from {states.one(inside[0])} to {states.label(outside[0])}"
    raise AnalyticsError("reducible-chain", message, hint, "rates")


def _stationary(moves: Sparse) -> Floats:
    """The long run of an irreducible chain."""
    if moves.shape[0] <= _DENSE_LONG_RUN:
        share = _by_state_reduction(moves.toarray())
    else:
        from scipy import sparse

        leaving = moves.sum(axis=1)
        share = _visits((sparse.diags_array(1 / leaving) @ moves).T.tocsr()) / leaving
    return np.asarray(share / share.sum())


def _by_state_reduction(rates: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination never subtracts, so rare states stay accurate."""
    leaving, share = np.ones(len(rates)), np.ones(len(rates))
    for state in range(len(rates) - 1, 0, -1):
        leaving[state] = max(rates[state, :state].sum(), 1e-290)
        sources = np.flatnonzero(rates[:state, state])
        onward = rates[state, :state] / leaving[state]
        rates[sources, :state] += np.outer(rates[sources, state], onward)
    for state in range(1, len(rates)):
        share[state] = share[:state] @ rates[:state, state] / leaving[state]
        share[: state + 1] /= share[: state + 1].sum()
    return share


def _visits(jumps: Sparse) -> Floats:
    """The fixed point of a large matrix whose columns add up to 1."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    # The chains whose factors would fill in are the well-connected ones, which mix quickly.
    size = jumps.shape[0]
    visits: Floats = np.arange(size, 2.0 * size) / (1.5 * size**2)
    for _ in range(1000):
        change = jumps @ visits - visits
        if (np.abs(change) <= 1e-14 * visits).all():
            return visits
        visits += 0.8 * change

    def solve(system: Sparse, right: Floats) -> Floats:
        factors = splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        return np.asarray(factors.solve(right))

    # Measuring against the likeliest state keeps all the others in range.
    balance = (sparse.eye_array(size) - jumps).tocsr()
    likeliest = int(np.argmax(solve(balance + 1e-12 * sparse.eye_array(size), visits)))
    others = np.delete(np.arange(size), likeliest)
    relative = solve(balance[others][:, others], jumps[others][:, [likeliest]].toarray().ravel())
    return np.insert(np.maximum(relative, 0.0), likeliest, 1.0)


def _limit(moves: Sparse, first: Floats) -> Floats:
    """The long run from a start: each closed class's own, weighed by the chance of ending there."""
    labels = loops(moves)
    closed = _closed(moves, labels)
    ending = _endings(moves, first, labels, closed) if closed.sum() > 1 else closed.astype(float)
    share, sizes = ending[labels], np.bincount(labels)
    for label in np.flatnonzero((ending > 0) & (sizes > 1)):
        inside = np.flatnonzero(labels == label)
        share[inside] *= _stationary(moves[inside][:, inside])
    return share


def _endings(moves: Sparse, first: Floats, labels: Ints, closed: Bools) -> Floats:
    """The chance of ending in each class: its share in a chain that restarts from there."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    size, entries = len(labels), moves.tocoo()
    merged = np.where(closed[labels], size + labels, np.arange(size))
    restart, ends = size + len(closed), size + np.flatnonzero(closed)
    passing, starts = ~closed[labels[entries.row]], np.flatnonzero(first)
    rows = np.concatenate([entries.row[passing], ends, np.full(len(starts), restart)])
    columns = [merged[entries.col[passing]], np.full(len(ends), restart), merged[starts]]
    rates = np.concatenate([entries.data[passing], np.ones(len(ends)), first[starts]])
    renewed = sparse.csr_array((rates, (rows, np.concatenate(columns))), shape=(restart + 1,) * 2)
    reached = breadth_first_order(renewed, restart, return_predecessors=False)
    share = np.zeros(restart + 1)
    share[reached] = _stationary(renewed[reached][:, reached])
    return np.asarray(share[size:restart] / share[size:restart].sum())


def _at(moves: Sparse, first: Floats, time: float) -> Floats:
    """Uniformisation: the chain moves by `step` at the ticks of a Poisson clock."""
    from scipy import sparse

    leaving = moves.sum(axis=1)
    clock = 1.05 * float(leaving.max())
    if clock * time == 0:
        return first
    step = ((moves + sparse.diags_array(clock - leaving)) / clock).T.tocsr()
    ticks, size = min(clock * time, 1e300), len(first)
    by_squaring = size**3 * (20 + max(math.log2(ticks), 0)) / 30
    if size <= _DENSE_TRANSIENT and by_squaring < ticks * (step.nnz + _OVERHEAD):
        return _by_squaring(step.toarray(), ticks) @ first
    return _by_ticks(moves, step, first, ticks)


def _by_squaring(step: Floats, ticks: float) -> Floats:
    halvings = max(0, math.ceil(math.log2(ticks)) + 2)
    total = identity = np.eye(len(step))
    for order in range(13, 0, -1):
        total = identity + step @ total * (math.ldexp(ticks, -halvings) / order)
    for _ in range(halvings):
        # Rescaling keeps rounding from compounding over a long time.
        total = np.where(total < 1e-150, 0.0, total / total.sum(axis=0))
        total = total @ total
    return total


def _by_ticks(moves: Sparse, step: Sparse, first: Floats, ticks: float) -> Floats:
    spread = 9 * math.sqrt(ticks) + 20
    limit = _limit(moves, first) if ticks > 2000 else None
    share, total, weight = first, np.zeros(len(first)), 1.0
    for tick in range(int(_MOST_WORK / (step.nnz + _OVERHEAD))):
        if tick > ticks + spread:
            return total
        if tick >= ticks - spread:
            total += weight * share
            weight *= ticks / (tick + 1)
        elif limit is not None and tick % 100 == 0 and np.abs(share - limit).sum() < 1e-10:
            return limit
        share = step @ share
    message = f"following {len(first):,} states for so long takes about {ticks:.3g} steps"
    hint = "give a shorter `time`, or leave it out for the long run"
    raise AnalyticsError("too-large", message, hint, "time")
