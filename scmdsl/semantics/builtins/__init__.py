"""The built-ins, one module per topic. Importing a module declares its built-ins."""

from __future__ import annotations

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from scmdsl.diagnostics import ModelError, error, nearest
from scmdsl.semantics.builtins.declaration import BUILTINS
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.values import Value
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator

__all__ = ["BUILTINS", "evaluate_call", "unknown_builtin"]

_HABITS = {
    "range": "write `1..n`; both ends are included",
    "len": "write `count(S)`",
    "card": "write `count(S)`",
    "ord": "write `position(t, S)`",
    "prev": "write `previous(t, S)`",
    "next": "write `t + 1`, or look back with `previous(t, S)`",
    "ln": "write `log(x)`, which is the natural logarithm",
    "pow": "write `x^y`",
    "power": "write `x^y`",
    "sqr": "write `x^2`",
    "int": "write `floor(x)` or `round(x)`",
    "mean": "write `E(X)` for a random quantity, or `sum(x) / count(x)` for data",
    "avg": "write `E(X)` for a random quantity, or `sum(x) / count(x)` for data",
    "average": "write `E(X)` for a random quantity, or `sum(x) / count(x)` for data",
    "sd": "write `Std(X)`",
    "pr": "write `P(event)`",
    "prob": "write `P(event)`",
    "n": "write `Normal(mean, sd)`",
    "smax": "write `max(x[i] for i in S)`",
    "smin": "write `min(x[i] for i in S)`",
    "prod": "write `exp(sum(log(x[i]) for i in S))`, or a recursive `let`",
    "argmax": "write the set `{i for i in S if x[i] == max(x)}`",
    "argmin": "write the set `{i for i in S if x[i] == min(x)}`",
    "triangular": "add two `Uniform` quantities for a symmetric one, or list values in `Discrete`",
}
_OTHER_LAWS = {"beta", "weibull", "pert", "erlang", "geometric", "pareto"}

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def evaluate_call(evaluator: Evaluator, node: nodes.Call, frame: Frame) -> Value:
    declared = BUILTINS[node.function.text]
    return declared.evaluate(Invocation(evaluator, node, frame, declared.bind(node)))


def unknown_builtin(call: nodes.Call, is_own_name: bool) -> ModelError:
    name = call.function.text
    if is_own_name:
        subscripts = ", ".join(argument.span.text for argument in call.arguments)
        hint = f"subscripts take square brackets, `{name}[{subscripts}]`, and a product needs `*`"
    elif name.lower() in _HABITS:
        hint = _HABITS[name.lower()]
    elif name.lower() in _OTHER_LAWS:
        hint = "use `Gamma` or `LogNormal` with its mean and deviation, `Moments`, or `Discrete`"
    elif close := nearest(name, BUILTINS):
        hint = f"did you mean `{BUILTINS[close].signature}`?"
    else:
        hint = "the manual lists the built-ins; a formula of your own is an indexed `let`"
    return error("unknown-function", f"there is no built-in `{name}`", call.function.span, hint)
