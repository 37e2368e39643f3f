"""What an objective costs in a single outcome."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM, STATISTICS, WORST, Atoms
from scmdsl.algebra.form import Form
from scmdsl.diagnostics import ModelError
from scmdsl.semantics import constraints
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.model import BoundModel, BoundObjective
from scmdsl.semantics.replay import Plan
from scmdsl.syntax import nodes
from scmdsl.workbench.simulate.open_statistics import LOCATIONS, open_at


@dataclass(frozen=True)
class Costing:
    """`outcome` is None where the objective has no value in one outcome, as a ratio of means.

    `as_written` is its expression and `objective` that with `risk`, both with their statistics
    open; `written` lists the statistics in its text, even those with a weight of 0.
    """

    outcome: Form | None
    as_written: Form
    objective: Form
    written: list[int]


def costing(model: BoundModel, objective: BoundObjective, plan: Plan) -> Costing:
    """A mean without decisions, as in `x * E(T)`, is opened too where that leaves a cost."""
    try:
        found = _costing(model, objective, plan, ("E", "P"))
        if found.outcome is not None:
            return found
    except ModelError:
        pass
    return _costing(model, objective, plan, ())


def _costing(
    model: BoundModel, objective: BoundObjective, plan: Plan, also: tuple[str, ...]
) -> Costing:
    evaluator, keeper = open_at(model, plan, also)
    node, risk = objective.node, objective.risk
    (value,) = forms.unpack(evaluator.quantity(nodes.Name(node.span, node.name.text), Frame()))
    written = list(dict.fromkeys(keeper.kept))
    keeper.places.setdefault(node.value.span, "E")
    if risk is not None:
        keeper.places[risk.span] = risk.measure
    (whole,) = forms.unpack(constraints.objective_value(evaluator, node, risk))
    atoms = evaluator.atoms
    random, sure = value.split(lambda atom: atoms.has(atom, RANDOM))
    return Costing(per_outcome(atoms, keeper.settled(random) + sure), value, whole, written)


def per_outcome(atoms: Atoms, value: Form) -> Form | None:
    """Means give way to their subjects, and terms that only weigh risk are left out."""
    measures, plain = value.split(lambda atom: atoms.has(atom, WORST))
    if not all(atoms.operator(atom) in STATISTICS for atom in measures.terms):
        return None
    terms = [
        (atoms.compounds[atom].operator, weight, atoms.compounds[atom].arguments[0])
        for atom, weight in measures.terms.items()
    ]
    if any(atoms.flags_of(subject) & WORST for _, _, subject in terms):
        return None
    means = plain + Form.combine((w, subject) for name, w, subject in terms if name == "E")
    risks = [term for term in terms if term[0] != "E" and term[2].terms]
    located = plain + Form.combine((w, subject) for name, w, subject in terms if name in LOCATIONS)
    if not risks:
        return located
    subject = risks[0][2]
    # `0.7 * E(cost) + 0.3 * CVaR(cost, p)` blends two views of one cost.
    blend = located.ratio_to(subject)
    if blend is not None and math.isclose(abs(blend), 1.0):
        return located
    share = means.ratio_to(subject)
    if share is not None and math.isclose(means.constant, share * subject.constant):
        return subject * math.copysign(1.0, share)
    if means.terms or located.terms:
        return means if means.terms else located
    return subject if len(risks) == 1 and not plain.constant else None
