"""Queues whose arrivals and servers change by period, with any service time, by QPLEX."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics import inputs
from scmdsl.analytics.counts import Count
from scmdsl.analytics.errors import AnalyticsError, require_room
from scmdsl.analytics.inputs import AMOUNT, PROBABILITY, REAL, WHOLE, Members, Names, Range
from scmdsl.analytics.recursion import States, advance, starting
from scmdsl.arrays import Floats, Ints

_LONGEST = 100_000
_STILL_WAITING = 1e-13


@dataclass(frozen=True, eq=False)
class TransientQueue:
    """`number[t]` is the number at the end of period t, counted from 0."""

    number: tuple[Count, ...] = field(repr=False)
    servers: Ints
    _service: Floats = field(repr=False)
    _states: tuple[States, ...] = field(repr=False)

    def wait(self, period: int) -> Count:
        """The whole periods until a job that arrives behind `number[period]` could start."""
        last = len(self.servers) - 1
        index = Range(f"a period's index, from 0 to {last}", high=last, whole=True)
        period = int(inputs.scalar(period, "period", index))
        states, chances = self._states[period], []
        self._require_short_wait(states)
        while True:
            period = min(period + 1, last)
            now, following = self.servers[[period]], self.servers[[min(period + 1, last)]]
            chances.append(states.mass[0, states.numbers < now].sum())
            states = states.all_busy(now)
            waiting = float(states.mass.sum())
            if waiting < _STILL_WAITING:
                return Count(np.array(chances) / sum(chances))
            if period == last and not now[0]:
                return Count(np.array(chances), never=waiting)
            states = advance(states, self._service, 0.0, now, following)

    def _require_short_wait(self, states: States) -> None:
        if not self.servers[-1]:
            return
        mean = float(self._service @ np.arange(1, len(self._service) + 1))
        periods = (states.first * mean - self.servers.sum()) / self.servers[-1]
        if periods > _LONGEST:
            message = f"the wait would last about {periods:.3g} periods, too long to follow"
            hint = "add servers, or use longer periods"
            raise AnalyticsError("too-large", message, hint, "servers")


def transient_queue(
    arrivals: ArrayLike,
    service: ArrayLike,
    servers: ArrayLike,
    start: float = 0,
    *,
    names: Names = None,
) -> TransientQueue:
    """`arrivals` are Poisson means; `service` lists the chances of 1, 2, 3, … periods."""
    means, periods = inputs.per_period(arrivals, names)
    staff = inputs.per_member(servers, "servers", WHOLE, periods).astype(np.int64)
    jobs = int(inputs.scalar(start, "start", WHOLE))
    return follow(means, service_chances(service), staff, jobs)


def service_chances(service: ArrayLike) -> Floats:
    chances = inputs.flat(service, "service", "length of service")
    inputs.numbers(chances, "service", PROBABILITY, Members("length", len(chances), first=1))
    if abs(chances.sum() - 1) > 1e-6:
        message = f"the chances in `service` add up to {chances.sum():.10g}"
        hint = "list the chances of 1, 2, 3, … periods, which must add up to 1"
        raise AnalyticsError("bad-probabilities", message, hint, "service")
    return np.asarray(chances[: np.flatnonzero(chances)[-1] + 1] / chances.sum())


def follow(arrivals: Floats, service: Floats, servers: Ints, start: int) -> TransientQueue:
    """`transient_queue` for arguments that have been checked."""
    following = np.append(servers[1:], servers[-1])
    states, history, size = starting(start, service), [], 0
    for t, mean in enumerate(arrivals.tolist()):
        states = advance(states, service, mean, servers[t : t + 1], following[t : t + 1])
        size += states.remaining.size
        require_room(size, "the queue's history", "use fewer and longer periods", "arrivals")
        history.append(states)
    number = tuple(Count(each.mass[0] / each.mass.sum(), each.first) for each in history)
    return TransientQueue(number, servers, service, tuple(history))


def whole_periods(excess: Callable[[Floats], ArrayLike], mean: float | None = None) -> Floats:
    """The chances of 1, 2, 3, … periods for a service time S, with the mean of S.

    `excess(x)` is E(S - x)+ for an array x. `mean` is `excess(0)` unless S can be negative.
    """

    def at(points: Floats) -> Floats:
        return np.maximum(inputs.numbers(excess(points), "service", REAL), 0.0)

    mean = inputs.scalar(at(np.zeros(1))[0] if mean is None else mean, "service", REAL)
    if mean < 1 - 1e-12:
        message = f"the mean service time is {mean:.6g} periods, and a job takes at least one"
        hint = "use shorter periods, and scale the arrivals and the service time to match"
        raise AnalyticsError("service-too-short", message, hint, "service")
    reach, small = 4, 1e-7 * mean
    while inputs.scalar(at(np.array([float(reach)]))[0], "service", AMOUNT) > small:
        reach *= 2
        if reach > _LONGEST:
            message = f"the service time can last more than {reach // 2:,} periods"
            raise AnalyticsError("too-large", message, "use longer periods", "service")
    beyond = at(np.arange(1.0, reach + 1))
    beyond = beyond[: max(int(np.argmax(beyond <= small)), 1) + 1]
    # Rounding up or down at random keeps the mean, and makes these the chances of more than n.
    longer = np.minimum.accumulate(np.clip(-np.diff(beyond), 0.0, 1.0))
    if mean <= 1 or not longer[0]:
        return np.ones(1)
    if longer[-1] > 0 and beyond[-1] > 1e-13 * mean:
        part, whole = math.modf(min(beyond[-1] / longer[-1], reach))
        longer = np.concatenate([longer, np.full(int(whole), longer[-1]), [part * longer[-1]]])
    # What rounds to 0 must take one period. Thinning the longer ones pays for that.
    longer = np.minimum(longer * (mean - 1) / longer.sum(), 1.0)
    chances = np.concatenate([[1.0], longer]) - np.append(longer, 0.0)
    return np.asarray(chances[: np.flatnonzero(chances)[-1] + 1])
