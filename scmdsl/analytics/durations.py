"""Waits and times in system: exponential stages in line, then perhaps one service."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics import inputs
from scmdsl.analytics.inputs import AMOUNT, POSITIVE, PROBABILITY, numbers, scalar
from scmdsl.arrays import Floats

_BATCH = 1_000_000


def sojourn_tail(jobs: ArrayLike, rate: ArrayLike, servers: ArrayLike, time: ArrayLike) -> Floats:
    """The chance that the last of `jobs` stays longer than `time`. The arguments broadcast."""
    present, speed = numbers(jobs, "jobs", AMOUNT), numbers(rate, "rate", POSITIVE)
    staff, span = numbers(servers, "servers", AMOUNT), numbers(time, "time", AMOUNT)
    inputs.require_broadcast(jobs=present, rate=speed, servers=staff, time=span)
    # The slack keeps 3.0000000000000004 jobs from counting as 4.
    ahead = np.ceil(np.maximum(present - staff - 1e-9, 0))
    tail = _in_line(ahead, staff * speed, span) + _in_service(ahead, staff * speed, speed, span)
    return np.where(staff > 0, np.minimum(tail, 1.0), 1.0)[()]


def _in_line(stages: Floats, stage_rate: Floats | float, time: Floats) -> Floats:
    """P(W > time) for W ~ Erlang(stages, stage_rate)."""
    from scipy.special import gammaincc

    return np.where(
        stages > 0, gammaincc(np.where(stages > 0, stages, np.nan), stage_rate * time), 0
    )


def _in_service(
    stages: Floats, stage_rate: Floats | float, rate: Floats | float, time: Floats
) -> Floats:
    """P(W <= time < W + S) for W ~ Erlang(stages, stage_rate) and S ~ Exponential(rate)."""
    stages, due, served = np.broadcast_arrays(stages, stage_rate * time, rate * time)
    chance = np.array(np.exp(-served))
    waits = stages > 0
    chance[waits] = _after_waiting(stages[waits], due[waits], served[waits])
    return chance


def _after_waiting(stages: Floats, due: Floats, served: Floats) -> Floats:
    """Poisson(stages; due) 1F1(1; stages + 1; due - served), by whichever form stays in range."""
    from scipy.special import exprel, gammainc, gammaln, hyp1f1, xlogy

    gap = due - served
    lower = gammainc(stages, np.maximum(gap, 0))
    chance = np.zeros(len(gap))
    plain = lower > 1e-250
    growth = stages[plain] * np.log1p(served[plain] / gap[plain])
    chance[plain] = np.exp(growth - served[plain] + np.log(lower[plain]))

    rest = np.flatnonzero(~plain)
    poisson = np.exp(xlogy(stages[rest], due[rest]) - due[rest] - gammaln(stages[rest] + 1))
    rest, poisson = rest[poisson > 0], poisson[poisson > 0]
    series, several = exprel(gap[rest]), stages[rest] > 1
    series[several] = hyp1f1(1, stages[rest[several]] + 1, gap[rest[several]])
    chance[rest] = poisson * series
    return chance


@dataclass(frozen=True, eq=False)
class Duration:
    """With chance `weights[n]`, `stages[n]` exponential stages of `stage_rate`; then a service.

    The service is exponential with `service_rate`, which is infinite for a wait alone.
    """

    stages: Floats = field(repr=False)
    weights: Floats = field(repr=False)
    stage_rate: float
    service_rate: float = math.inf

    @property
    def mean(self) -> float:
        return float(self.weights @ self.stages) / self.stage_rate + 1 / self.service_rate

    @property
    def variance(self) -> float:
        stages = float(self.weights @ self.stages)
        spread = float(self.weights @ (self.stages - stages) ** 2)
        return (stages + spread) / self.stage_rate**2 + 1 / self.service_rate**2

    @property
    def at_zero(self) -> float:
        """P(X = 0), the only value with a chance of its own."""
        if self.service_rate < math.inf:
            return 0.0
        return float(self.weights[self.stages == 0].sum())

    def tail(self, value: ArrayLike) -> Floats:
        """P(X > value)."""
        x = np.asarray(value, dtype=np.float64)
        return np.where(x < 0, 1.0, np.minimum(self._mixed(self._tails, x), 1.0))[()]

    def cdf(self, value: ArrayLike) -> Floats:
        """P(X <= value)."""
        return 1 - self.tail(value)

    def excess(self, value: ArrayLike) -> Floats:
        """E(X - value)+."""
        x = np.asarray(value, dtype=np.float64)
        return np.asarray(self._mixed(self._excesses, x) + np.maximum(-x, 0))[()]

    def quantile(self, level: float) -> float:
        """The least q with P(X <= q) >= level."""
        level = scalar(level, "level", PROBABILITY)
        if level <= self.at_zero or self.tail(0) <= 1 - level:
            return 0.0
        if level == 1:
            return math.inf
        if self.service_rate == math.inf and self.stages[-1] == 1:
            return math.log(self.weights[-1] / (1 - level)) / self.stage_rate
        from scipy.optimize import brentq

        high = self.mean
        while self.tail(high) > 1 - level:
            high *= 2
        return float(brentq(lambda x: self.tail(x) - (1 - level), 0, high, xtol=1e-15 * high))

    def _tails(self, time: Floats) -> Floats:
        tails = _in_line(self.stages, self.stage_rate, time)
        if self.service_rate == math.inf:
            return tails
        return tails + _in_service(self.stages, self.stage_rate, self.service_rate, time)

    def _excesses(self, time: Floats) -> Floats:
        longer = self.stages / self.stage_rate * _in_line(self.stages + 1, self.stage_rate, time)
        in_line = np.maximum(longer - time * _in_line(self.stages, self.stage_rate, time), 0)
        # A job that has not left has, on average, a whole service still to come.
        return in_line + self._tails(time) / self.service_rate

    def _mixed(self, per_stage: Callable[[Floats], Floats], x: Floats) -> Floats:
        times = np.where(x == np.inf, 0, np.maximum(x, 0)).reshape(-1, 1)
        mixed = np.empty(len(times))
        size = max(1, _BATCH // len(self.stages))
        for begin in range(0, len(times), size):
            mixed[begin : begin + size] = per_stage(times[begin : begin + size]) @ self.weights
        return np.where(x == np.inf, 0.0, mixed.reshape(x.shape))
