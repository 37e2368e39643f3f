"""Judges a plan that was fitted to a sample on draws that it has not seen."""

from __future__ import annotations

import itertools

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, STATISTICS, WORST
from scmdsl.algebra.form import Form
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats
from scmdsl.probability.space import SECTIONS
from scmdsl.semantics import constraints
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.replay import Plan, at_plan
from scmdsl.verify.judging import Judge
from scmdsl.verify.verifier import off_the_record

_DRAWS = 200_000
_MOST_NUMBERS = 20_000_000
_T_95 = 2.1314  # Student's t with 15 degrees of freedom


def out_of_sample(model: BoundModel, plan: Plan) -> tuple[float, float] | None:
    """The objective and its 95% interval's half-width, by sectioning; None if it is not random.

    Any recourse in the plan must have been solved for fresh draws.
    """
    objective, space = model.objective, model.evaluator.space
    if objective is None:
        return None
    atoms = space.atoms
    with off_the_record(space), np.errstate(all="ignore"):
        evaluator = at_plan(model, plan, Judge(space, keep=True))
        (value,) = forms.unpack(
            constraints.objective_value(evaluator, objective.node, objective.risk)
        )
        leaves = atoms.leaves(value.terms)
        if not leaves or atoms.flags_of_atoms(leaves) & AMBIGUOUS:
            return None
        draws, count = _draws(model, plan, leaves)
        whole = _value(model, value, draws, count)
        edges = np.linspace(0, count, SECTIONS + 1).astype(int).tolist()
        sections = [
            _value(model, value, {leaf: column[a:b] for leaf, column in draws.items()}, b - a)
            for a, b in itertools.pairwise(edges)
        ]
    spread = np.sqrt(np.sum((np.array(sections) - whole) ** 2) / (SECTIONS - 1) / SECTIONS)
    return whole, float(_T_95 * spread)


def _draws(model: BoundModel, plan: Plan, leaves: list[int]) -> tuple[dict[int, Floats], int]:
    space = model.evaluator.space
    sampled = [len(r.scenarios) for r in plan.responses if r.scenarios.sampled]
    count = min(sampled, default=int(np.clip(_MOST_NUMBERS // len(leaves), 2048, _DRAWS)))
    draws: dict[int, Floats] = {}
    generator = np.random.default_rng([space.seed, 11])
    for responses in plan.responses:
        table = responses.scenarios
        at = (
            np.arange(count)
            if table.sampled
            else generator.choice(len(table), count, p=table.weights / table.weights.sum())
        )
        draws |= {leaf: column[at] for leaf, column in table.values.items()}
        draws |= dict(zip(responses.leaves.tolist(), responses.values[:, at], strict=True))
    if rest := [leaf for leaf in leaves if leaf not in draws]:
        draws |= space.sample(rest, count, stream=11, stratified=False).values
    return draws, count


def _value(model: BoundModel, value: Form, draws: dict[int, Floats], count: int) -> float:
    atoms = model.evaluator.atoms
    known: dict[int, Floats] = {}
    for atom in atoms.reachable(value.terms, WORST):
        compound = atoms.compounds[atom]
        if compound.operator in STATISTICS:
            parts = substitute(atoms, compound.arguments, draws | known, count, RANDOM | WORST)
            first, last = forms.constant_of(parts[0]), forms.constant_of(parts[-1])
            known[atom] = np.full(count, sample_statistic(compound.operator, first, last))
    return float(forms.constant_of(substitute(atoms, [value], known, count, WORST)[0])[0])


def sample_statistic(operator: str, values: Floats, other: Floats) -> float:
    """`other` is the second subject of `Cov`, or a level or weight repeated."""
    if operator == "E":
        return float(values.mean())
    if operator in ("Var", "Std", "Cov"):
        covariance = float(np.cov(values, other)[0, 1])
        return covariance**0.5 if operator == "Std" else covariance
    parameter = float(other[0])
    if operator == "Entropic":
        top = (parameter * values).max()
        return float((top + np.log(np.exp(parameter * values - top).mean())) / parameter)
    quantile = float(np.quantile(values, parameter, method="inverted_cdf"))
    if operator == "Quantile":
        return quantile
    return quantile + float(np.maximum(values - quantile, 0).mean()) / (1 - parameter)
