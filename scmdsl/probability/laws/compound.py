"""Distributions of sums and maxima of independent quantities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.probability.laws.base import FAR_TAIL, Affine, Law, Points, floats
from scmdsl.probability.laws.continuous import Gamma, Normal
from scmdsl.probability.laws.counts import Poisson
from scmdsl.probability.laws.finite import Discrete, PointMass
from scmdsl.probability.quadrature import SCORE_EDGES, integrate, panels_between

MOST_OUTCOMES = 200_000
_MOST_PAIRS = 1_000_000
_MOST_LATTICE_POINTS = 2_000_000
_MOST_LATTICE_WORK = 400_000_000


class Truncated(Discrete):
    """Endlessly many outcomes, listed as far as they have any weight in floating point."""

    finite = False

    def __init__(self, values: Floats, probabilities: Floats, low: float, high: float) -> None:
        super().__init__(values, probabilities)
        self.low, self.high = low, high

    def quantile(self, p: Points) -> Floats:
        inside = super().quantile(p)
        return np.where(floats(p) <= 0, self.low, np.where(floats(p) >= 1, self.high, inside))

    def _affine(self, scale: float, shift: float) -> Law:
        values, probabilities = self.outcomes()
        ends = sorted((scale * self.low + shift, scale * self.high + shift))
        return Truncated(scale * values + shift, probabilities, *ends)


def summands(laws: Sequence[Law]) -> list[Law]:
    """As few independent laws as can be found whose sum is the sum of these."""
    if len(laws) == 1:
        return list(laws)
    shift = 0.0
    families: dict[tuple[str, float], list[Law]] = {}
    others: list[Law] = []
    for law in laws:
        base, scale = (law.base, law.scale) if isinstance(law, Affine) else (law, 1.0)
        if law.low == law.high:
            shift += law.mean
        elif isinstance(base, Normal | Poisson | Gamma):
            shift += law.shift if isinstance(law, Affine) else 0.0
            family = "gamma" if isinstance(base, Gamma) else type(base).__name__
            unit = scale * base.scale if isinstance(base, Gamma) else scale
            families.setdefault((family, float(f"{unit:.13g}")), []).append(base.affine(scale, 0))
        else:
            others.append(law)
    others += [_family_sum(members) for members in families.values()]
    discrete = [law for law in others if law.discrete]
    if len(discrete) > 1 and (total := convolution(discrete)) is not None:
        others = [total, *(law for law in others if not law.discrete)]
    return [others[0].affine(1.0, shift), *others[1:]] if others else [PointMass(shift)]


def _family_sum(members: list[Law]) -> Law:
    first = members[0]
    if len(members) == 1:
        return first
    base, scale = (first.base, first.scale) if isinstance(first, Affine) else (first, 1.0)
    mean = math.fsum(law.mean for law in members) / scale
    sd = math.sqrt(math.fsum(law.variance for law in members)) / abs(scale)
    if isinstance(base, Poisson):
        return Poisson(mean).affine(scale, 0.0)
    return (Gamma if isinstance(base, Gamma) else Normal)(mean, sd).affine(scale, 0.0)


def convolution(laws: Sequence[Law]) -> Law | None:
    """The sum of independent discrete laws, unless it has too many outcomes."""
    tables = []
    for law in laws:
        if law.outcome_count(FAR_TAIL) > MOST_OUTCOMES:
            return None
        tables.append(law.outcomes(FAR_TAIL))
    found = _on_lattice(tables) or _by_pairs(tables)
    if found is None:
        return None
    if all(law.finite for law in laws):
        return Discrete(*found)
    return Truncated(*found, sum(law.low for law in laws), sum(law.high for law in laws))


def _on_lattice(tables: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats] | None:
    """Decimal data lie on a common grid, where a sum needs no sorting."""
    gaps = np.concatenate([values - values[0] for values, _ in tables])
    for unit in (1, 10, 100, 1000, 10_000):
        whole = np.rint(gaps * unit)
        if whole.max() < 1e12 and (np.abs(gaps * unit - whole) <= 1e-13 * whole).all():
            break
    else:
        return None
    step = max(int(np.gcd.reduce(whole.astype(np.int64))), 1)
    total, first, work = np.ones(1), 0, 0
    for values, probabilities in tables:
        places = np.rint((values - values[0]) * unit / step).astype(np.int64).tolist()
        work += len(places) * len(total)
        if len(total) + places[-1] > _MOST_LATTICE_POINTS or work > _MOST_LATTICE_WORK:
            return None
        grown = np.zeros(len(total) + places[-1])
        for place, probability in zip(places, probabilities.tolist(), strict=True):
            grown[place : place + len(total)] += probability * total
        alive = np.flatnonzero(grown > 1e-280)
        total, first = grown[alive[0] : alive[-1] + 1], first + alive.item(0)
    origin = math.fsum(values[0] for values, _ in tables)
    return origin + (first + np.arange(len(total))) * step / unit, total


def _by_pairs(tables: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats] | None:
    (values, probabilities), work = tables[0], 0
    for more, chances in tables[1:]:
        work += len(values) * len(more)
        if len(values) * len(more) > _MOST_PAIRS or work > 5 * _MOST_PAIRS:
            return None
        sums = np.add.outer(more, values).ravel()
        order = np.argsort(sums, kind="stable")
        sums = sums[order]
        firsts = np.flatnonzero(np.append(True, np.diff(sums) > 1e-15 * np.abs(sums[1:])))
        values = sums[firsts]
        probabilities = np.add.reduceat(np.outer(chances, probabilities).ravel()[order], firsts)
    return values, probabilities


class Largest(Law):
    """The greatest of `floor` and some independent quantities that have densities."""

    def __init__(self, laws: Sequence[Law], floor: float = -math.inf) -> None:
        self.laws = laws
        self.low = max(floor, *(law.low for law in laws))
        self.high = max(floor, *(law.high for law in laws))

    def describe(self) -> str:
        names = [law.describe() for law in self.laws[:3]] + ["…"] * (len(self.laws) > 3)
        floor = [f"{self.low:.6g}"] if len(self.point_masses()[0]) else []
        return f"max({', '.join(names + floor)})"

    def cdf(self, x: Points) -> Floats:
        return np.where(floats(x) < self.low, 0.0, math.prod(law.cdf(x) for law in self.laws))

    def tail(self, x: Points) -> Floats:
        with np.errstate(divide="ignore"):
            logarithm = sum(np.log1p(-law.tail(x)) for law in self.laws)
        return np.where(floats(x) < self.low, 1.0, -np.expm1(logarithm))

    def at_score(self, z: Points) -> Floats:
        if len(self.laws) == 1:
            return floats(np.maximum(self.laws[0].at_score(z), self.low))
        return super().at_score(z)

    @cached_property
    def _edges(self) -> Floats:
        """From where the distribution function leaves 0 to where it is 1, with its rough places."""
        scores = np.append(SCORE_EDGES[1:-1], (-2, 2, 6, 12))
        marks = np.array([law.at_score(scores) for law in self.laws])
        ends = [end for law in self.laws for end in (law.low, law.high) if math.isfinite(end)]
        start = max(self.low, marks[:, 0].max())
        return np.unique(np.maximum(np.append(marks.max(axis=0), ends), start))

    def _beyond(self, x: Floats, power: int) -> Floats:
        """E max(X - x, 0)^power, for points that are not below the first edge."""
        points = np.maximum(self._edges, x[:, None])
        owners = np.repeat(np.arange(len(x)), len(self._edges))
        return integrate(
            lambda rows, y: power * (y - x[rows, None]) ** (power - 1) * self.tail(y),
            panels_between(owners, points.ravel()),
            len(x),
            1e-12,
            1e-18 * max(law.sd for law in self.laws) ** power,
        )

    def excess(self, x: Points) -> Floats:
        start = self.low if len(self.laws) == 1 else self._edges[0]
        inside = floats(np.clip(x, start, 1e150))
        if len(self.laws) == 1:
            found = self.laws[0].excess(inside)
        else:
            found = self._beyond(inside.ravel(), 1).reshape(inside.shape)
        return floats(found + np.maximum(start - floats(x), 0.0))

    @cached_property
    def mean(self) -> float:  # type: ignore[override]
        start = self._edges.item(0)
        return start + float(self.excess(start))

    @cached_property
    def variance(self) -> float:  # type: ignore[override]
        above = self._beyond(np.array([max(self.mean, self._edges[0])]), 2).item()
        points = np.minimum(self._edges, self.mean)
        panels = panels_between(np.zeros(len(points), dtype=np.int64), points)
        below = integrate(lambda _, y: 2 * (self.mean - y) * self.cdf(y), panels, 1, 1e-11)
        return float(above + below.item())
