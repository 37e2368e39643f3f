"""Distributions on 0, 1, 2, … whose distribution functions have closed forms."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from scmdsl import limits
from scmdsl.algebra.describe import number
from scmdsl.arrays import Bools, Floats
from scmdsl.diagnostics import error
from scmdsl.probability.laws.base import FAR_TAIL, LEVEL_SLACK, Law, Points, floats
from scmdsl.probability.laws.finite import PointMass

_HUGE = 1e18
_LISTED = 100_000


class _Count(Law):
    low, discrete, whole = 0.0, True, True

    @abstractmethod
    def _side(self, k: Floats, upper: bool, biased: bool) -> Floats:
        """P(X > k) or P(X <= k), for whole k inside the support.

        If `biased`, the same for Y with P(Y = k - 1) = k P(X = k) / E X, which gives partial means.
        """

    def _chance(self, x: Points, upper: bool, biased: bool = False) -> Floats:
        k, top = np.floor(np.minimum(x, _HUGE)) - biased, self.high - biased
        inside = self._side(np.clip(k, 0, max(top - 1, 0)), upper, biased)
        return np.where(k < 0, float(upper), np.where(k >= top, float(not upper), inside))

    def cdf(self, x: Points) -> Floats:
        return self._chance(x, upper=False)

    def tail(self, x: Points) -> Floats:
        return self._chance(x, upper=True)

    def below(self, x: Points) -> Floats:
        return self.cdf(np.ceil(x) - 1)

    def mass(self, x: Points) -> Floats:
        x, before = floats(x), np.ceil(x) - 1
        return np.where(
            x <= self.mean, self.cdf(x) - self.cdf(before), self.tail(before) - self.tail(x)
        )

    def excess(self, x: Points) -> Floats:
        above = self.mean * self._chance(x, upper=True, biased=True)
        return floats(np.maximum(above - np.minimum(x, _HUGE) * self.tail(x), 0.0))

    def shortfall(self, x: Points) -> Floats:
        under = self.mean * self._chance(x, upper=False, biased=True)
        return floats(np.maximum(np.maximum(x, 0.0) * self.cdf(x) - under, 0.0))

    def _first(self, reached: Callable[[Floats], Bools], shape: tuple[int, ...]) -> Floats:
        """The least count at which `reached` holds."""
        top = math.ceil(self.mean + 10 * self.sd)
        while top < _HUGE and not reached(np.full(shape, float(top))).all():
            top *= 4
        left, right = np.full(shape, -1.0), np.full(shape, float(top))
        for _ in range(top.bit_length() + 1):
            middle = np.ceil((left + right) / 2)
            enough = reached(middle)
            left, right = np.where(enough, left, middle), np.where(enough, middle, right)
        return right

    def _ends(self, tail: float) -> tuple[int, int]:
        if self.high <= _LISTED:
            return 0, int(self.high)
        if tail not in self._cuts:
            self._cuts[tail] = self._search_ends(tail)
        return self._cuts[tail]

    @cached_property
    def _cuts(self) -> dict[float, tuple[int, int]]:
        return {}

    def _search_ends(self, tail: float) -> tuple[int, int]:
        is_first = np.array([True, False])
        ends = self._first(
            lambda k: np.where(is_first, self.cdf(k) > tail, self.tail(k) <= tail), (2,)
        )
        return int(ends[0]), int(ends[1])

    def quantile(self, p: Points) -> Floats:
        p = floats(p)
        if p.size > 100 and self.outcome_count(FAR_TAIL) <= min(20 * p.size, limits.COUNTS):
            return super().quantile(p)
        found = self._first(lambda k: self.cdf(k) >= np.minimum(p, 1) * (1 - LEVEL_SLACK), p.shape)
        return np.where(p <= 0, 0.0, np.where(p >= 1, self.high, found))

    def outcome_count(self, tail: float = 1e-12) -> int:
        first, last = self._ends(tail)
        return last - first + 1

    def outcomes(self, tail: float = 1e-12) -> tuple[Floats, Floats]:
        if tail not in self._tables:
            self._tables[tail] = self._listed(*self._ends(tail))
        return self._tables[tail]

    @cached_property
    def _tables(self) -> dict[float, tuple[Floats, Floats]]:
        return {}

    def _listed(self, first: int, last: int) -> tuple[Floats, Floats]:
        if last - first > limits.COUNTS:
            message = (
                f"this needs {last - first + 1:,} outcomes of {self.describe()} listed, and the "
                f"limit is {limits.COUNTS:,}"
            )
            hint = "count in larger units, or use a `Normal` or `Gamma` with the same mean and sd"
            raise error("too-large", message, hint=hint)
        values = np.arange(first, last + 1.0)
        lower = values[:-1] < self.mean
        # Each is a step of the nearer tail, and the two ends take all that lies beyond them.
        steps = np.concatenate(
            ([0], self.cdf(values[:-1][lower]), -self.tail(values[:-1][~lower]), [0])
        )
        probabilities = np.diff(steps)
        probabilities[lower.sum()] += 1
        return values[probabilities > 0], probabilities[probabilities > 0]


class Poisson(_Count):
    def __new__(cls, mean: float) -> Any:
        return super().__new__(cls) if mean else PointMass(0.0)

    def __init__(self, mean: float) -> None:
        self.mean = self.variance = mean

    def describe(self) -> str:
        return f"Poisson({number(self.mean)})"

    def _side(self, k: Floats, upper: bool, biased: bool) -> Floats:
        from scipy.special import gammainc, gammaincc

        return floats((gammainc if upper else gammaincc)(k + 1, self.mean))

    def log_mgf(self, t: float) -> float:
        return self.mean * math.expm1(t) if t < 700 else math.inf


class Binomial(_Count):
    finite = True

    def __new__(cls, n: float, p: float) -> Any:
        return super().__new__(cls) if n and 0 < p < 1 else PointMass(n * p)

    def __init__(self, n: float, p: float) -> None:
        self.n, self.p, self.high = n, p, float(n)
        self.mean, self.variance = n * p, n * p * (1 - p)

    def describe(self) -> str:
        return f"Binomial({number(self.n)}, {number(self.p)})"

    def _side(self, k: Floats, upper: bool, biased: bool) -> Floats:
        from scipy.special import betainc, betaincc

        return floats((betainc if upper else betaincc)(k + 1, self.n - biased - k, self.p))

    def log_mgf(self, t: float) -> float:
        if t < 700:
            return self.n * math.log1p(self.p * math.expm1(t))
        return self.n * (t + math.log(self.p))


class NegativeBinomial(_Count):
    """Failures before `successes` successes of chance `p`. Its variance is above its mean."""

    def __new__(cls, mean: float, sd: float) -> Any:
        if not sd:
            return PointMass(mean)
        return Poisson(mean) if sd * sd <= mean * (1 + 1e-9) else super().__new__(cls)

    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.variance = mean, sd * sd
        self.p = mean / self.variance
        self.successes = mean * self.p / (1 - self.p)

    def describe(self) -> str:
        return f"NegativeBinomial(mean = {number(self.mean)}, sd = {number(self.sd)})"

    def _side(self, k: Floats, upper: bool, biased: bool) -> Floats:
        from scipy.special import betainc, betaincc

        return floats((betaincc if upper else betainc)(self.successes + biased, k + 1, self.p))

    def log_mgf(self, t: float) -> float:
        growth = (1 - self.p) / self.p * math.expm1(min(t, 700))
        return -self.successes * math.log1p(-growth) if growth < 1 else math.inf
