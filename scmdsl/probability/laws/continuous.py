"""Distributions with a density."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.algebra.functions import normal_cdf, normal_quantile
from scmdsl.arrays import Floats
from scmdsl.probability.laws.base import Affine, Law, Points, floats
from scmdsl.probability.laws.finite import PointMass
from scmdsl.probability.quadrature import normal_density

# Keeps ∞ · 0 out of the closed forms.
_HUGE = 1e150


def _normal_loss(z: Floats) -> Floats:
    z = np.minimum(z, 40.0)
    return floats(np.maximum(normal_density(np.maximum(z, -40.0)) - z * normal_cdf(-z), 0.0))


class _Continuous(Law):
    whole = False

    def point_masses(self) -> tuple[Floats, Floats]:
        return np.zeros(0), np.zeros(0)


class Normal(_Continuous):
    log_concave = True

    def __new__(cls, mean: float, sd: float) -> Any:
        return super().__new__(cls) if sd * sd else PointMass(mean)

    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.variance = mean, sd * sd

    def describe(self) -> str:
        return f"Normal({number(self.mean)}, {number(self.sd)})"

    def _score(self, x: Points) -> Floats:
        return floats((x - self.mean) / self.sd)

    def cdf(self, x: Points) -> Floats:
        return normal_cdf(self._score(x))

    def tail(self, x: Points) -> Floats:
        return normal_cdf(-self._score(x))

    def pdf(self, x: Points) -> Floats:
        return floats(normal_density(self._score(x)) / self.sd)

    def quantile(self, p: Points) -> Floats:
        return self.at_score(normal_quantile(floats(p)))

    def at_score(self, z: Points) -> Floats:
        return floats(self.mean + self.sd * z)

    def excess(self, x: Points) -> Floats:
        return floats(self.sd * _normal_loss(self._score(x)))

    def shortfall(self, x: Points) -> Floats:
        return floats(self.sd * _normal_loss(-self._score(x)))

    def _higher_moment(self, k: int) -> float:
        before, last = 1.0, self.mean
        for order in range(1, k):
            before, last = last, self.mean * last + order * self.variance * before
        return last

    def log_mgf(self, t: float) -> float:
        return t * self.mean + t * t * self.variance / 2

    def _affine(self, scale: float, shift: float) -> Law:
        return Normal(scale * self.mean + shift, abs(scale) * self.sd)


class LogNormal(_Continuous):
    """By its own mean and deviation; its logarithm has `log_mean` and `log_sd`."""

    low, log_concave_cdf = 0.0, True

    def __new__(cls, mean: float, sd: float) -> Any:
        return super().__new__(cls) if sd * sd else PointMass(mean)

    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.variance = mean, sd * sd
        spread = math.log1p((sd / mean) * (sd / mean))
        self.log_mean, self.log_sd = math.log(mean) - spread / 2, math.sqrt(spread)

    @staticmethod
    def of_logarithm(mean: float, variance: float) -> Law:
        own = math.exp(mean + variance / 2)
        return LogNormal(own, own * math.sqrt(math.expm1(variance)))

    def describe(self) -> str:
        return f"LogNormal(mean = {number(self.mean)}, sd = {number(self.sd)})"

    def _score(self, x: Points) -> Floats:
        with np.errstate(divide="ignore"):
            return floats((np.log(np.maximum(x, 0.0)) - self.log_mean) / self.log_sd)

    def cdf(self, x: Points) -> Floats:
        return normal_cdf(self._score(x))

    def tail(self, x: Points) -> Floats:
        return normal_cdf(-self._score(x))

    def pdf(self, x: Points) -> Floats:
        return floats(normal_density(self._score(x)) / (self.log_sd * np.maximum(x, 1e-300)))

    def quantile(self, p: Points) -> Floats:
        return self.at_score(normal_quantile(floats(p)))

    def at_score(self, z: Points) -> Floats:
        return floats(np.exp(self.log_mean + self.log_sd * z))

    def excess(self, x: Points) -> Floats:
        z = self._score(x)
        found = self.mean * normal_cdf(self.log_sd - z) - np.minimum(x, _HUGE) * normal_cdf(-z)
        return floats(np.maximum(found, 0.0))

    def shortfall(self, x: Points) -> Floats:
        z = self._score(x)
        found = np.maximum(x, 0.0) * normal_cdf(z) - self.mean * normal_cdf(z - self.log_sd)
        return floats(np.maximum(found, 0.0))

    def _higher_moment(self, k: int) -> float:
        return float(np.exp(k * self.log_mean + (k * self.log_sd) ** 2 / 2))

    def log_mgf(self, t: float) -> float | None:
        return math.inf if t > 0 else None

    def _affine(self, scale: float, shift: float) -> Law:
        if scale > 0 and not shift:
            return LogNormal(scale * self.mean, scale * self.sd)
        return Affine(self, scale, shift)


class Gamma(_Continuous):
    low, log_concave_cdf = 0.0, True

    def __new__(cls, mean: float, sd: float) -> Any:
        return super().__new__(cls) if sd * sd else PointMass(mean)

    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.variance = mean, sd * sd
        self.shape, self.scale = (mean / sd) * (mean / sd), sd * sd / mean
        self.log_concave = self.shape >= 1

    def describe(self) -> str:
        return f"Gamma(mean = {number(self.mean)}, sd = {number(self.sd)})"

    def _scaled(self, x: Points) -> Floats:
        return floats(np.clip(x, 0.0, _HUGE) / self.scale)

    def cdf(self, x: Points) -> Floats:
        from scipy.special import gammainc

        return floats(gammainc(self.shape, self._scaled(x)))

    def tail(self, x: Points) -> Floats:
        from scipy.special import gammaincc

        return floats(gammaincc(self.shape, self._scaled(x)))

    def pdf(self, x: Points) -> Floats:
        from scipy.special import xlogy

        y = self._scaled(x)
        inside = np.exp(xlogy(self.shape - 1, y) - y - math.lgamma(self.shape)) / self.scale
        return np.where(floats(x) < 0, 0.0, inside)

    def quantile(self, p: Points) -> Floats:
        from scipy.special import gammaincinv

        return floats(self.scale * gammaincinv(self.shape, p))

    def at_score(self, z: Points) -> Floats:
        from scipy.special import gammainccinv, gammaincinv, ndtr

        z = floats(z)
        found, upper = np.empty(z.shape), z > 0
        found[upper] = gammainccinv(self.shape, ndtr(-z[upper]))
        found[~upper] = gammaincinv(self.shape, ndtr(z[~upper]))
        return floats(np.maximum(self.scale * found, 1e-300))

    def excess(self, x: Points) -> Floats:
        from scipy.special import gammaincc

        above = self.mean * gammaincc(self.shape + 1, self._scaled(x))
        return floats(np.maximum(above - np.minimum(x, _HUGE) * self.tail(x), 0.0))

    def shortfall(self, x: Points) -> Floats:
        from scipy.special import gammainc

        under = self.mean * gammainc(self.shape + 1, self._scaled(x))
        return floats(np.maximum(np.maximum(x, 0.0) * self.cdf(x) - under, 0.0))

    def _higher_moment(self, k: int) -> float:
        return math.prod(self.scale * (self.shape + order) for order in range(k))

    def log_mgf(self, t: float) -> float:
        return -self.shape * math.log1p(-t * self.scale) if t * self.scale < 1 else math.inf

    def _affine(self, scale: float, shift: float) -> Law:
        if scale > 0 and not shift:
            return Gamma(scale * self.mean, scale * self.sd)
        return Affine(self, scale, shift)


class Exponential(Gamma):
    def __new__(cls, mean: float) -> Any:
        return super().__new__(cls, mean, mean)

    def __init__(self, mean: float) -> None:
        super().__init__(mean, mean)

    def describe(self) -> str:
        return f"Exponential(mean = {number(self.mean)})"

    def cdf(self, x: Points) -> Floats:
        return floats(-np.expm1(-self._scaled(x)))

    def tail(self, x: Points) -> Floats:
        return floats(np.exp(-self._scaled(x)))

    def quantile(self, p: Points) -> Floats:
        with np.errstate(divide="ignore"):
            return floats(-self.mean * np.log1p(-floats(p)))

    def excess(self, x: Points) -> Floats:
        return floats(self.mean * self.tail(x) - np.minimum(x, 0.0))


class Uniform(_Continuous):
    log_concave = True

    def __new__(cls, low: float, high: float) -> Any:
        return super().__new__(cls) if low != high else PointMass(low)

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self.width = low, high, high - low
        self.mean, self.variance = (low + high) / 2, self.width * self.width / 12

    def describe(self) -> str:
        return f"Uniform({number(self.low)}, {number(self.high)})"

    def cdf(self, x: Points) -> Floats:
        return floats(np.clip((x - self.low) / self.width, 0.0, 1.0))

    def tail(self, x: Points) -> Floats:
        return floats(np.clip((self.high - x) / self.width, 0.0, 1.0))

    def pdf(self, x: Points) -> Floats:
        return np.where((floats(x) >= self.low) & (floats(x) <= self.high), 1 / self.width, 0.0)

    def quantile(self, p: Points) -> Floats:
        return np.where(floats(p) >= 1, self.high, self.low + self.width * p)

    def at_score(self, z: Points) -> Floats:
        z = floats(z)
        inward = self.width * normal_cdf(-np.abs(z))
        inside = np.nextafter(self.low, math.inf), np.nextafter(self.high, -math.inf)
        return floats(np.clip(np.where(z > 0, self.high - inward, self.low + inward), *inside))

    def excess(self, x: Points) -> Floats:
        return floats(self.width * self.tail(x) ** 2 / 2 + np.maximum(self.low - x, 0.0))

    def shortfall(self, x: Points) -> Floats:
        return floats(self.width * self.cdf(x) ** 2 / 2 + np.maximum(x - self.high, 0.0))

    def _higher_moment(self, k: int) -> float:
        powers = np.arange(k + 1.0)
        return float(np.mean(self.low**powers * self.high ** (k - powers)))

    def log_mgf(self, t: float) -> float:
        half = abs(t) * self.width / 2
        if half < 1e-2:
            return t * self.mean + half**2 / 6 - half**4 / 180
        return t * self.mean + half + math.log(-math.expm1(-2 * half) / (2 * half))

    def _affine(self, scale: float, shift: float) -> Law:
        return Uniform(*sorted((scale * self.low + shift, scale * self.high + shift)))
