"""The QPLEX recursion of Dieker and Hackman, for a batch of queues at once.

Of the b' jobs in service in the next period, min(b - d, k') carry on. That count does not depend
on the arrivals, and b' depends only on the new number. A period is therefore a matrix product for
the departures and another for the arrivals, with no sum over the number, departures and arrivals
together.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scmdsl.analytics.errors import require_room
from scmdsl.arrays import Bools, Floats, Ints

NEGLIGIBLE = 1e-16
_BLOCK = 128
_BATCH = 500_000
_SMALLER = "use fewer arrivals or servers, or longer periods"


@dataclass(frozen=True)
class States:
    """`mass[q, n]` is the chance that queue q holds `first + n` jobs.

    `remaining[q, n, r]` is then the chance that a job in service has r + 1 periods to go.
    """

    first: int
    mass: Floats
    remaining: Floats

    @property
    def numbers(self) -> Ints:
        return self.first + np.arange(self.mass.shape[1])

    def take(self, queues: Ints | Bools) -> "States":
        return States(self.first, self.mass[queues], self.remaining[queues])

    def all_busy(self, servers: Ints) -> "States":
        """What is left after removing the outcomes in which a server is free."""
        mass = np.where(self.numbers >= servers[:, None], self.mass, 0.0)
        held = _held(mass)
        return States(self.first + held.start, mass[:, held], self.remaining[:, held])


def starting(jobs: int, service: Floats) -> States:
    return States(jobs, np.ones((1, 1)), service[None, None, :])


def advance(
    states: States, service: Floats, arrivals: float, servers: Ints, next_servers: Ints
) -> States:
    """One period on. `servers` and `next_servers` have one entry per queue."""
    queues, size, longest = states.remaining.shape
    span = size + min(int(servers.max()), states.first + size) + 20 * math.sqrt(arrivals)
    if queues > 1 and queues * span * (longest + min(size, _BLOCK)) > _BATCH:
        halves = np.array_split(np.arange(queues), 2)
        return _joined(
            [
                advance(states.take(h), service, arrivals, servers[h], next_servers[h])
                for h in halves
            ]
        )
    first, flows = _depart(states, servers, next_servers)
    if arrivals:
        fewest, chances = _poisson(arrivals)
        first, flows = first + fewest, _convolve(flows, chances)
    held = _held(flows[:, :, -1])
    first, flows = first + held.start, flows[:, held]
    mass = flows[:, :, -1].copy()
    serving = np.minimum(first + np.arange(mass.shape[1]), next_servers[:, None]) * mass
    remaining = flows / np.where(serving > 1e-200, serving, np.inf)[:, :, None]
    remaining[:, :, -1] = 0.0
    remaining += np.maximum(1 - remaining.sum(axis=2, keepdims=True), 0.0) * service
    return States(first, mass, remaining)


def _joined(parts: list[States]) -> States:
    first = min(part.first for part in parts)
    last = max(int(part.numbers[-1]) for part in parts)
    pads = [((0, 0), (part.first - first, last - int(part.numbers[-1]))) for part in parts]
    queues, longest = sum(len(part.mass) for part in parts), parts[0].remaining.shape[2]
    require_room(float(queues * (last - first) * longest), "the queues", _SMALLER, "arrivals")
    padded = list(zip(parts, pads, strict=True))
    mass = np.concatenate([np.pad(part.mass, pad) for part, pad in padded])
    remaining = [np.pad(part.remaining, (*pad, (0, 0)), "edge") for part, pad in padded]
    return States(first, mass, np.concatenate(remaining))


def _held(mass: Floats) -> slice:
    """The numbers from the first to the last that matter to some queue."""
    held = np.flatnonzero((mass > NEGLIGIBLE).any(axis=0))
    return slice(int(held[0]), int(held[-1]) + 1) if len(held) else slice(0, 1)


def _depart(states: States, servers: Ints, next_servers: Ints) -> tuple[int, Floats]:
    """By number left: the jobs that carry on, by time to go, and in the last column the chance."""
    queues, size, longest = states.remaining.shape
    busy = np.minimum(states.numbers, servers[:, None])
    finishing, staying = states.remaining[:, :, 0], states.remaining[:, :, 1:].sum(axis=2)
    middle = busy * finishing
    reach = 9 * np.sqrt(middle * staying) + 20
    fewest = int(max((middle - reach).min(), 0))
    most = int(np.minimum(middle + reach, busy).max())
    width = most - fewest + 1
    cells = queues * ((size + width) * longest + min(size, _BLOCK) * (width + _BLOCK))
    require_room(4.0 * cells, "the queue", _SMALLER, "arrivals")

    aged = states.remaining[:, :, 1:] / np.where(staying > 0, staying, 1.0)[:, :, None]
    flows = np.zeros((queues, size + width - 1, longest))
    for begin in range(0, size, _BLOCK):
        block = slice(begin, begin + _BLOCK)
        departures = np.arange(most, fewest - 1, -1)
        staying_on = busy[:, block, None] - departures
        chances = _binomial(departures, staying_on, finishing[:, block], staying[:, block])
        chances *= (states.mass[:, block] / chances.sum(axis=2))[:, :, None]
        reached = slice(begin, begin + chances.shape[1] + width - 1)
        flows[:, reached, -1] += _skewed(chances).sum(axis=1)
        chances *= np.minimum(staying_on, next_servers[:, None, None])
        flows[:, reached, :-1] += _skewed(chances).mT @ aged[:, block]
    below_zero = max(most - states.first, 0)
    return states.first - most + below_zero, flows[:, below_zero:]


def _binomial(left: Ints, stayed: Ints, leaving: Floats, staying: Floats) -> Floats:
    """Binomial chances along the last axis, up to a factor."""
    log_leaving = np.log(np.maximum(leaving, 1e-100))[:, :, None]
    log_staying = np.log(np.maximum(staying, 1e-100))[:, :, None]
    factorials = _log_factorials(int(max(stayed[:, -1, -1].max(), left[0])).bit_length())
    logs = left * (log_leaving - log_staying) - factorials[left + 1]
    logs -= factorials.take(stayed + 1, mode="clip")
    logs -= logs.max(axis=2, keepdims=True)
    # Chances near the smallest float are slow to compute with, and count for nothing.
    chances = np.zeros(logs.shape)
    np.exp(logs, out=chances, where=logs > -100)
    return chances


@lru_cache(maxsize=32)
def _log_factorials(bits: int) -> Floats:
    """log n! from n = -1, where it is infinite, to below 2^bits."""
    require_room(4.0 * 2**bits, "the queue", _SMALLER, "servers")
    return np.array([math.inf, *map(math.lgamma, range(1, 2**bits + 1))])


def _skewed(rows: Floats) -> Floats:
    """Moves row n of each matrix n places to the right."""
    count, size, width = rows.shape
    padded = np.zeros((count, size, width + size))
    padded[:, :, :width] = rows
    return padded.reshape(count, -1)[:, :-size].reshape(count, size, width + size - 1)


@lru_cache(maxsize=1024)
def _poisson(mean: float) -> tuple[int, Floats]:
    """The fewest arrivals that matter, and the chances from there on."""
    reach = 9 * math.sqrt(mean) + 20
    require_room(8.0 * reach * _BLOCK, "the queue", _SMALLER, "arrivals")
    fewest = int(max(mean - reach, 0))
    rises = math.log(mean) - np.log(np.arange(fewest + 1, int(mean + reach)))
    logs = np.append(0.0, np.cumsum(rises))
    chances = np.exp(logs - logs.max())
    held = _held(chances[None])
    return fewest + held.start, chances[held] / chances[held].sum()


def _convolve(flows: Floats, chances: Floats) -> Floats:
    queues, size, longest = flows.shape
    shape = (queues, size + len(chances) - 1, longest)
    require_room(4.0 * math.prod(shape), "the queue", _SMALLER, "arrivals")
    spread = _skewed(np.broadcast_to(chances, (1, min(size, _BLOCK), len(chances))))[0].T
    total = np.zeros(shape)
    for begin in range(0, size, _BLOCK):
        block = flows[:, begin : begin + _BLOCK]
        reach = block.shape[1] + len(chances) - 1
        total[:, begin : begin + reach] += spread[:reach, : block.shape[1]] @ block
    return total
