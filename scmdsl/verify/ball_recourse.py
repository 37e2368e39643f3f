"""A claimed worst case for two stages: is it in the ball, and what does the plan cost there?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM, WORST, Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import Span
from scmdsl.probability.space import Scenarios
from scmdsl.semantics import constraints
from scmdsl.semantics.logic import PLAN_TOLERANCE
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.replay import Plan, Responses, at_plan
from scmdsl.verify.balls import BallJudge
from scmdsl.verify.judging import Highest


@dataclass(frozen=True)
class Claim:
    """Scenario s of `responses` is said to be the outcome `origins[leaf][s]`, moved."""

    responses: Responses
    origins: dict[int, Floats]


def outside_ball(model: BoundModel, claim: Claim) -> str | None:
    """What is wrong with the claim, if anything."""
    table, space = claim.responses.scenarios, model.evaluator.space
    observed = space.scenarios(list(table.values), 10_000_000)
    if observed is None or (table.weights < 0).any() or _differ(observed, table.weights, claim):
        return "does not start from the observations"
    distances = {leaf: np.abs(table.values[leaf] - claim.origins[leaf]) for leaf in table.values}
    for ball in model.balls:
        spent = 0.0
        for leaf, low, high in zip(ball.leaves.tolist(), ball.low, ball.high, strict=True):
            if leaf in distances:
                spent += float(table.weights @ distances.pop(leaf))
                if (table.values[leaf] < low).any() or (table.values[leaf] > high).any():
                    return f"leaves the box of `{ball.name}`"
        if spent > ball.radius * (1 + PLAN_TOLERANCE) + 1e-8:
            return f"lies outside the ball of `{ball.name}`"
    return "moves a quantity that has no ball" if any(map(np.any, distances.values())) else None


def _differ(observed: Scenarios, weights: Floats, claim: Claim) -> bool:
    both = [np.concatenate((column, claim.origins[a])) for a, column in observed.values.items()]
    kinds = np.unique(np.array(both), axis=1, return_inverse=True)[1].ravel()
    balance = np.bincount(kinds, np.concatenate((observed.weights, -weights)))
    return bool(np.abs(balance).max() > 1e-8)


class _Waiting(BallJudge):
    """Leaves open the statistics of these leaves."""

    def __init__(self, model: BoundModel, leaves: Ints) -> None:
        super().__init__(model.evaluator.space, model.balls)
        self.leaves = set(leaves.tolist())

    def settle(self, operator: str, arguments: tuple[Form, ...], span: Span | None) -> Form:
        if self.leaves.isdisjoint(self.atoms.leaves(arguments[0].terms, RANDOM)):
            return super().settle(operator, arguments, span)
        return Form.of(self.atoms.intern(Atom(operator, arguments), span, WORST, RANDOM))


def objective_under(model: BoundModel, plan: Plan, claim: Claim, sign: float) -> Highest | None:
    """`sign` times the objective under the claimed distribution; None if that has no say in it."""
    assert model.objective is not None
    responses, node, span = claim.responses, model.objective.node, model.objective.node.span
    judge = _Waiting(model, responses.leaves)
    evaluator = at_plan(model, Plan(plan.values, [responses]), judge)
    value = (
        forms.unpack(constraints.objective_value(evaluator, node, model.objective.risk))[0] * sign
    )
    atoms, table = judge.space.atoms, responses.scenarios
    columns = {
        **table.values,
        **dict(zip(responses.leaves.tolist(), responses.values, strict=True)),
    }
    ours, rest = value.split(lambda atom: columns.keys() & atoms.leaves([atom]))
    if not ours.terms:
        return None
    parts = [(1.0, rest)]
    for atom, weight in ours.terms.items():
        subject, *level = atoms.compounds[atom].arguments
        (costs,) = substitute(atoms, [subject], columns, len(table), RANDOM)
        masses = table.weights
        if level:
            masses = _tail(forms.constant_of(costs), masses, 1 - level[0].constant)
        mean = forms.sum_runs(forms.scale(costs, masses), np.array([len(table)]))
        parts.append((weight, forms.unpack(judge.take("E", [mean], span))[0]))
    return judge.highest(Form.combine(parts), span)


def _tail(costs: Floats, masses: Floats, share: float) -> Floats:
    """The distribution of the highest share of the costs."""
    order, found = np.argsort(-costs), np.zeros(len(costs))
    found[order] = np.clip(share - (np.cumsum(masses[order]) - masses[order]), 0.0, masses[order])
    return found / share
