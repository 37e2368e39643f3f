"""What the built-ins that return a record share, above all arguments that are decisions."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import DECIDED, RANDOM
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.functions import Late
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import ModelError, Span
from scmdsl.ledger import Guarantee, Step
from scmdsl.probability.laws import Law
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.values import Family, Grid, Record, Sets, Value
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.analytics import AnalyticsError

Result = TypeVar("Result")
Point = tuple[float, ...]

# Errors that the language has its own code for.
_CODES = {"out-of-range": "bad-argument", "unknown-option": "bad-argument"}
# Errors that any argument can bring about, whichever one they blame.
_UNDEFINED = ("unstable-queue", "promise-out-of-reach")


@dataclass(frozen=True)
class Numbers:
    """A field with a subscript for each set in `over`; `get` takes arrays of positions in them."""

    get: Callable[..., Any]
    over: tuple[Domain, ...] = ()


@dataclass(frozen=True)
class Random:
    """A random field; `get` takes one position for each set in `over`."""

    get: Callable[..., Law]
    over: tuple[Domain, ...] = ()


@dataclass(frozen=True)
class Whole:
    """A field that is not made of numbers, and so cannot wait for decisions."""

    get: Callable[[Any], Value]


Field = Numbers | Random | Whole


def diagnostic(call: Invocation, failure: AnalyticsError) -> ModelError:
    code = _CODES.get(failure.code, failure.code)
    return call.site(failure.argument).fail(code, failure.message, failure.hint, 0)


@contextmanager
def blaming(call: Invocation) -> Iterator[None]:
    """Reports bad input to the analytics at the argument that it came from."""
    from scmdsl.analytics import AnalyticsError

    try:
        yield
    except AnalyticsError as failure:
        raise diagnostic(call, failure) from None


def explain(
    call: Invocation, rule: str, became: str, why: str, guarantee: Guarantee = "exact"
) -> None:
    step = Step(rule, call.node.span, became, why, guarantee, count=call.frame.size)
    call.evaluator.ledger.record(step)


def title(call: Invocation) -> str:
    """The name that the model gives a record, with its index values, or else the call's name."""
    name = call.node.function.text
    for declared, node in call.evaluator.names.declarations.items():
        if isinstance(node, nodes.Definition) and node.value is call.node:
            name = declared
    where = call.frame.where(0, call.evaluator.texts) if call.frame.size == 1 else ""
    return f"{name}[{where.removeprefix(' (at ')[:-1]}]" if where else name


def sure(call: Invocation, name: str, given: Quantity) -> Quantity:
    """An argument that may depend on decisions but is not random."""
    given = forms.simplest(given)
    if call.evaluator.atoms.flags_of(given) & (DECIDED | RANDOM) == DECIDED:
        return given
    return call.site(name).numbers(given, f"`{name}`")


def scalar(call: Invocation, name: str, default: float = np.nan) -> Quantity:
    return sure(call, name, call.quantity(name)) if call.has(name) else call.numbers(name, default)


def per_member(call: Invocation, name: str, domain: Domain, default: float = np.nan) -> Quantity:
    return sure(call, name, call.per_member(name, domain, default))


class Computed(Record, Generic[Result]):
    """A record whose fields are read from `solve(**arguments)`, with an array for each argument.

    If arguments depend on decisions, a field is a late atom in their distinct expressions, and
    `solve` runs for each point that is asked for. Random fields with one `source` are dependent.
    """

    def __init__(
        self,
        call: Invocation,
        arguments: Mapping[str, Quantity],
        solve: Callable[..., Result],
        fields: Mapping[str, Field],
        *,
        source: Hashable = None,
        label: str = "",
    ) -> None:
        self.kind = call.node.function.text
        self._call, self.arguments, self._solve, self._fields = call, arguments, solve, fields
        self._label = label
        self._results: dict[Point, Result | None] = {}
        self._open: dict[Form, int] = {}
        self._places = {
            name: self._place(a) for name, a in arguments.items() if isinstance(a, Forms)
        }
        self._forget_randomness(source)
        # A plan may leave a record undefined where the model does not use it.
        if not self._open and not call.evaluator.is_solved(call.node, False):
            self._result(())

    def _forget_randomness(self, source: Hashable) -> None:
        self._source = object() if source is None else source
        self._leaves: dict[tuple[Point, str, tuple[int, ...]], int] = {}
        self._lates: dict[tuple[str, tuple[int, ...]], Late] = {}

    def another(self) -> Record:
        twin = copy.copy(self)
        twin._forget_randomness(None)
        return twin

    def _place(self, argument: Forms) -> tuple[Ints, Ints]:
        """The argument's rows that wait for decisions, and their positions in a point."""
        rows = np.flatnonzero(argument.counts)
        found = [
            self._open.setdefault(f, len(self._open)) for f in forms.unpack(argument.take(rows))
        ]
        return rows, np.array(found, dtype=np.int64)

    def _numbers(self, name: str, point: Point) -> Floats:
        numbers = forms.constant_of(self.arguments[name])
        if name in self._places:
            rows, positions = self._places[name]
            numbers = numbers.copy()
            numbers[rows] = np.array(point)[positions]
        return numbers

    def _result(self, point: Point) -> Result | None:
        """None where the decisions leave it undefined. A fault in the data is always an error."""
        from scmdsl.analytics import AnalyticsError

        if point not in self._results:
            self._call.evaluator.clock.check()
            try:
                numbers = {name: self._numbers(name, point) for name in self.arguments}
                self._results[point] = self._solve(**numbers)
            except AnalyticsError as failure:
                decided = failure.argument in self._places or failure.code in _UNDEFINED
                if not point or not decided or failure.code == "too-large":
                    raise diagnostic(self._call, failure) from None
                self._results[point] = None
        return self._results[point]

    @property
    def fields(self) -> Sequence[str]:
        return list(self._fields)

    def field(self, name: str, span: Span) -> Value:
        field = self._fields[name]
        if isinstance(field, Whole):
            for argument in self._places:
                self._call.site(argument).numbers(self.arguments[argument], f"`{name}`")
            return field.get(self._result(()))
        if not field.over:
            return self.read(name)
        if len(field.over) == 1:
            return Family(span.text, Sets.of(field.over[0]), partial(self.read, name))
        return Grid(span.text, field.over, lambda positions: self.read(name, *positions))

    def read(self, name: str, *positions: Ints) -> Quantity:
        """A field at these positions of its sets."""
        if not self._open:
            return self._at((), name, positions)
        atoms, span = self._call.evaluator.atoms, self._call.node.span
        arguments = [Forms.of([form]) for form in self._open]
        lates = [self._late(name, member) for member in _members(positions)]
        return forms.stack([operations.late(atoms, late, arguments, span) for late in lates])

    def _late(self, name: str, member: tuple[int, ...]) -> Late:
        def resolve(point: Point) -> Form:
            if self._result(point) is None:
                return operations.UNDEFINED
            return forms.unpack(self._at(point, name, [np.array([at]) for at in member]))[0]

        if (name, member) not in self._lates:
            random = isinstance(self._fields[name], Random)
            self._lates[name, member] = Late(
                self._name(name, member), resolve, random, self._source
            )
        return self._lates[name, member]

    def _at(self, point: Point, name: str, positions: Sequence[Ints]) -> Quantity:
        field, result = self._fields[name], self._result(point)
        with blaming(self._call):
            if isinstance(field, Numbers):
                return np.array(field.get(result, *positions), dtype=np.float64, ndmin=1)
            leaves = [self._leaf(point, name, member) for member in _members(positions)]
        return Forms.of_atoms(np.array(leaves, dtype=np.int64))

    def _leaf(self, point: Point, name: str, member: tuple[int, ...]) -> int:
        key, field = (point, name, member), self._fields[name]
        if key not in self._leaves:
            assert isinstance(field, Random)
            self._call.evaluator.clock.check()
            law = field.get(self._result(point), *member)
            self._leaves[key] = self._call.evaluator.space.declare_dependent(
                [law], lambda _: self._name(name, member), self._call.node.span, self._source
            ).item(0)
        return self._leaves[key]

    def _name(self, name: str, member: tuple[int, ...]) -> str:
        field = self._fields[name]
        over = () if isinstance(field, Whole) else field.over
        shown = ", ".join(d.show(at) for d, at in zip(over, member, strict=True)) or self._label
        return f"{title(self._call)}.{name}" + (f"[{shown}]" if shown else "")


def _members(positions: Sequence[Ints]) -> list[tuple[int, ...]]:
    return list(zip(*(at.tolist() for at in positions), strict=True)) if positions else [()]
