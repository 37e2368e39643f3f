"""The M/M/k queue in the long run, with or without a limit on its room."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.analytics.counts import Count
from scmdsl.analytics.durations import Duration
from scmdsl.analytics.errors import AnalyticsError, require_room
from scmdsl.analytics.inputs import AMOUNT, POSITIVE, WHOLE, Range, scalar
from scmdsl.arrays import Floats
from scmdsl.diagnostics import counted

_ROOM = Range("a whole number, 1 or more, or `inf`", low=1.0, whole=True, infinite=True)
_LOG_NEGLIGIBLE = -700.0
_POSSIBLE = 1e-200


@dataclass(frozen=True, eq=False)
class Queue:
    """`number` and `time` count service too. `wait` and `time` are those of a job that gets in."""

    number: Count
    time: Duration
    wait: Duration
    utilization: float
    room: float


def queue(
    arrivals: float, rate: float, servers: float, room: float = math.inf, *, name: str = "the queue"
) -> Queue:
    """Poisson `arrivals` at `servers` that each work at `rate`. `room` counts those in service."""
    return solve_queue(
        scalar(arrivals, "arrivals", AMOUNT),
        scalar(rate, "rate", POSITIVE),
        int(scalar(servers, "servers", WHOLE)),
        scalar(room, "room", _ROOM),
        name,
    )


def solve_queue(
    arrivals: float, rate: float, servers: int, room: float = math.inf, name: str = "the queue"
) -> Queue:
    """`queue` for arguments that have been checked."""
    load = arrivals / rate
    if load == 0:
        wait = Duration(np.zeros(1), np.ones(1), rate)
        return Queue(Count(np.ones(1)), replace(wait, service_rate=rate), wait, 0.0, room)
    _require_stable(arrivals, rate, servers, room, name)
    solve = _unlimited if room == math.inf else _limited
    number, wait, busy = solve(load, rate, servers, room)
    if room > servers and wait.weights[wait.stages > 0].sum() < _POSSIBLE:
        # The chance of waiting has underflowed, but a wait can happen, and can be of any length.
        wait = replace(wait, stages=np.array([0.0, 1.0]), weights=np.array([1.0, _POSSIBLE]))
    return Queue(number, replace(wait, service_rate=rate), wait, busy / servers, room)


def _require_stable(arrivals: float, rate: float, servers: int, room: float, name: str) -> None:
    if arrivals / rate > 2.0**53:
        message = f"{name} gets {arrivals:.6g} jobs in the time that a server finishes {rate:.6g}"
        hint = "give `arrivals` and `rate` in the same unit of time"
        raise AnalyticsError("too-large", message, hint, "arrivals")
    # The slack makes 0.3 / 0.1 a load of 3, which three servers cannot carry.
    needed = math.floor(arrivals / rate * (1 + 1e-13)) + 1 if room == math.inf else 1
    if servers < needed:
        least = counted(needed, "server")
        message = (
            f"{name} is unstable and needs at least {least}: jobs arrive at rate {arrivals:.6g}, "
            f"and {servers} can serve them at rate {servers * rate:.6g} at most"
        )
        hint = f"give it {least} or more"
        if servers:
            hint += f", or a `rate` above {arrivals / servers:.6g}"
        raise AnalyticsError("unstable-queue", message, hint, "servers")


def _unlimited(load: float, rate: float, servers: int, _: float) -> tuple[Count, Duration, float]:
    first, weights = _weights(load, servers, top=servers)
    ratio = load / servers if first + len(weights) > servers else 0.0
    all_busy = weights[-1] / (1 - ratio) if ratio else 0.0
    some_free = (weights[:-1] if ratio else weights).sum()
    total = some_free + all_busy
    chances = np.array([some_free, all_busy]) / total
    wait = Duration(np.array([0.0, 1.0]), chances, (servers - load) * rate)
    return Count(weights / total, first, ratio, most=math.inf), wait, load


def _limited(load: float, rate: float, servers: int, room: float) -> tuple[Count, Duration, float]:
    first, weights = _weights(load, servers, top=int(room))
    present = first + np.arange(len(weights))
    seen, ahead = weights[present < room], present[present < room] - servers + 1
    stages = np.append(0.0, ahead[ahead > 0])
    chances = np.append(seen[ahead <= 0].sum(), seen[ahead > 0]) / seen.sum()
    number = Count(weights / weights.sum(), first, most=room)
    busy = float(number.head @ np.minimum(present, servers))
    return number, Duration(stages, chances, servers * rate), busy


def _weights(load: float, servers: int, top: int) -> tuple[int, Floats]:
    """Birth-death weights of the numbers up to `top`, built outwards from the likeliest one."""
    mode = top if load >= servers else min(top, int(load))
    reach = 200 + 40 * math.isqrt(int(min(load, servers)))
    while True:
        low, high = max(0, mode - reach), min(top, mode + reach)
        argument = "servers" if top == servers else "room"
        require_room(4.0 * (high - low), "the queue", f"give it less for `{argument}`", argument)
        rises = np.log(load / np.minimum(np.arange(low + 1, high + 1), servers))
        below, above = -np.cumsum(rises[: mode - low][::-1])[::-1], np.cumsum(rises[mode - low :])
        logs = np.concatenate([below, [0.0], above])
        if (low == 0 or logs[0] < _LOG_NEGLIGIBLE) and (high == top or logs[-1] < _LOG_NEGLIGIBLE):
            kept = np.flatnonzero(logs >= _LOG_NEGLIGIBLE)
            return low + int(kept[0]), np.exp(logs[kept])
        reach *= 4
