"""Distributions given by a table of outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.arrays import Floats
from scmdsl.probability.laws.base import LEVEL_SLACK, Law, Points, floats


def _running(values: Floats) -> Floats:
    """0 and then the running totals, in extended precision so that long tables do not drift."""
    return np.append(0.0, np.cumsum(values, dtype=np.longdouble)).astype(np.float64)


class Tabular(Law):
    """A law whose functions all come from its `outcomes`."""

    discrete = True
    finite = True

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """The values; and, before each and after the last, the mass below and the mass above."""
        values, probabilities = self.outcomes()
        under, over = _running(probabilities), _running(probabilities[::-1])[::-1]
        return values, under / under[-1], over / over[0]

    def cdf(self, x: Points) -> Floats:
        values, under, _ = self._table
        return floats(under[np.searchsorted(values, x, side="right")])

    def below(self, x: Points) -> Floats:
        values, under, _ = self._table
        return floats(under[np.searchsorted(values, x, side="left")])

    def tail(self, x: Points) -> Floats:
        values, _, over = self._table
        return floats(over[np.searchsorted(values, x, side="right")])

    def excess(self, x: Points) -> Floats:
        values, _, over = self._table
        at_values = _running((np.diff(values) * over[1:-1])[::-1])[::-1]
        return floats(np.interp(x, values, at_values) + np.maximum(values[0] - x, 0.0))

    def shortfall(self, x: Points) -> Floats:
        values, under, _ = self._table
        at_values = _running(np.diff(values) * under[1:-1])
        return floats(np.interp(x, values, at_values) + np.maximum(x - values[-1], 0.0))

    def quantile(self, p: Points) -> Floats:
        values, under, _ = self._table
        at = np.searchsorted(under[1:-1], floats(p) * (1 - LEVEL_SLACK))
        return np.where(floats(p) >= 1, values[-1], values[at])

    def _affine(self, scale: float, shift: float) -> Law:
        values, probabilities = self.outcomes()
        return Discrete(scale * values + shift, probabilities)


class PointMass(Tabular):
    """A sure value. Every other law becomes one when its parameters leave nothing to chance."""

    variance = 0.0

    def __init__(self, value: float) -> None:
        self.mean = self.low = self.high = float(value)

    @property
    def whole(self) -> bool:
        return self.mean.is_integer()

    def describe(self) -> str:
        return f"always {number(self.mean)}"

    def outcomes(self, tail: float = 1e-12) -> tuple[Floats, Floats]:
        return np.array([self.mean]), np.ones(1)

    def _affine(self, scale: float, shift: float) -> Law:
        return PointMass(scale * self.mean + shift)


class Bernoulli(Tabular):
    low, high, whole = 0.0, 1.0, True

    def __new__(cls, p: float) -> Any:
        return super().__new__(cls) if 0 < p < 1 else PointMass(p)

    def __init__(self, p: float) -> None:
        self.p = self.mean = p
        self.variance = p * (1 - p)

    def describe(self) -> str:
        return f"Bernoulli({number(self.p)})"

    def outcomes(self, tail: float = 1e-12) -> tuple[Floats, Floats]:
        return np.array([0.0, 1.0]), np.array([1 - self.p, self.p])


class Discrete(Tabular):
    """Values may repeat and come in any order; the probabilities are scaled to add up to 1."""

    def __init__(
        self, values: Floats | Sequence[float], probabilities: Floats | Sequence[float]
    ) -> None:
        weights = np.asarray(probabilities, dtype=np.float64)
        self._values = np.asarray(values, dtype=np.float64)[weights > 0]
        self._weights = weights[weights > 0] / weights.sum()
        self.low, self.high = float(self._values.min()), float(self._values.max())
        self.mean = self.low if self.low == self.high else float(self._weights @ self._values)
        self.variance = float(self._weights @ (self._values - self.mean) ** 2)

    @property
    def whole(self) -> bool:
        return bool((self._values % 1 == 0).all())

    @cached_property
    def _merged(self) -> tuple[Floats, Floats]:
        order = np.argsort(self._values, kind="stable")
        values = self._values[order]
        firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        return values[firsts], np.add.reduceat(self._weights[order], firsts)

    def describe(self) -> str:
        values, probabilities = self._merged
        if len(values) > 4:
            return f"{len(values):,} outcomes from {number(self.low)} to {number(self.high)}"
        lists = (", ".join(map(number, column.tolist())) for column in (values, probabilities))
        return "Discrete([{}], [{}])".format(*lists)

    def outcomes(self, tail: float = 1e-12) -> tuple[Floats, Floats]:
        return self._merged
