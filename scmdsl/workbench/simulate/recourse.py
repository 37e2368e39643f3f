"""Takes the best recourse in each outcome."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

import numpy as np

from scmdsl.algebra import operations
from scmdsl.algebra.atoms import RANDOM, RECOURSE, WORST, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Test
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, error, warning
from scmdsl.semantics.model import BoundModel
from scmdsl.solve.outcome import Options
from scmdsl.workbench.simulate.cost import Costing
from scmdsl.workbench.simulate.curved import CurvedRecourse
from scmdsl.workbench.simulate.linear import LinearRecourse, coefficients
from scmdsl.workbench.simulate.open_statistics import LOCATIONS
from scmdsl.workbench.simulate.promises import Claim, Reading

# The weight of a promise beside the cost: enough to choose among equally cheap recourses.
_NUDGE = 1e-5


class Recourse:
    """`leaves` are the random quantities that the `decisions` wait for."""

    def __init__(
        self, model: BoundModel, reading: Reading, cost: Costing | None, options: Options
    ) -> None:
        atoms = model.evaluator.atoms
        self.decisions = [a for v in model.variables if v.node.recourse for a in v.atoms.tolist()]
        steered = [claim for claim in reading.claims if _waits(atoms, claim.subject)]
        self.warnings = [_not_steered(claim) for claim in steered[:1]]
        goal = _goal(model, cost)
        scale = _NUDGE * min(map(abs, goal.terms.values()), default=1 / _NUDGE)
        goal += Form.total(_shortfall(atoms, claim) for claim in steered) * scale
        written = [goal, *(row for row, _ in reading.waiting)]
        if any(atoms.flags_of(form) & WORST for form in written):
            message = "the recourse cannot be solved outcome by outcome, as it uses its own mean"
            hint = "keep statistics of recourse out of the constraints that hold in each outcome"
            raise error("unsupported", message, atoms.span(self.decisions[0]), hint)
        below = atoms.leaves((atom for form in written for atom in form.terms), RANDOM)
        self.leaves = [leaf for leaf in below if not atoms.has(leaf, RECOURSE)]
        self._repeats = all(model.evaluator.space.law(leaf).discrete for leaf in self.leaves)
        self._solver: LinearRecourse | CurvedRecourse
        linear = [part for form in written if (part := coefficients(atoms, form)) is not None]
        if len(linear) == len(written):
            rows = list(zip(linear[1:], (sign for _, sign in reading.waiting), strict=True))
            self._solver = LinearRecourse(atoms, self.decisions, rows, linear[0], options)
        else:
            self._solver = CurvedRecourse(model, self.decisions, reading.waiting, goal, options)
        self.width, self.is_slow = self._solver.width, self._solver.is_slow

    def solve(self, outcomes: Mapping[int, Floats], size: int) -> Floats:
        """A row for each decision; NaN in the outcomes that no recourse can meet."""
        seen = np.array([outcomes[leaf] for leaf in self.leaves]).reshape(len(self.leaves), size)
        which = np.arange(size) * bool(self.leaves)
        if self.leaves and self._repeats:
            seen, which = np.unique(seen, axis=1, return_inverse=True)
        distinct = dict(zip(self.leaves, seen, strict=True))
        return self._solver.solve(distinct, int(which.max()) + 1)[which.ravel()].T


def _waits(atoms: Atoms, form: Form) -> bool:
    return any(atoms.has(leaf, RECOURSE) for leaf in atoms.leaves(form.terms))


def _goal(model: BoundModel, cost: Costing | None) -> Form:
    """What the recourse minimises in one outcome."""
    objective, atoms = model.objective, model.evaluator.atoms
    if objective is None or cost is None or not _waits(atoms, cost.objective):
        return Form()
    if cost.outcome is None:
        message = f"`{objective.node.name.text}` has no value in one outcome to choose recourse by"
        hint = "write it as a sum of means and risk measures of a cost"
        raise error("unsupported", message, objective.node.span, hint)
    waiting = cost.outcome.split(lambda atom: atoms.has(atom, RECOURSE))[0]
    # Recourse that only a risk term charges for must not go free.
    for atom, weight in cost.objective.terms.items():
        if atoms.operator(atom) in LOCATIONS - {"E"}:
            subject = atoms.compounds[atom].arguments[0]
            own = subject.split(lambda a: atoms.has(a, RECOURSE))[0]
            waiting += Form() if own.ratio_to(waiting) else own * (weight * _NUDGE)
    return -waiting if objective.node.maximize else waiting


def _shortfall(atoms: Atoms, claim: Claim) -> Form:
    """An expression that is lower where the recourse serves the promise better, or 0."""
    sign = {"<=": 1.0, ">=": -1.0, "==": 0.0}[claim.sign]
    if not claim.is_rate:
        return Form.combine(
            (sign * weight, atoms.compounds[atom].arguments[0])
            for atom, weight in claim.subject.terms.items()
            if atoms.operator(atom) in LOCATIONS
        )
    below = map(atoms.compounds.get, atoms.reachable(claim.subject.terms, RECOURSE))
    return Form.total(
        operations.largest(atoms, [test.arguments[0] * -sign, Form()], claim.span)
        for test in below
        if test is not None and test.operator == "test" and "<" in cast(Test, test.detail).sign
    )


def _not_steered(claim: Claim) -> Diagnostic:
    message = (
        f"each outcome takes its cheapest recourse, and does not pay more to keep `{claim.name}`"
    )
    hint = "a penalty in the objective, or a constraint for every outcome, does steer it"
    return warning("recourse-not-steered", message, claim.span, hint)
