"""The model as written, evaluated again with a plan in place of its decisions."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Floats, Ints
from scmdsl.probability.space import Scenarios
from scmdsl.semantics.binder import named
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.statistics import Statistics
from scmdsl.syntax import nodes


@dataclass(frozen=True)
class Responses:
    """`values[k, s]` is the recourse decision `decisions[k]` in scenario s.

    The random leaf `leaves[k]` takes those values, and stands for it in expressions.
    """

    decisions: Ints
    scenarios: Scenarios
    values: Floats
    leaves: Ints


@dataclass
class Plan:
    """`values` has each `var` by name, in the order of its members."""

    values: dict[str, Floats] = field(default_factory=dict)
    responses: list[Responses] = field(default_factory=list)


def respond(model: BoundModel, decisions: Ints, scenarios: Scenarios, values: Floats) -> Responses:
    atoms, space = model.evaluator.atoms, model.evaluator.space
    span = atoms.span(int(decisions[0]))
    leaves = space.attach(scenarios, values, lambda at: atoms.leaf_name(int(decisions[at])), span)
    return Responses(decisions, scenarios, values, leaves)


def at_plan(
    model: BoundModel, plan: Plan, statistics: Statistics | None = None, lean: int = 0
) -> Evaluator:
    """An evaluator that shares the model's data, and works out anew what depends on decisions."""
    before = model.evaluator
    names = before.names
    known = {
        name: value
        for name, value in before.known.items()
        if name not in names.decided or isinstance(names.declarations.get(name), nodes.Constraint)
    }
    stand_in = np.zeros(model.written, dtype=np.int64)
    for responses in plan.responses:
        stand_in[responses.decisions] = responses.leaves
    for variable in model.variables:
        value: Quantity
        if variable.node.recourse:
            value = Forms.of_atoms(stand_in[variable.atoms])
        else:
            value = plan.values[variable.name]
        known[variable.name] = named(variable.name, variable.domain, value)
    statistics = statistics or Statistics(before.space)
    return replace(before, known=known, failed=set(), statistics=statistics, solved=True, lean=lean)
