"""What every distribution offers, and how it is scaled and shifted."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Final, TypeAlias

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.algebra.functions import normal_cdf, normal_quantile
from scmdsl.arrays import Floats
from scmdsl.probability.quadrature import over_scores
from scmdsl.probability.search import first_reaching

Points: TypeAlias = Floats | float

# A level this close to a step of the distribution function counts as reaching it.
LEVEL_SLACK: Final = 1e-13
# Where a sum over endless outcomes stops, when the result is to be exact to rounding.
FAR_TAIL: Final = 1e-22


def floats(points: Points) -> Floats:
    return np.asarray(points, dtype=np.float64)


def log_mean_exp(values: Floats, weights: Floats) -> float:
    """log Σ weights·exp(values), without overflow and without losing small values."""
    if np.abs(values).max() < 1:
        return math.log1p(float(weights @ np.expm1(values)))
    top = float(values.max())
    return top + math.log(float(weights @ np.exp(values - top)))


class Law(ABC):
    """The distribution of one number.

    A subclass sets `mean`, `variance`, `low` and `high`, and gives `describe`, `cdf` and `excess`,
    and `outcomes` if it is discrete. The rest follows, though closed forms are faster. A law that
    is not discrete may have mass at `low`; if it has any elsewhere it overrides `point_masses`.
    """

    mean: float
    variance: float
    low: float = -math.inf
    high: float = math.inf
    discrete: bool = False
    finite: bool = False
    known: bool = True
    log_concave: bool = False  # of both `cdf` and `tail`

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)

    @property
    def whole(self) -> bool:
        """Whether every outcome is an integer."""
        return self.discrete and bool((self.outcomes()[0] % 1 == 0).all())

    @property
    def log_concave_cdf(self) -> bool:
        """Whether `cdf` is log-concave, whatever `tail` is."""
        return self.log_concave

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def cdf(self, x: Points) -> Floats:
        """P(X <= x)."""

    @abstractmethod
    def excess(self, x: Points) -> Floats:
        """E max(X - x, 0)."""

    def tail(self, x: Points) -> Floats:
        """P(X > x)."""
        return floats(1 - self.cdf(x))

    def shortfall(self, x: Points) -> Floats:
        """E max(x - X, 0)."""
        return floats(np.maximum(self.excess(x) + (floats(x) - self.mean), 0.0))

    def outcomes(self, tail: float = 1e-12) -> tuple[Floats, Floats]:
        """Sorted, distinct values and their probabilities; endless ones are cut at `tail`."""
        raise TypeError(f"{self.describe()} is not discrete")

    def outcome_count(self, tail: float = 1e-12) -> int:
        return len(self.outcomes(tail)[0])

    def point_masses(self) -> tuple[Floats, Floats]:
        """The values that have a probability of their own, sorted, and those probabilities."""
        if self.discrete:
            return self.outcomes(FAR_TAIL)
        mass = float(self.cdf(floats(self.low))) if math.isfinite(self.low) else 0.0
        return (np.array([self.low]), np.array([mass])) if mass > 0 else (np.zeros(0), np.zeros(0))

    def mass(self, x: Points) -> Floats:
        """P(X == x)."""
        values, probabilities = self.point_masses()
        if not len(values):
            return np.zeros(np.shape(x))
        at = np.minimum(np.searchsorted(values, x), len(values) - 1)
        return np.where(values[at] == x, probabilities[at], 0.0)

    def below(self, x: Points) -> Floats:
        """P(X < x)."""
        return floats(np.maximum(self.cdf(x) - self.mass(x), 0.0))

    def pdf(self, x: Points) -> Floats:
        """The density; for a discrete law, the probability of x."""
        if self.discrete:
            return self.mass(x)
        x, step = floats(x), 1e-6 * self.sd
        left = np.maximum(x - step, self.low)
        slopes = (self.cdf(left + 2 * step) - self.cdf(left)) / (2 * step)
        return np.where((x < self.low) | (x > self.high), 0.0, slopes)

    def quantile(self, p: Points) -> Floats:
        """The least q with P(X <= q) >= p."""
        p = floats(p)
        if self.discrete:
            values = self.outcomes(FAR_TAIL)[0]
            at = np.searchsorted(self.cdf(values), p * (1 - LEVEL_SLACK))
            found = values[np.minimum(at, len(values) - 1)]
        else:
            found = self._search(np.clip(p, 1e-300, 1), np.clip(1 - p, 1e-300, 1))
        return np.where(p <= 0, self.low, np.where(p >= 1, self.high, found))

    def upper_quantile(self, p: Points) -> Floats:
        """The greatest q with P(X < q) <= p. It differs where `cdf` is flat at the level p."""
        p = floats(p)
        return self.quantile(np.where(p > 0, p + 4 * LEVEL_SLACK, p) if self.discrete else p)

    def at_score(self, z: Points) -> Floats:
        """The quantile at the level Φ(z), which stays accurate where that level rounds to 1."""
        z = floats(z)
        if self.discrete:
            return self.quantile(np.clip(normal_cdf(z), 1e-300, 1 - 1e-16))
        return self._search(normal_cdf(z), normal_cdf(-z))

    def _search(self, under: Floats, over: Floats) -> Floats:
        """The least x with a `cdf` of at least `under` and a `tail` within `over`."""
        found, lower, ladder = np.empty(under.shape), under <= 0.5, self._ladder()
        with np.errstate(all="ignore"):
            low, high = np.log(under[lower]), -np.log(over[~lower])
            found[lower] = first_reaching(lambda x: np.log(self.cdf(x)), low, ladder)
            found[~lower] = first_reaching(lambda x: -np.log(self.tail(x)), high, ladder)
        return found

    def _ladder(self) -> Floats:
        """Rising points that span the support, closest together about the mean and the ends."""
        steps = self.sd * 2.0 ** np.arange(-6, 40)
        near = self.sd * 8.0 ** np.arange(-20, 0)
        points = (self.mean - steps, self.mean + steps, self.low + near, self.high - near)
        ladder = np.unique(np.clip(np.concatenate(points), self.low, self.high))
        return ladder[np.isfinite(ladder)]

    def score_breaks(self) -> Floats:
        """The normal scores at which `at_score` starts or stops being flat."""
        values, probabilities = self.point_masses()
        levels = np.append(self.cdf(values), self.cdf(values) - probabilities)
        return normal_quantile(levels[(levels > 1e-15) & (levels < 1 - 1e-15)])

    def moment(self, k: int) -> float:
        """E X^k."""
        if k <= 2:
            return (1.0, self.mean, self.variance + self.mean * self.mean)[k]
        return self._higher_moment(k)

    def _higher_moment(self, k: int) -> float:
        if self.discrete:
            values, probabilities = self.outcomes(FAR_TAIL)
            return float(probabilities @ values**k)
        return over_scores(lambda z: self.at_score(z) ** k, self.score_breaks())

    def log_mgf(self, t: float) -> float | None:
        """log E exp(tX), which may be infinite; None if there is no closed form."""
        if not self.finite:
            return None
        values, probabilities = self.outcomes()
        return t * self.mean + log_mean_exp(t * (values - self.mean), probabilities)

    def affine(self, scale: float, shift: float) -> Law:
        """The law of scale·X + shift."""
        from scmdsl.probability.laws.finite import PointMass

        if scale == 1 and shift == 0:
            return self
        return self._affine(scale, shift) if scale else PointMass(shift)

    def _affine(self, scale: float, shift: float) -> Law:
        return Affine(self, scale, shift)

    def __repr__(self) -> str:
        return self.describe()


class Affine(Law):
    """scale·X + shift, for a law whose own family does not hold it."""

    def __init__(self, base: Law, scale: float, shift: float) -> None:
        self.base, self.scale, self.shift = base, scale, shift
        self.mean, self.variance = scale * base.mean + shift, scale * scale * base.variance
        self.low, self.high = sorted((scale * base.low + shift, scale * base.high + shift))
        self.discrete, self.finite = base.discrete, base.finite
        self.log_concave = base.log_concave

    @property
    def log_concave_cdf(self) -> bool:
        return self.base.log_concave_cdf if self.scale > 0 else self.log_concave

    def describe(self) -> str:
        scale = {1.0: "", -1.0: "-"}.get(self.scale, f"{number(self.scale)} * ")
        shift = f" {'-' if self.shift < 0 else '+'} {number(abs(self.shift))}" if self.shift else ""
        return f"{scale}{self.base.describe()}{shift}"

    def _back(self, x: Points) -> Floats:
        """The base's value at x; one that misses an integer only by rounding is that integer."""
        found = floats((floats(x) - self.shift) / self.scale)
        if not self.discrete:
            return found
        whole = np.rint(found)
        slack = 1e-15 * (np.abs(whole) + abs(self.shift / self.scale))
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(found - whole) <= slack, whole, found)

    def _forth(self, values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        step = 1 if self.scale > 0 else -1
        return (self.scale * values + self.shift)[::step], probabilities[::step]

    def cdf(self, x: Points) -> Floats:
        y = self._back(x)
        if self.scale > 0:
            return self.base.cdf(y)
        return floats(np.minimum(self.base.tail(y) + self.base.mass(y), 1.0))

    def tail(self, x: Points) -> Floats:
        return (self.base.tail if self.scale > 0 else self.base.below)(self._back(x))

    def mass(self, x: Points) -> Floats:
        return self.base.mass(self._back(x))

    def pdf(self, x: Points) -> Floats:
        return floats(self.base.pdf(self._back(x)) / (1 if self.discrete else abs(self.scale)))

    def excess(self, x: Points) -> Floats:
        side = self.base.excess if self.scale > 0 else self.base.shortfall
        return floats(abs(self.scale) * side(self._back(x)))

    def shortfall(self, x: Points) -> Floats:
        side = self.base.shortfall if self.scale > 0 else self.base.excess
        return floats(abs(self.scale) * side(self._back(x)))

    def quantile(self, p: Points) -> Floats:
        found = self.base.quantile(p) if self.scale > 0 else self.base.upper_quantile(1 - floats(p))
        return floats(self.scale * found + self.shift)

    def at_score(self, z: Points) -> Floats:
        found = self.base.at_score(floats(z) * math.copysign(1, self.scale))
        return floats(self.scale * found + self.shift)

    def outcomes(self, tail: float = 1e-12) -> tuple[Floats, Floats]:
        return self._forth(*self.base.outcomes(tail))

    def outcome_count(self, tail: float = 1e-12) -> int:
        return self.base.outcome_count(tail)

    def point_masses(self) -> tuple[Floats, Floats]:
        return self._forth(*self.base.point_masses())

    def log_mgf(self, t: float) -> float | None:
        found = self.base.log_mgf(t * self.scale)
        return None if found is None else found + t * self.shift

    def _affine(self, scale: float, shift: float) -> Law:
        return self.base.affine(scale * self.scale, scale * self.shift + shift)
