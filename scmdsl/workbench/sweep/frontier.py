"""The mean and the spread of an objective, and whether a sweep trades one against the other."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from scmdsl.algebra import forms
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.diagnostics import ModelError
from scmdsl.run.solving import Solved
from scmdsl.semantics.names import Names
from scmdsl.semantics.statistics import Statistics
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import calls_of
from scmdsl.workbench.simulate.cost import costing
from scmdsl.workbench.sweep.runs import Frontier

_RISKS = {"Std", "Var", "CVaR", "Quantile", "Entropic"}


def risk_weights(document: nodes.Document, names: Names, varied: Collection[str]) -> list[str]:
    """Those that weigh risk: in `risk λ`, as a factor of a risk measure, or in `Entropic`."""
    weights = [each.weight for each in document.statements if isinstance(each, nodes.Risk)]
    goals = [each.name.text for each in document.statements if isinstance(each, nodes.Objective)]
    for name in names.closure(goals) & names.declarations.keys():
        if not isinstance(node := names.declarations[name], nodes.Variable | nodes.Random):
            weights += [weight for part in nodes.walk(node) for weight in _weights(names, part)]
    used = names.closure(name for weight in weights for name in names.used_in(weight))
    return [name for name in varied if name in used]


def _weights(names: Names, node: nodes.Node) -> Iterator[nodes.Expr]:
    if isinstance(node, nodes.Call) and node.function.text == "Entropic":
        yield from (*node.arguments[1:], *(each.value for each in node.named))
    if isinstance(node, nodes.Binary) and node.operator in ("*", "/"):
        for factor, other in ((node.left, node.right), (node.right, node.left)):
            if _holds_risk(names, other) and names.decided.isdisjoint(names.used_in(factor)):
                yield factor


def _holds_risk(names: Names, node: nodes.Expr) -> bool:
    named = map(names.declarations.get, names.closure(names.used_in(node)))
    parts = [node, *(each for each in named if isinstance(each, nodes.Definition))]
    calls = (call for part in parts for call in calls_of(part, _RISKS))
    return any(not names.decided.isdisjoint(names.used_in(call)) for call in calls)


def frontier_of(solved: Solved) -> Frontier | None:
    """The spread is the objective's own tail measure if it has just one, else the deviation."""
    model = solved.compilation.model if solved.compilation else None
    if model is None or model.objective is None or solved.plan is None:
        return None
    atoms, statistics = model.evaluator.atoms, Statistics(model.evaluator.space)
    span = model.objective.node.span

    def taken(operator: str, *arguments: Form) -> float:
        value = statistics.take(operator, [Forms.of([each]) for each in arguments], span)
        return float(forms.constant_of(statistics.observed(value))[0])

    try:
        found = costing(model, model.objective, solved.plan)
        cost = found.outcome if model.objective.risk is None else found.as_written
        if cost is None:
            return None
        tails = [atom for atom in found.written if atoms.operator(atom) in ("CVaR", "Quantile")]
        if len(tails) == 1 and model.objective.risk is None:
            operator, arguments, *_ = atoms.compounds[tails[0]]
            measure = (atoms.span(tails[0]) or span).text
            return Frontier(taken("E", cost), taken(operator, *arguments), measure)
        return Frontier(taken("E", cost), taken("Std", cost), "standard deviation")
    except ModelError:
        return None  # the plan stands, even if the model gives its spread no value
