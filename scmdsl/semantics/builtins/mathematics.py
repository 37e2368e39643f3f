"""Functions of a number."""

import numpy as np

from scmdsl.algebra import forms, functions, operations
from scmdsl.algebra.forms import Quantity
from scmdsl.algebra.functions import Function
from scmdsl.semantics.arithmetic import defined
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.logic import PLAN_TOLERANCE

TOPIC = "Numbers"


def apply(call: Invocation, function: Function, arguments: list[Quantity]) -> Quantity:
    """A numeric function of data, decisions or random quantities alike."""
    if function.whole and call.evaluator.is_solved(call.node, real_only=True):
        arguments = [_on_the_step(argument) for argument in arguments]
    result = operations.call(call.evaluator.atoms, function, arguments, call.node.span)
    return defined(call.site(), result, function.needs, arguments)


def _on_the_step(argument: Quantity) -> Quantity:
    """A solver's 2.0000001 truckloads are 2 trucks."""
    if not isinstance(argument, np.ndarray):
        return argument
    halves = np.rint(2 * argument) / 2
    return np.where(np.abs(argument - halves) <= PLAN_TOLERANCE, halves, argument)


def _declare(function: Function, help: str, parameter: str = "x") -> None:
    builtin(function.name, TOPIC, help, (parameter,))(
        lambda call: apply(call, function, [call.quantity(parameter)])
    )


@builtin("abs", TOPIC, "The absolute value.", ("x",))
def _abs(call: Invocation) -> Quantity:
    x = call.quantity("x")
    return operations.maximum(call.evaluator.atoms, [x, forms.scale(x, -1.0)], call.node.span)


_declare(functions.SQRT, "The square root.")
_declare(functions.EXP, "e to the power x.")
_declare(functions.LOG, "The natural logarithm.")
_declare(functions.SIN, "The sine of an angle in radians.")
_declare(functions.COS, "The cosine of an angle in radians.")
_declare(functions.FLOOR, "The largest whole number that is not above x.")
_declare(functions.CEIL, "The smallest whole number that is not below x.")
_declare(functions.ROUND, "The nearest whole number; halves go up.")
_declare(functions.PHI, "The chance that a standard normal is at most x.")
_declare(functions.PHI_INV, "The standard normal quantile at probability p.", "p")
