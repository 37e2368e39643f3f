"""A quantity of which only the mean and the variance are known, and what those imply."""

from __future__ import annotations

import math
from typing import Any

from scmdsl.algebra.describe import number
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, ModelError, Span
from scmdsl.probability.laws.base import Law, Points
from scmdsl.probability.laws.finite import PointMass


class Undetermined(ModelError):
    """Something was asked of a `Moments` quantity that its moments do not settle."""

    def __init__(self, subject: str, span: Span | None = None) -> None:
        message = f"this needs the distribution of `{subject}`, and only its moments are known"
        hint = "give it a distribution such as `Normal(mean, sd)` or `Gamma(mean = …, sd = …)`"
        super().__init__([Diagnostic("error", "moments-only", message, hint, span)])


class Moments(Law):
    """Any distribution with this mean and deviation between `low` and `high`.

    The bounds are the best possible when at most one of those ends is finite.
    """

    known, whole = False, False

    def __new__(cls, mean: float, sd: float, low: float = -math.inf, high: float = math.inf) -> Any:
        return super().__new__(cls) if sd * sd else PointMass(mean)

    def __init__(
        self, mean: float, sd: float, low: float = -math.inf, high: float = math.inf
    ) -> None:
        self.mean, self.variance, self.low, self.high = mean, sd * sd, low, high

    def describe(self) -> str:
        return f"Moments({number(self.mean)}, {number(self.sd)})"

    def cdf(self, x: Points) -> Floats:
        raise Undetermined(self.describe())

    def excess(self, x: Points) -> Floats:
        raise Undetermined(self.describe())

    def _affine(self, scale: float, shift: float) -> Law:
        low, high = sorted((scale * self.low + shift, scale * self.high + shift))
        return Moments(scale * self.mean + shift, abs(scale) * self.sd, low, high)

    def most_excess(self, x: float) -> float:
        """Scarf's bound on E max(X - x, 0)."""
        if x <= self.low or x >= self.high:
            return max(self.mean - x, 0.0)
        under, over = self.mean - self.low, self.high - self.mean
        reach = math.hypot(self.sd, x - self.mean)
        if x - reach < self.low:
            return under - (x - self.low) * under**2 / (under**2 + self.variance)
        if x + reach > self.high:
            return (self.high - x) * self.variance / (over**2 + self.variance)
        return (reach - (x - self.mean)) / 2

    def most_tail(self, x: float, *, inclusive: bool) -> float:
        """Cantelli's and Markov's bounds on P(X >= x), or on P(X > x) if not `inclusive`."""
        if x > self.high or (x == self.high and not inclusive):
            return 0.0
        if x <= self.mean:
            return 1.0
        cantelli = self.variance / (self.variance + (x - self.mean) * (x - self.mean))
        if math.isinf(self.low):
            return cantelli
        return min(cantelli, (self.mean - self.low) / (x - self.low))

    def highest_quantile(self, p: float) -> float:
        """The bound on both the quantile and the mean beyond it."""
        if p >= 1:
            return self.high
        cantelli = self.mean + self.sd * math.sqrt(p / (1 - p))
        if math.isinf(self.low):
            return min(cantelli, self.high)
        return min(cantelli, self.high, self.low + (self.mean - self.low) / (1 - p))
