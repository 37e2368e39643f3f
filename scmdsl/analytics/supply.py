"""Supply networks: hedged quantities, propagated variance, sensitivities and stock over time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics import inputs
from scmdsl.analytics.errors import AnalyticsError
from scmdsl.analytics.inputs import AMOUNT, LIMIT, REAL, Matrix, Members, Names, Range, Sparse
from scmdsl.analytics.leontief import Leontief, undrained_loop
from scmdsl.analytics.variances import Spread, rejoining_paths, unit_columns
from scmdsl.arrays import Bools, Floats, Ints

_BATCH = 250_000
_CLOSE = 1e-12


@dataclass(frozen=True, eq=False)
class SupplyNetwork:
    """Arrays by node. The sensitivities take node indices, or arrays of them that broadcast."""

    quantity: Floats
    sd: Floats
    hedged: Bools
    runs_out: Floats | None
    stock: Floats | None
    _z: Floats = field(repr=False)
    _spread: Spread = field(repr=False)
    # (I - P)⁻¹, with the rows of P emptied for the nodes at capacity.
    _response: Leontief = field(repr=False)

    @cached_property
    def rejoins(self) -> tuple[int, int] | None:
        """A node that supplies another by two paths, so that the variance methods differ."""
        return rejoining_paths(self._spread.shares, self._spread.own > 0)

    def multiplier(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """What i makes per unit of demand on j, through nodes that are below capacity."""
        rows, columns = self._pairs(i, j)
        return self._responses(rows, columns, self.hedged[rows] & self.hedged[columns])

    def by_mean(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """The change in i's quantity per unit of j's `mean`, which is the multiplier."""
        return self.multiplier(i, j)

    def by_capacity(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """The change in i's quantity per unit of j's `capacity`."""
        rows, columns = self._pairs(i, j)
        return self._responses(rows, columns, ~self.hedged[columns])

    def by_sd(self, i: ArrayLike, j: ArrayLike) -> Floats:
        """The change in i's quantity per unit of j's `sd`, with every safety stock upstream."""
        rows, columns = self._pairs(i, j)
        weights = (self._z * self.hedged)[:, None]
        found, wanted = np.zeros(rows.shape), self.hedged[rows]
        if not self._spread.exact and _fewer(rows, columns):
            smooth = wanted & (self.sd[columns] > 0)
            found[smooth] = self._entries(
                lambda units: self._spread.pull_back(weights * self._response.solve(units, True)),
                columns[smooth],
                rows[smooth],
            )
            wanted = wanted & ~smooth
        found[wanted] = self._entries(
            lambda units: self._response.solve(weights * self._spread.slopes(units)),
            rows[wanted],
            columns[wanted],
        )
        return found[()]

    def _pairs(self, i: ArrayLike, j: ArrayLike) -> tuple[Ints, Ints]:
        last = len(self.quantity) - 1
        index = Range(f"a node's index, from 0 to {last}", high=last, whole=True)
        first, second = inputs.numbers(i, "i", index), inputs.numbers(j, "j", index)
        inputs.require_broadcast(i=first, j=second)
        rows, columns = np.broadcast_arrays(first.astype(np.int64), second.astype(np.int64))
        return rows, columns

    def _responses(self, rows: Ints, columns: Ints, wanted: Bools) -> Floats:
        found, rows, columns = np.zeros(rows.shape), rows[wanted], columns[wanted]
        if _fewer(rows, columns):
            found[wanted] = self._entries(lambda e: self._response.solve(e, True), columns, rows)
        else:
            found[wanted] = self._entries(self._response.solve, rows, columns)
        return found[()]

    def _entries(self, apply: Callable[[Floats], Floats], rows: Ints, columns: Ints) -> Floats:
        """Entries of the matrix that `apply` multiplies by, from the columns asked for alone."""
        size, found = len(self.quantity), np.empty(len(rows))
        order = np.argsort(columns, kind="stable")
        distinct, begins = np.unique(columns[order], return_index=True)
        begins, width = np.append(begins, len(rows)), max(1, _BATCH // size)
        for at in range(0, len(distinct), width):
            batch = distinct[at : at + width]
            asked = order[begins[at] : begins[at + len(batch)]]
            block = apply(unit_columns(size, batch))
            found[asked] = block[rows[asked], np.searchsorted(batch, columns[asked])]
        return found


def _fewer(rows: Ints, columns: Ints) -> bool:
    return len(np.unique(rows)) < len(np.unique(columns))


def supply_network(
    shares: Matrix,
    mean: ArrayLike,
    sd: ArrayLike,
    z: ArrayLike,
    capacity: ArrayLike = math.inf,
    variance: str = "independent",
    stock: ArrayLike | None = None,
    time: float | None = None,
    *,
    names: Names = None,
) -> SupplyNetwork:
    """Node i supplies `shares[i, j]` per unit that j makes, and hedges `z` deviations of demand."""
    matrix, nodes = inputs.square(shares, "shares", "node", names)
    inputs.require_amounts(matrix, "shares", nodes)
    outside = inputs.per_member(mean, "mean", AMOUNT, nodes)
    own_sd = inputs.per_member(sd, "sd", AMOUNT, nodes)
    safety = inputs.per_member(z, "z", REAL, nodes)
    most = inputs.per_member(capacity, "capacity", LIMIT, nodes)
    _require_options(variance, stock, time)
    _require_productive(matrix, nodes)
    with np.errstate(over="ignore", invalid="ignore"):
        spread = Spread(matrix, own_sd, exact=variance == "exact")
        _require_finite(spread.total, nodes)
        hedge = outside + safety * spread.total
        quantity, hedged, response = _quantities(matrix, hedge, most)
    _require_finite(quantity, nodes)
    _require_made(quantity, nodes)
    runs_out = left = None
    if stock is not None:
        held = inputs.per_member(stock, "stock", LIMIT, nodes)
        runs_out, left = _depletion(held, matrix @ quantity + hedge, most, time)
    return SupplyNetwork(quantity, spread.total, hedged, runs_out, left, safety, spread, response)


def _require_options(variance: str, stock: ArrayLike | None, time: float | None) -> None:
    if variance not in ("independent", "exact"):
        message = f"there is no variance method `{variance}`"
        raise AnalyticsError("unknown-option", message, 'use "independent" or "exact"', "variance")
    if time is not None and stock is None:
        hint = "give each node's `stock` as well, or leave out `time`"
        raise AnalyticsError("time-without-stock", "`time` needs a `stock`", hint, "time")


def _require_productive(shares: Sparse, nodes: Members) -> None:
    if len(loop := undrained_loop(shares)):
        message = (
            f"the shares never drain: the loop through {nodes.several(loop)} "
            "uses up at least as much as it makes"
        )
        hint = "lower a share on that loop, so that a unit made needs less than a unit of itself"
        raise AnalyticsError("shares-never-drain", message, hint, "shares")


def _require_finite(values: Floats, nodes: Members) -> None:
    if not np.isfinite(values).all():
        node = nodes.one(int(np.argmin(np.isfinite(values))))
        message = f"the demand on {node} is too large for a number"
        raise AnalyticsError("too-large", message, "check the shares that it supplies", "shares")


def _require_made(quantity: Floats, nodes: Members) -> None:
    worst = int(np.argmin(quantity))
    if quantity[worst] < -_CLOSE * np.abs(quantity).max():
        message = f"`z` is so far below 0 that {nodes.one(worst)} would make {quantity[worst]:.6g}"
        raise AnalyticsError("out-of-range", message, "raise `z`", "z")


def _quantities(shares: Sparse, hedge: Floats, most: Floats) -> tuple[Floats, Bools, Leontief]:
    """Solves q = min(Pq + hedge, most) from above, so that a node once hedged stays hedged."""
    from scipy import sparse

    response, limit = Leontief(shares), most * (1 - _CLOSE)
    quantity = response.solve(hedge)
    hedged = (quantity < limit) | (most == np.inf)
    if hedged.all():
        return quantity, hedged, response
    while True:
        # Sweeps are far cheaper than factorisations, and pass a limit up a long chain.
        for _ in range(500):
            before, quantity = quantity, np.minimum(shares @ quantity + hedge, most)
            if np.array_equal(before, quantity):
                break
        hedged |= quantity < limit
        passing = sparse.csr_array(sparse.diags_array(hedged.astype(np.float64)) @ shares)
        passing.eliminate_zeros()
        response = Leontief(passing)
        quantity = np.where(hedged, response.solve(np.where(hedged, hedge, most)), most)
        if not (~hedged & (shares @ quantity + hedge < limit)).any():
            return quantity, hedged, response


def _depletion(
    stock: Floats, demand: Floats, most: Floats, time: float | None
) -> tuple[Floats, Floats | None]:
    """A node that falls short already makes its capacity, so no event ever changes a rate."""
    shortfall = np.where(demand > most * (1 + _CLOSE), demand - most, 0.0)
    runs_out = np.divide(stock, shortfall, out=np.full(len(stock), np.inf), where=shortfall > 0)
    if time is None:
        return runs_out, None
    return runs_out, np.maximum(stock - shortfall * inputs.scalar(time, "time", AMOUNT), 0.0)
