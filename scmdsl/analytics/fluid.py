"""The fluid queue: the exact solution of dN/dt = arrivals - rate * min(N, servers)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics import inputs
from scmdsl.analytics.inputs import AMOUNT, POSITIVE, Names, numbers, per_member, scalar
from scmdsl.arrays import Floats

_CLOSE = 1e-12


@dataclass(frozen=True, eq=False)
class FluidQueue:
    """`number` at each period's end, and the times after 0 at which it crosses the servers."""

    number: Floats
    switches: Floats


def fluid_step(
    jobs: ArrayLike, arrivals: ArrayLike, rate: ArrayLike, servers: ArrayLike, time: ArrayLike
) -> Floats:
    """The number after `time`, from `jobs` now. The arguments broadcast."""
    present, inflow = numbers(jobs, "jobs", AMOUNT), numbers(arrivals, "arrivals", AMOUNT)
    speed, staff = numbers(rate, "rate", POSITIVE), numbers(servers, "servers", AMOUNT)
    span = numbers(time, "time", AMOUNT)
    inputs.require_broadcast(jobs=present, arrivals=inflow, rate=speed, servers=staff, time=span)
    return _flow(present, inflow, speed, staff, span)[0][()]


def fluid_queue(
    arrivals: ArrayLike,
    rate: ArrayLike,
    servers: ArrayLike,
    start: float = 0,
    period: float = 1,
    *,
    names: Names = None,
) -> FluidQueue:
    """Follows the fluid through periods of length `period`, each with its own rate of arrivals."""
    inflow, periods = inputs.per_period(arrivals, names)
    speed = per_member(rate, "rate", POSITIVE, periods)
    staff = per_member(servers, "servers", AMOUNT, periods)
    jobs = np.array(scalar(start, "start", AMOUNT))
    span = np.array(scalar(period, "period", POSITIVE))
    number, switches, side = np.empty(periods.size), [], 0
    for t in range(periods.size):
        heading = _side(inflow[t] / speed[t], staff[t])
        opening = _side(float(jobs), staff[t]) or heading
        if opening * side < 0:
            switches.append(t * float(span))
        side = opening or side
        jobs, crossing = _flow(jobs, inflow[t], speed[t], staff[t], span)
        if heading * side < 0 and crossing < span * (1 - _CLOSE):
            switches.append(t * float(span) + float(crossing))
            side = heading
        number[t] = jobs
    return FluidQueue(number, np.array(switches))


def _side(jobs: float, servers: float) -> int:
    return 0 if abs(jobs - servers) <= _CLOSE * servers else 1 if jobs > servers else -1


def _flow(
    jobs: Floats, arrivals: Floats, rate: Floats, servers: Floats, time: Floats
) -> tuple[Floats, Floats]:
    """The number after `time`, and when it meets the servers, which it does once at most."""
    load = arrivals / rate
    spare, crowded = servers - load, jobs > servers
    meets = np.where(crowded, spare > 0, spare < 0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        distance = (jobs - servers) / spare
        crossing = np.where(meets, np.where(crowded, distance, np.log1p(distance)) / rate, np.inf)
    before = np.minimum(crossing, time)
    after = time - before
    # A crowded queue moves in a line and then relaxes towards the load; the other does the reverse.
    in_line, relaxing = np.where(crowded, before, after), np.where(crowded, after, before)
    midway = np.where(crowded, jobs - spare * rate * in_line, jobs)
    relaxed = midway - (load - midway) * np.expm1(-rate * relaxing)
    number = np.where(crowded, relaxed, relaxed - spare * rate * in_line)
    return np.asarray(np.maximum(number, 0.0)), crossing
