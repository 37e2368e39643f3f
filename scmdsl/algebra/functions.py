"""Numeric functions on arrays. Each gives NaN where it is undefined."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats

Sign: TypeAlias = Literal["<=", "<", "==", "!="]

# Decimal data is not exact in binary: 0.07 * 100 must count as 7.
ROUNDING = 1e-13
# From this many values on, SciPy's speed repays its import.
_MANY = 20_000


@dataclass(frozen=True, eq=False)
class Function:
    """`needs` says where it is defined; `whole` that its values are integers.

    With `complain`, an undefined value is that error, rather than a value to rule out.
    """

    name: str
    compute: Callable[..., Floats]
    needs: str = "its value to stay within the range of numbers"
    increasing: bool = False
    whole: bool = False
    range: tuple[float, float] = (-math.inf, math.inf)
    complain: Callable[[tuple[float, ...]], Exception] | None = None

    def __call__(self, *arguments: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = np.asarray(self.compute(*arguments), dtype=np.float64)
        if np.isfinite(values).all() and not any(np.isnan(x).any() for x in arguments):
            return values
        finite = np.logical_and.reduce([np.isfinite(x) for x in arguments])
        missing = np.logical_or.reduce([np.isnan(x) for x in arguments])
        return np.where((np.isinf(values) & finite) | missing, np.nan, values)


class Test(NamedTuple):
    """`value sign 0`, where a value within `tolerance` of 0 counts as 0."""

    sign: Sign
    tolerance: float = 0.0


@dataclass(frozen=True, eq=False)
class Late:
    """A field of a record whose arguments are decisions.

    `resolve` gives it for one value of each argument, with a NaN constant where it is undefined.
    Random fields with the same `source` depend on each other.
    """

    name: str
    resolve: Callable[[tuple[float, ...]], Form]
    random: bool
    source: object = None


def holds(values: Floats, sign: Sign, tolerance: Floats | float) -> Floats:
    """1 where `values sign 0`, 0 where not, NaN where the value is."""
    if sign == "<=":
        found = values <= tolerance
    elif sign == "<":
        found = values < -tolerance
    else:
        found = (np.abs(values) <= tolerance) == (sign == "==")
    return np.where(np.isnan(values), np.nan, found)


def snap(values: Floats) -> Floats:
    """Integers in place of the values that miss one only by rounding error."""
    whole = np.rint(values)
    slack = np.minimum(ROUNDING * np.maximum(np.abs(values), 0.01), 1e-6)
    return np.where(np.abs(values - whole) <= slack, whole, values)


def _modulo(values: Floats, divisors: Floats) -> Floats:
    quotients = snap(values / divisors)
    whole = (values == np.rint(values)) & (divisors == np.rint(divisors))
    divides = ~whole & (quotients == np.rint(quotients)) & (divisors != 0)
    return np.where(divides, 0.0, np.mod(values, divisors))


def normal_cdf(values: Floats) -> Floats:
    if np.size(values) >= _MANY:
        from scipy.special import ndtr

        return np.asarray(ndtr(values))
    scores, root = np.asarray(values), math.sqrt(2)
    tails = [math.erfc(-score / root) / 2 for score in scores.ravel().tolist()]
    return np.array(tails).reshape(scores.shape)


def normal_quantile(levels: Floats) -> Floats:
    if np.size(levels) >= _MANY:
        from scipy.special import ndtri

        return np.asarray(ndtri(levels))
    standard, edges = NormalDist(), {0.0: -math.inf, 1.0: math.inf}

    def one(level: float) -> float:
        return standard.inv_cdf(level) if 0 < level < 1 else edges.get(level, math.nan)

    return np.asarray(np.vectorize(one, otypes=[float])(levels))


POWER = Function(
    "^", np.power, "a whole exponent if its base is negative, and no division by 0 or overflow"
)
MOD = Function("mod", _modulo, "a divisor other than 0")
SQRT = Function("sqrt", np.sqrt, "a number that is not negative", True, range=(0, math.inf))
EXP = Function("exp", np.exp, "a number below 709", True, range=(0, math.inf))
LOG = Function("log", np.log, "a number above 0", True)
SIN = Function("sin", np.sin, "a finite number", range=(-1, 1))
COS = Function("cos", np.cos, "a finite number", range=(-1, 1))
FLOOR = Function("floor", lambda x: np.floor(snap(x)), increasing=True, whole=True)
CEIL = Function("ceil", lambda x: np.ceil(snap(x)), increasing=True, whole=True)
ROUND = Function("round", lambda x: np.floor(snap(x + 0.5)), increasing=True, whole=True)
PHI = Function("Phi", normal_cdf, increasing=True, range=(0, 1))
PHI_INV = Function("PhiInv", normal_quantile, "a probability strictly between 0 and 1", True)
