"""The scenarios that an expression is taken over, and its value in each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM, RECOURSE
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Quantity
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Span, error
from scmdsl.probability.space import Scenarios
from scmdsl.reformulate.lowering import Lowering

MOST_SCENARIOS = 20_000
DRAWS = 1024


@dataclass(frozen=True)
class Outcomes:
    """`values` has the random leaves, and the copies of any recourse, in each scenario."""

    values: Mapping[int, Quantity]
    weights: Floats
    sampled: bool

    @staticmethod
    def of(scenarios: Scenarios) -> Outcomes:
        return Outcomes(scenarios.values, scenarios.weights, scenarios.sampled)

    def __len__(self) -> int:
        return len(self.weights)

    def evaluate(self, lowering: Lowering, subjects: Sequence[Form]) -> list[Quantity]:
        atoms = lowering.atoms
        found = substitute(atoms, subjects, self.values, len(self), RANDOM)
        for subject, values in zip(subjects, found, strict=True):
            if np.isnan(forms.constant_of(values)).any():
                raise self._undefined(lowering, subject)
        return found

    def _undefined(self, lowering: Lowering, subject: Form) -> Exception:
        atoms = lowering.atoms
        for atom in atoms.reachable(subject.terms, RANDOM):
            values = substitute(atoms, [Form.of(atom)], self.values, len(self), RANDOM)[0]
            if np.isnan(forms.constant_of(values)).any():
                break
        message = f"{lowering.written(atom)} is undefined for some outcomes"
        return error("undefined", message, atoms.span(atom), "guard it with `if`, or with `max`")

    def mean(self, values: Quantity) -> Form:
        weighted = forms.scale(values, self.weights)
        return forms.unpack(forms.sum_runs(weighted, np.array([len(self)])))[0]


def random_leaves(lowering: Lowering, subjects: Sequence[Form]) -> list[int]:
    atoms = lowering.atoms
    leaves = atoms.leaves((atom for subject in subjects for atom in subject.terms), RANDOM)
    return [leaf for leaf in leaves if not atoms.has(leaf, RECOURSE)]


def listed(
    lowering: Lowering, leaves: Sequence[int], most: int = MOST_SCENARIOS
) -> Outcomes | None:
    """Every joint outcome, if there are few enough."""
    scenarios = lowering.space.scenarios(leaves, most, truncate=True)
    return None if scenarios is None else Outcomes.of(scenarios)


def drawn(lowering: Lowering, leaves: Sequence[int], span: Span | None) -> Outcomes:
    if any(not lowering.space.law(leaf).known for leaf in leaves):
        raise error(
            "unsupported",
            "this needs more than a mean and a standard deviation to be known",
            span,
            "`Moments` suits sums of its quantities, and `min`, `max` or `abs` of one such sum; "
            "for anything else give a distribution, such as `Gamma(mean = …, sd = …)`",
        )
    space = lowering.space
    if lowering.stream:
        scenarios = space.sample_in_sections(leaves, DRAWS, stream=1000 * lowering.stream)
    else:
        scenarios = space.sample(leaves, DRAWS, stream=100)
    lowering.record(
        "sampling",
        span,
        lambda: f"an average over {DRAWS} seeded draws",
        "No exact form fits. The plan is best for these draws, and is then judged afresh.",
        "sampled",
    )
    return Outcomes.of(scenarios)
