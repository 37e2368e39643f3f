"""Turns arguments into checked arrays, and says where a bad value stands."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics.errors import AnalyticsError, require_room
from scmdsl.arrays import Bools, Floats
from scmdsl.diagnostics import listing

Names: TypeAlias = Sequence[object] | None
# A square array, nested lists or a SciPy sparse matrix; SciPy ships no types.
Matrix: TypeAlias = Any
Sparse: TypeAlias = Any


@dataclass(frozen=True)
class Members:
    """The stations, states, nodes, rows or periods that messages name."""

    kind: str
    size: int
    names: Names = None
    first: int = 0

    def __post_init__(self) -> None:
        if self.names is None:
            return
        # A pandas column would be subscripted by its labels.
        object.__setattr__(self, "names", list(self.names))
        if len(self.names) < self.size:
            message = f"there are {len(self.names)} names for {self.size} {self.kind}s"
            raise AnalyticsError("wrong-size", message, f"name every {self.kind}", "names")

    def label(self, index: int) -> str:
        if self.names is None or index >= len(self.names):
            return str(index + self.first)
        return f"`{self.names[index]}`"

    def one(self, index: int) -> str:
        return f"{self.kind} {self.label(index)}"

    def several(self, indices: Iterable[int]) -> str:
        labels = [self.label(index) for index in indices]
        return f"{self.kind}{'s' * (len(labels) > 1)} {listing(labels)}"


@dataclass(frozen=True)
class Range:
    """The values that an argument may take."""

    words: str
    low: float = 0.0
    high: float = np.inf
    whole: bool = False
    infinite: bool = False

    def holds(self, values: Floats) -> Bools:
        good = (values >= self.low) & (values <= self.high)
        if not self.infinite:
            good &= np.isfinite(values)
        if self.whole:
            finite = np.where(np.isfinite(values), values, 0.0)
            good &= (np.abs(finite - np.rint(finite)) <= 1e-9) & (finite <= 2.0**53)
        return good


REAL = Range("a finite number", low=-np.inf)
AMOUNT = Range("a finite number, 0 or more")
LIMIT = Range("0 or more", infinite=True)
POSITIVE = Range("a finite number above 0", low=1e-300)
PROBABILITY = Range("a probability, from 0 to 1", high=1.0)
WHOLE = Range("a whole number, 0 or more", whole=True)
NATURAL = Range("a whole number, 1 or more", low=1.0, whole=True)


def as_floats(value: ArrayLike, argument: str) -> Floats:
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        message = f"`{argument}` holds something other than numbers"
        hint = "give a number, or an array of numbers"
        raise AnalyticsError("not-a-number", message, hint, argument) from None


def out_of_range(value: float, argument: str, allowed: Range, place: str = "") -> AnalyticsError:
    shown = "missing" if np.isnan(value) else f"{value:.10g}"
    message = f"`{argument}` is {shown}{place}, but must be {allowed.words}"
    hint = f"make it {allowed.words}"
    if allowed is PROBABILITY and 1 < value <= 100:
        hint = f"for {value:g}%, write {value / 100:g}"
    return AnalyticsError("out-of-range", message, hint, argument)


def numbers(
    value: ArrayLike, argument: str, allowed: Range, members: Members | None = None
) -> Floats:
    """An array of any shape, all of it in range."""
    values = as_floats(value, argument)
    good = allowed.holds(values)
    if not good.all():
        at = int(np.argmin(good))
        place = f" at {members.one(at)}" if members and values.ndim == 1 else ""
        raise out_of_range(float(values.flat[at]), argument, allowed, place)
    return np.rint(values) if allowed.whole else values


def scalar(value: ArrayLike, argument: str, allowed: Range) -> float:
    values = numbers(value, argument, allowed)
    if values.ndim:
        message = f"`{argument}` takes one number, not {values.size}"
        raise AnalyticsError("wrong-size", message, "give a single number", argument)
    return float(values)


def per_member(value: ArrayLike, argument: str, allowed: Range, members: Members) -> Floats:
    """A fresh array with a value for each member, from as many values or from one for all."""
    values = as_floats(value, argument)
    if values.shape not in ((), (members.size,)):
        message = f"`{argument}` has {values.size} values for {members.size} {members.kind}s"
        hint = f"give a flat list with one for each {members.kind}, or one number for all"
        raise AnalyticsError("wrong-size", message, hint, argument)
    return np.full(members.size, numbers(values, argument, allowed, members))


def flat(value: ArrayLike, argument: str, kind: str) -> Floats:
    """A list that is not empty."""
    values = as_floats(value, argument)
    if values.ndim != 1 or not values.size:
        if values.ndim == 1:
            message = f"`{argument}` is empty"
            raise AnalyticsError("wrong-size", message, f"give at least one {kind}", argument)
        message = f"`{argument}` must list a value for each {kind}"
        raise AnalyticsError("wrong-size", message, "give a flat list of numbers", argument)
    return values


def per_period(arrivals: ArrayLike, names: Names) -> tuple[Floats, Members]:
    """The arrivals, whose length sets the number of periods."""
    values = flat(arrivals, "arrivals", "period")
    periods = Members("period", len(values), names, first=1)
    return per_member(values, "arrivals", AMOUNT, periods), periods


def require_broadcast(**arrays: Floats) -> None:
    shape: tuple[int, ...] = ()
    for argument, values in arrays.items():
        try:
            shape = np.broadcast_shapes(shape, values.shape)
        except ValueError:
            message = f"`{argument}` has shape {values.shape}, which does not fit {shape}"
            hint = "give arrays that broadcast together"
            raise AnalyticsError("wrong-size", message, hint, argument) from None
        size = float(np.prod(shape, dtype=np.float64))
        require_room(size, "the result", "use a coarser grid", argument)


def square(value: Matrix, argument: str, kind: str, names: Names) -> tuple[Sparse, Members]:
    """A private sparse copy of a square matrix, and the members that its rows stand for."""
    from scipy import sparse

    given = value if sparse.issparse(value) else as_floats(value, argument)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.shape[0]:
        message = f"`{argument}` has shape {given.shape}, but must be square and not empty"
        raise AnalyticsError("wrong-size", message, f"give a row and a column per {kind}", argument)
    require_room(given.shape[0], f"the {kind}s", f"use fewer {kind}s", argument)
    matrix = sparse.csr_array(given, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, Members(kind, given.shape[0], names)


def require_amounts(matrix: Sparse, argument: str, members: Members) -> None:
    good = AMOUNT.holds(matrix.data)
    if not good.all():
        at, entries = int(np.argmin(good)), matrix.tocoo()
        place = f" from {members.one(entries.row[at])} to {members.label(entries.col[at])}"
        raise out_of_range(float(entries.data[at]), argument, AMOUNT, place)
