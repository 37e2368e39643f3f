"""Open networks of M/M/k stations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics import inputs
from scmdsl.analytics.errors import AnalyticsError
from scmdsl.analytics.inputs import AMOUNT, POSITIVE, WHOLE, Matrix, Members, Names, Sparse
from scmdsl.analytics.leontief import Leontief, undrained_loop
from scmdsl.analytics.queues import Queue, solve_queue
from scmdsl.arrays import Floats


@dataclass(frozen=True, eq=False)
class QueueNetwork:
    """Each station's `arrivals` all told, and its queue. Times are those of one visit."""

    arrivals: Floats
    stations: tuple[Queue, ...]


def queue_network(
    shares: Matrix, arrivals: ArrayLike, rate: ArrayLike, servers: ArrayLike, *, names: Names = None
) -> QueueNetwork:
    """`arrivals` come from outside, `shares[i, j]` of i's output goes on to j, the rest leaves."""
    visits, stations = traffic(shares, names)
    outside = inputs.per_member(arrivals, "arrivals", AMOUNT, stations)
    speed = inputs.per_member(rate, "rate", POSITIVE, stations)
    staff = inputs.per_member(servers, "servers", WHOLE, stations)
    flows = np.maximum(visits.solve(outside, transposed=True), 0.0)
    queues = tuple(
        solve_queue(float(flows[i]), float(speed[i]), int(staff[i]), name=stations.one(i))
        for i in range(stations.size)
    )
    return QueueNetwork(flows, queues)


def traffic(shares: Matrix, names: Names) -> tuple[Leontief, Members]:
    """The solver whose transpose turns outside arrivals into arrivals all told."""
    routing, stations = inputs.square(shares, "shares", "station", names)
    inputs.require_amounts(routing, "shares", stations)
    _require_draining(routing, stations)
    return Leontief(routing), stations


def _require_draining(routing: Sparse, stations: Members) -> None:
    passed_on = routing.sum(axis=1)
    worst = int(np.argmax(passed_on))
    if passed_on[worst] > 1 + 1e-9:
        message = f"the shares out of {stations.one(worst)} add up to {passed_on[worst]:.10g}"
        hint = "make them add up to 1 or less; what is left over leaves the network"
        raise AnalyticsError("shares-above-one", message, hint, "shares")
    if len(trap := undrained_loop(routing)):
        message = f"the shares never drain: jobs that reach {stations.several(trap)} never leave"
        hint = f"make the shares out of {stations.one(trap[0])} add up to less than 1"
        raise AnalyticsError("shares-never-drain", message, hint, "shares")
