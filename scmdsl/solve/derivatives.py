"""First and second derivatives of nonlinear terms, by the chain rule on sparse jets."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from scmdsl.arrays import Bools, Floats
from scmdsl.solve.functions import Algebra, Functions

# Beyond this many second derivatives in one term, polishing is not cheap.
MOST_ENTRIES = 250_000


@dataclass
class Jet:
    value: float
    gradient: dict[int, float] = field(default_factory=dict)
    hessian: dict[tuple[int, int], float] = field(default_factory=dict)

    def add(self, weight: float, other: Jet) -> None:
        """Adds a multiple of the other's derivatives."""
        for column, slope in other.gradient.items():
            self.gradient[column] = self.gradient.get(column, 0.0) + weight * slope
        for pair, bend in other.hessian.items():
            self.hessian[pair] = self.hessian.get(pair, 0.0) + weight * bend

    def add_outer(self, weight: float, left: Jet, right: Jet) -> None:
        if len(left.gradient) * len(right.gradient) > MOST_ENTRIES:
            raise OverflowError
        for i, first in left.gradient.items():
            for j, second in right.gradient.items():
                self.hessian[i, j] = self.hessian.get((i, j), 0.0) + weight * first * second

    def through(self, value: float, slope: float, bend: float) -> Jet:
        """A function of this jet, given the function's value and derivatives here."""
        result = Jet(value)
        result.add(slope, self)
        result.add_outer(bend, self, self)
        return result

    def __mul__(self, other: Jet | float) -> Jet:
        other = _jet(other)
        result = Jet(self.value * other.value)
        result.add(other.value, self)
        result.add(self.value, other)
        result.add_outer(1.0, self, other)
        result.add_outer(1.0, other, self)
        return result

    __rmul__ = __mul__


def _jet(value: Jet | float) -> Jet:
    return value if isinstance(value, Jet) else Jet(value)


def _total(terms: Iterable[Jet | float]) -> Jet:
    result = Jet(0.0)
    for term in map(_jet, terms):
        result.value += term.value
        result.add(1.0, term)
    return result


def _power(base: Jet | float, exponent: Jet | float) -> Jet:
    base, exponent = _jet(base), _jet(exponent)
    if exponent.gradient:
        return _exp(exponent * _log(base))
    at, n = base.value, exponent.value
    if not base.gradient:
        return Jet(math.pow(at, n))
    bend = n * (n - 1) * math.pow(at, n - 2) if n not in (0, 1) else 0.0
    return base.through(math.pow(at, n), n * math.pow(at, n - 1) if n else 0.0, bend)


def _exp(u: Jet) -> Jet:
    value = math.exp(u.value)
    return u.through(value, value, value)


def _log(u: Jet) -> Jet:
    return u.through(math.log(u.value), 1 / u.value, -1 / u.value**2)


_UNARY = {
    "exp": _exp,
    "log": _log,
    "sqrt": lambda u: _power(u, 0.5),
    "sin": lambda u: u.through(math.sin(u.value), math.cos(u.value), -math.sin(u.value)),
    "cos": lambda u: u.through(math.cos(u.value), -math.sin(u.value), -math.cos(u.value)),
}


@dataclass
class _Columns:
    point: Floats
    moving: Bools

    def __getitem__(self, column: int) -> Jet:
        return Jet(float(self.point[column]), {int(column): 1.0} if self.moving[column] else {})


def differentiate(functions: Functions, point: Floats, moving: Bools) -> Jet:
    """Derivatives in the moving columns. Raises ArithmeticError or ValueError if there are none."""
    return _jet(Algebra(_Columns(point, moving), _UNARY, _total, _power).functions(functions))
