"""The numbers and times of queues, as distributions of the language."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.arrays import Floats
from scmdsl.diagnostics import error
from scmdsl.probability.laws import Discrete, Law, PointMass
from scmdsl.probability.laws.base import Points, floats

if TYPE_CHECKING:
    from scmdsl.analytics import Count, Duration


def count_law(count: Count, what: str, *, bounded: bool = False) -> Law:
    """`what` names it in explanations. If `bounded`, it has a greatest value."""
    if count.never and not count.head.any():
        return PointMass(math.inf)
    is_listed = count.first == 0 and count.highest == len(count.head) - 1
    if (bounded and (is_listed or count.most is None)) or not count.variance:
        return Discrete(count.first + np.arange(len(count.head), dtype=np.float64), count.head)
    return QueueCount(count, what)


def duration_law(duration: Duration, what: str) -> Law:
    return QueueDuration(duration, what) if duration.variance else PointMass(0.0)


class QueueCount(Law):
    """Jobs in a queue, or whole periods of waiting."""

    low, discrete, whole = 0.0, True, True

    def __init__(self, count: Count, what: str) -> None:
        self._count, self._what = count, what
        self.mean, self.variance = count.mean, count.variance
        self.high = math.inf if count.most is None else count.most

    def describe(self) -> str:
        return f"{self._what} with mean {number(self.mean)}"

    def cdf(self, x: Points) -> Floats:
        return floats(self._count.cdf(x))

    def tail(self, x: Points) -> Floats:
        return floats(self._count.tail(x))

    def mass(self, x: Points) -> Floats:
        return floats(self._count.probability(x))

    def excess(self, x: Points) -> Floats:
        return floats(self._count.excess(x))

    def shortfall(self, x: Points) -> Floats:
        if not self._count.never:
            return super().shortfall(x)
        values, chances = self.outcomes()
        return floats(np.maximum(floats(x)[..., None] - values, 0.0) @ chances)

    def quantile(self, p: Points) -> Floats:
        p = floats(p)
        if p.size != 1 or not 0 < p.item() < 1:
            return super().quantile(p)
        return np.full(p.shape, self._count.quantile(p.item()))

    def outcomes(self, tail: float = 1e-12) -> tuple[Floats, Floats]:
        from scmdsl.analytics import AnalyticsError

        try:
            return self._count.outcomes(tail)
        except AnalyticsError as failure:
            raise error(failure.code, failure.message, hint=failure.hint) from None

    def log_mgf(self, t: float) -> float | None:
        count = self._count
        growth = math.log(count.ratio) + t if count.ratio else -math.inf
        if t > 0 and (count.never or growth >= 0):
            return math.inf
        with np.errstate(divide="ignore"):
            terms = np.log(count.head) + t * (count.first + np.arange(len(count.head)))
        terms[-1] -= math.log1p(-math.exp(growth))
        return float(np.logaddexp.reduce(terms)) if t else 0.0


class QueueDuration(Law):
    """A wait, which has mass at 0, or a time in the system."""

    low = 0.0

    def __init__(self, duration: Duration, what: str) -> None:
        self._duration, self._what = duration, what
        self.mean, self.variance = duration.mean, duration.variance

    def describe(self) -> str:
        return f"{self._what} with mean {number(self.mean)}"

    def cdf(self, x: Points) -> Floats:
        return floats(self._duration.cdf(x))

    def tail(self, x: Points) -> Floats:
        return floats(self._duration.tail(x))

    def excess(self, x: Points) -> Floats:
        return floats(self._duration.excess(x))

    def point_masses(self) -> tuple[Floats, Floats]:
        mass = self._duration.at_zero
        return (np.zeros(1), np.array([mass])) if mass else (np.zeros(0), np.zeros(0))

    def quantile(self, p: Points) -> Floats:
        p = floats(p)
        if p.size != 1 or not 1e-6 < p.item() < 1:
            return super().quantile(p)
        return np.full(p.shape, self._duration.quantile(p.item()))

    def log_mgf(self, t: float) -> float | None:
        duration = self._duration
        stages, weights = (a[duration.weights > 0] for a in (duration.stages, duration.weights))
        if t >= duration.service_rate or (stages.any() and t >= duration.stage_rate):
            return math.inf
        stage = -math.log1p(-t / duration.stage_rate) if stages.any() else 0.0
        in_line = float(np.logaddexp.reduce(np.log(weights) + stages * stage))
        return in_line - math.log1p(-t / duration.service_rate)
