"""Built-ins that combine the members of a generator, a collection or a list of values."""

from typing import Literal

import numpy as np

from scmdsl.algebra import conditions, forms, operations
from scmdsl.algebra.forms import Quantity
from scmdsl.diagnostics import Diagnostic, warning
from scmdsl.semantics.arithmetic import defined
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.convert import is_set
from scmdsl.semantics.values import Family
from scmdsl.syntax import nodes

TOPIC = "Sums and sets"


@builtin("sum", TOPIC, "The total; 0 over nothing.", variadic=True)
def _sum(call: Invocation) -> Quantity:
    elements = call.elements()
    total = forms.sum_runs(elements.site.quantity(elements.value), elements.counts)
    return defined(call.site(), total, "terms that are not both `inf` and `-inf`", [])


def _extreme(call: Invocation, sign: float) -> Quantity:
    evaluator, span = call.evaluator, call.node.span
    if len(call.node.arguments) > 1:
        given = [evaluator.quantity(argument, call.frame) for argument in call.node.arguments]
        signed = [forms.scale(value, sign) for value in given]
        return forms.scale(operations.maximum(evaluator.atoms, signed, span), sign)
    elements = call.elements()
    if not elements.counts.all():
        site = call.site()
        hint = "guard it, as in `if count(…) > 0 then … else 0`"
        raise site.fail(
            "empty", f"{site.text} has nothing to choose from", hint, elements.counts == 0
        )
    values = forms.scale(elements.site.quantity(elements.value), sign)
    return forms.scale(
        operations.maximum_runs(evaluator.atoms, values, elements.counts, span), sign
    )


builtin("min", TOPIC, "The least; an error over nothing.", variadic=True)(
    lambda call: _extreme(call, -1.0)
)
builtin("max", TOPIC, "The greatest; an error over nothing.", variadic=True)(
    lambda call: _extreme(call, 1.0)
)


def _junction(call: Invocation, operator: Literal["all", "any"]) -> Quantity:
    elements, atoms, span = call.elements(), call.evaluator.atoms, call.node.span
    tests = conditions.truth(atoms, elements.site.quantity(elements.value), span)
    return conditions.junction_runs(atoms, operator, tests, elements.counts, span)


builtin("all", TOPIC, "Whether every condition holds; true over nothing.", variadic=True)(
    lambda call: _junction(call, "all")
)
builtin("any", TOPIC, "Whether some condition holds; false over nothing.", variadic=True)(
    lambda call: _junction(call, "any")
)


@builtin("count", TOPIC, "The number of members.", variadic=True)
def _count(call: Invocation) -> Quantity:
    first = call.node.arguments[0]
    if isinstance(first, nodes.Generator):
        if isinstance(first.body, nodes.Compare | nodes.Logic | nodes.Not):
            call.evaluator.ledger.say(_counts_every_member(first))
    elif len(call.node.arguments) == 1:
        value = call.evaluator.value(first, call.frame)
        if isinstance(value, Family) or is_set(value):
            sets = value.sets if isinstance(value, Family) else call.site().sets(value)
            return sets.counts.astype(np.float64)
    else:
        return np.full(call.frame.size, float(len(call.node.arguments)))
    return call.elements().counts.astype(np.float64)


def _counts_every_member(generator: nodes.Generator) -> Diagnostic:
    return warning(
        "count-of-conditions",
        "`count` counts every member, whether or not this condition holds for it",
        generator.body.span,
        "write `sum` for the number of members for which it holds",
    )
