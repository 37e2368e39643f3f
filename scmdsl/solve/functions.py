"""Nonlinear expressions, rebuilt in a solver's own terms or evaluated at a point."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Apply, Expression, Program

Functions: TypeAlias = Sequence[tuple[float, Apply]]

UNARY = ("exp", "log", "sqrt", "sin", "cos")


def is_constant(expression: Expression) -> bool:
    return not len(expression.columns) and not expression.functions


@dataclass
class Algebra:
    """Builds expressions from `variables`, with `unary` functions and a `total` of its own."""

    variables: Any
    unary: Mapping[str, Callable[[Any], Any]]
    total: Callable[[Iterable[Any]], Any]
    power: Callable[[Any, Any], Any] = operator.pow
    _built: dict[Apply, Any] = field(default_factory=dict)

    def functions(self, functions: Functions) -> Any:
        return self.total(float(weight) * self.apply(function) for weight, function in functions)

    def expression(self, expression: Expression) -> Any:
        if is_constant(expression):
            return float(expression.constant)
        pairs = zip(expression.columns, expression.values, strict=True)
        terms = [float(value) * self.variables[column] for column, value in pairs]
        terms += [float(weight) * self.apply(inner) for weight, inner in expression.functions]
        if expression.constant:
            terms.append(float(expression.constant))
        return terms[0] if len(terms) == 1 else self.total(terms)

    def apply(self, function: Apply) -> Any:
        if function not in self._built:
            arguments = [self.expression(argument) for argument in function.arguments]
            if function.operator == "product":
                built = reduce(operator.mul, arguments) if arguments else 1.0
            elif function.operator == "power":
                built = self.power(*arguments)
            elif isinstance(arguments[0], float):
                with np.errstate(all="ignore"):
                    built = float(getattr(np, function.operator)(arguments[0]))
            else:
                built = self.unary[function.operator](arguments[0])
            self._built[function] = built
        return self._built[function]


def value_of(functions: Functions, point: Floats) -> float:
    """The sum at the point; not a number where it is undefined."""
    algebra = Algebra(point, {name: getattr(np, name) for name in UNARY}, sum, np.power)
    with np.errstate(all="ignore"):
        return float(algebra.functions(functions))


def objective_at(program: Program, point: Floats) -> float:
    linear = float(np.sum(program.cost * point)) + program.offset
    return linear + value_of(program.objective_functions, point)


def columns_in(functions: Functions) -> set[int]:
    found: set[int] = set()
    seen: set[Apply] = set()
    pending = [function for _, function in functions]
    while pending:
        function = pending.pop()
        if function not in seen:
            seen.add(function)
            for argument in function.arguments:
                found.update(map(int, argument.columns))
                pending.extend(inner for _, inner in argument.functions)
    return found


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
