"""The highest value that a random expression takes at a plan, found by trying outcomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM
from scmdsl.algebra.form import Form
from scmdsl.algebra.intervals import Intervals
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Span
from scmdsl.probability.space import Space
from scmdsl.semantics.replay import Plan
from scmdsl.verify.judging import Judge

_MOST_SCENARIOS = 200_000
_TRIALS = 4096
_FAR = 1e12


def tables_of(plan: Plan) -> dict[int, tuple[dict[int, Floats], int]]:
    """For each leaf that stands for recourse: every leaf's value by scenario, and their number."""
    found = {}
    for responses in plan.responses:
        leaves = responses.leaves.tolist()
        table = {**responses.scenarios.values, **dict(zip(leaves, responses.values, strict=True))}
        found.update(dict.fromkeys(leaves, (table, len(responses.scenarios))))
    return found


def highest_outcome(
    judge: Judge, tables: Mapping[int, tuple[dict[int, Floats], int]], form: Form, span: Span | None
) -> float:
    space = judge.space
    leaves = space.atoms.leaves(form.terms, RANDOM)
    table = next((tables[leaf] for leaf in leaves if leaf in tables), None)
    if table is None:
        ceiling = Intervals(space.atoms).of(form)[1]
        if ceiling <= 0:
            return ceiling
        table = _trials(space, form, leaves)
    (values,) = substitute(space.atoms, [form], *table, RANDOM)
    if isinstance(values, np.ndarray):
        return float(values.max())
    return max(judge.highest(case, span).value for case in set(forms.unpack(values)))


def _trials(space: Space, form: Form, leaves: Sequence[int]) -> tuple[dict[int, Floats], int]:
    """Every outcome where they can be listed; else draws, with ranges pushed to their ends."""
    atoms = space.atoms
    listed = [a for a in leaves if space.is_finite([a]) and not atoms.has(a, AMBIGUOUS)]
    ranged = [leaf for leaf in leaves if leaf not in listed]
    values: dict[int, Floats] = {}
    count = _TRIALS
    if listed:
        every = space.scenarios(listed, _MOST_SCENARIOS)
        table = every or space.sample(listed, _TRIALS, stream=7)
        repeats = -(-_TRIALS // len(table)) if ranged else 1
        values = {leaf: np.repeat(column, repeats) for leaf, column in table.values.items()}
        count = len(table) * repeats
    generator = np.random.default_rng(space.seed)
    for leaf in ranged:
        low, high = max(atoms.lower[leaf], -_FAR), min(atoms.upper[leaf], _FAR)
        shares = generator.random(count)
        shares = np.where(np.arange(count) % 2 == 0, np.rint(shares), shares)
        if leaf in form.terms:
            shares[::4] = form.terms[leaf] > 0
        values[leaf] = np.where(shares == 1, high, low + shares * (high - low))
    return values, count
