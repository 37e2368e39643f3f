"""Pyomo expressions, as a user may write them, in the program's terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from scmdsl.diagnostics import ModelError, error
from scmdsl.program import Apply, Expression, Operator
from scmdsl.solve.functions import UNARY, is_constant


def unsupported(name: str, what: str) -> ModelError:
    return error(
        "unsupported-edit",
        f"`{name}` in the Pyomo model uses {what}, which cannot be solved here",
        hint="use constraints made of + - * / ** abs exp log sqrt sin cos, "
        "on real or integer variables",
    )


@dataclass
class _Sum:
    constant: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    functions: list[tuple[float, Apply]] = field(default_factory=list)


class Translator:
    """Translates the expressions of the component called `name`."""

    def __init__(self, name: str, column_of: Callable[[Any], int]) -> None:
        self._name = name
        self._column_of = column_of

    def expression(self, root: Any) -> Expression:
        total = _Sum()
        pending = [(1.0, root)]
        while pending:
            pending.extend(reversed(self._expand(total, *pending.pop())))
        linear = {column: value for column, value in total.linear.items() if value}
        if not all(map(math.isfinite, [total.constant, *linear.values()])):
            raise unsupported(self._name, "a number that is not finite")
        return Expression(total.constant, list(linear), list(linear.values()), total.functions)

    def number(self, node: Any) -> float:
        from pyomo.core import value

        try:
            found = value(node, exception=False)
        except ArithmeticError:
            found = None
        if found is None or isinstance(found, complex) or math.isnan(found):
            raise unsupported(self._name, "a parameter that has no value")
        return float(found)

    def _expand(self, total: _Sum, weight: float, node: Any) -> list[tuple[float, Any]]:
        """Adds a leaf or a function to the total, or else returns the node's weighted parts."""
        from pyomo.core import expr

        if not expr.is_potentially_variable(node):
            total.constant += weight * self.number(node)
        elif node.is_variable_type():
            column = self._column_of(node)
            total.linear[column] = total.linear.get(column, 0.0) + weight
        elif node.is_named_expression_type():
            return [(weight, node.expr)]
        elif isinstance(node, expr.SumExpression):
            return [(weight, argument) for argument in node.args]
        elif isinstance(node, expr.NegationExpression):
            return [(-weight, node.args[0])]
        elif isinstance(node, expr.ProductExpression):
            for factor, other in (node.args, node.args[::-1]):
                if not expr.is_potentially_variable(factor):
                    return [(weight * self.number(factor), other)]
            total.functions.append((weight, Apply("product", self._arguments(node))))
        elif isinstance(node, expr.DivisionExpression):
            top, bottom = self._arguments(node)
            if is_constant(bottom) and bottom.constant:
                return [(weight / bottom.constant, node.args[0])]
            total.functions.append((weight, _quotient(top, bottom)))
        elif isinstance(node, expr.PowExpression):
            total.functions.append((weight, Apply("power", self._arguments(node))))
        elif isinstance(node, expr.UnaryFunctionExpression):
            factor, function = self._unary(node.getname(), self._arguments(node)[0])
            total.functions.append((weight * factor, function))
        else:
            raise unsupported(self._name, f"`{node.getname()}`")
        return []

    def _arguments(self, node: Any) -> tuple[Expression, ...]:
        return tuple(self.expression(argument) for argument in node.args)

    def _unary(self, name: Any, argument: Expression) -> tuple[float, Apply]:
        if name in UNARY:
            return 1.0, Apply(name, (argument,))
        if name == "log10":
            return 1 / math.log(10), Apply("log", (argument,))
        if name == "abs":
            return 1.0, Apply("sqrt", (_call("power", argument, Expression(2.0)),))
        if name == "tan":
            return 1.0, _quotient(_call("sin", argument), _call("cos", argument))
        raise unsupported(self._name, f"`{name}`")


def _call(operator: Operator, *arguments: Expression) -> Expression:
    return Expression(functions=[(1.0, Apply(operator, arguments))])


def _quotient(top: Expression, bottom: Expression) -> Apply:
    return Apply("product", (top, _call("power", bottom, Expression(-1.0))))
