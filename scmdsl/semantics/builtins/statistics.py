"""Expectation, probability and the measures of risk."""

import numpy as np

from scmdsl.algebra import conditions, forms, operations
from scmdsl.algebra.atoms import AMBIGUOUS, DECIDED
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.convert import Site
from scmdsl.syntax import nodes

TOPIC = "Statistics"
# Sums over endless counts stop in the far tail, which is no longer small beside so rare an event.
_RAREST_CONDITION = 1e-14


def _take(call: Invocation, operator: str, *arguments: Quantity) -> Quantity:
    return call.evaluator.statistics.take(operator, arguments, call.node.span)


def _event(call: Invocation, node: nodes.Expr) -> Quantity:
    site = Site(call.evaluator, node, call.frame)
    value = forms.simplest(call.evaluator.quantity(node, call.frame))
    atoms = call.evaluator.atoms
    is_test = isinstance(node, nodes.Compare | nodes.Logic | nodes.Not | nodes.If)
    used = np.unique(value.atoms).tolist() if isinstance(value, Forms) and not is_test else []
    if not all(map(atoms.is_binary, used)):
        hint = f"compare it with something, as in `{node.span.text} <= 100`"
        raise site.fail("not-an-event", f"{site.text} is a quantity, not an event", hint)
    return conditions.truth(atoms, value, node.span)


def _conditional(call: Invocation, subject: Quantity, given: nodes.Expr) -> Quantity:
    atoms, span = call.evaluator.atoms, call.node.span
    site, event = Site(call.evaluator, given, call.frame), _event(call, given)
    if atoms.flags_of(event) & DECIDED:
        hint = "condition on data and random quantities, or report this after solving"
        raise site.fail("needs-data", f"the condition {site.text} depends on a decision", hint)
    if (
        atoms.flags_of(subject) & DECIDED
        and (atoms.flags_of(subject) | atoms.flags_of(event)) & AMBIGUOUS
    ):
        hint = "report it after solving, or give the quantities a known distribution"
        raise site.fail("unsupported", "a conditional value has no worst case here", hint)
    leaves = atoms.leaves([*forms.as_forms(subject).atoms, *forms.as_forms(event).atoms], AMBIGUOUS)
    if not all(call.evaluator.space.law(leaf).known for leaf in leaves):
        hint = "give the quantity a distribution, such as `Gamma(mean = …, sd = …)`"
        raise site.fail("moments-only", "`Moments` alone do not settle a conditional value", hint)
    chance = site.numbers(_take(call, "E", event))
    if (chance <= 0).any():
        hint = "condition on something that has a chance above 0"
        raise site.fail("undefined", f"{site.text} never happens", hint, chance <= 0)
    if (rare := chance < _RAREST_CONDITION).any() and _has_endless_count(call, event):
        hint = f"condition on something that has a chance of at least {_RAREST_CONDITION:g}"
        raise site.fail("undefined", f"{site.text} is too rare to condition on", hint, rare)
    joint = _take(call, "E", operations.multiply(atoms, subject, event, span))
    if not atoms.flags_of(joint) & DECIDED:
        joint = site.numbers(joint)
    return forms.scale(joint, 1 / chance)


def _has_endless_count(call: Invocation, event: Quantity) -> bool:
    space = call.evaluator.space
    laws = map(space.law, space.leaves(*forms.unpack(event)))
    return any(law.discrete and not law.finite for law in laws)


@builtin("E", TOPIC, "The expectation; `E(X | event)` is conditional.", ("X",))
def _expectation(call: Invocation) -> Quantity:
    node = call.arguments["X"]
    if isinstance(node, nodes.Given):
        return _conditional(call, call.evaluator.quantity(node.value, call.frame), node.event)
    return _take(call, "E", call.quantity("X"))


@builtin("P", TOPIC, "The probability; `P(A | B)` is conditional.", ("event",))
def _probability(call: Invocation) -> Quantity:
    node = call.arguments["event"]
    if isinstance(node, nodes.Given):
        return _conditional(call, _event(call, node.value), node.event)
    return _take(call, "E", _event(call, node))


@builtin("Var", TOPIC, "The variance.", ("X",))
def _variance(call: Invocation) -> Quantity:
    return _take(call, "Var", call.quantity("X"))


@builtin("Std", TOPIC, "The standard deviation.", ("X",))
def _deviation(call: Invocation) -> Quantity:
    return _take(call, "Std", call.quantity("X"))


@builtin("Cov", TOPIC, "The covariance.", ("X", "Y"))
def _covariance(call: Invocation) -> Quantity:
    return _take(call, "Cov", call.quantity("X"), call.quantity("Y"))


@builtin("Quantile", TOPIC, "The least q with `P(X <= q) >= p`.", ("X", "p"))
def _quantile(call: Invocation) -> Quantity:
    levels = call.probabilities("p")
    call.require("p", levels, levels > 0, "above 0")
    return _take(call, "Quantile", call.quantity("X"), levels)


@builtin("CVaR", TOPIC, "The mean of the highest 1 − p share of the cost X.", ("X", "p"))
def _cvar(call: Invocation) -> Quantity:
    levels = call.probabilities("p")
    call.require("p", levels, levels < 1, "below 1", "the worst outcome is `Quantile(X, 100%)`")
    return _take(call, "CVaR", call.quantity("X"), levels)


@builtin("Entropic", TOPIC, "`log(E(exp(λ X))) / λ`; at λ = 0, the expectation.", ("X", "λ"))
def _entropic(call: Invocation) -> Quantity:
    weights = call.numbers("λ")
    call.require("λ", weights, np.isfinite(weights), "finite")
    subject = call.quantity("X")
    if weights.all():
        return _take(call, "Entropic", subject, weights)
    cautious = weights != 0
    neutral = _take(call, "E", forms.scale(subject, ~cautious * 1.0))
    others = _take(call, "Entropic", forms.scale(subject, cautious * 1.0), weights + ~cautious)
    return forms.add([neutral, others])


@builtin(
    "dual",
    "Decisions",
    "In a report of a linear program: the objective's change per unit added to the constraint's "
    "right side.",
    ("constraint",),
)
def _dual(call: Invocation) -> Quantity:
    site, node = call.site("constraint"), call.arguments["constraint"]
    target = node.base if isinstance(node, nodes.Subscript) else node
    declarations = call.evaluator.names.declarations
    if not isinstance(target, nodes.Name) or not isinstance(
        declarations.get(target.text), nodes.Constraint
    ):
        hint = "name one, as in `dual(limit[i])`; a bound needs a named constraint to have a price"
        raise site.fail("wrong-kind", f"{site.text} is not a constraint", hint)
    owners = call.numbers("constraint").astype(np.int64)
    if call.evaluator.duals is None:
        raise call.site().fail(
            "needs-data", "`dual` is known only after solving", "put it in a `report`"
        )
    return call.evaluator.duals(owners, call.node.span)
