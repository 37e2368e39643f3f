"""Chance constraints over scenarios: a binary lets each fail, within the allowed probability."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.describe import percent
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Floats
from scmdsl.reformulate.lowering import Lowering
from scmdsl.reformulate.outcomes import Outcomes
from scmdsl.reformulate.rules.events import Chance
from scmdsl.reformulate.rules.logic import strictly

# Standard errors by which a sampled level is raised, so that the true one is met.
_CAUTION = 2.0


def by_scenarios(lowering: Lowering, chance: Chance, table: Outcomes) -> Forms:
    parts, level = chance.parts or [], chance.level
    if table.sampled:
        level = min(level + _CAUTION * math.sqrt(level * (1 - level) / len(table)), 1.0)
    budget = 1 - level + 1e-10
    failures = _Failures(lowering, chance, table.weights, budget)
    for part, values in zip(
        parts, table.evaluate(lowering, [part.form for part in parts]), strict=True
    ):
        rows = forms.unpack(values)
        if part.strict and not table.sampled:
            rows = [strictly(lowering, row, True) for row in rows]
        failures.add(rows)
    lowering.record(
        "chance constraint by scenarios",
        chance.span,
        lambda: (
            f"{len(failures.fails)} binaries over {len(table)} scenarios, of which at most "
            f"{percent(max(1 - level, 0))} by weight may fail"
        ),
        "Each binary excuses its scenario. No plan can stay below the quantile, which shrinks "
        "every big-M and spares the scenarios under it a binary."
        + (
            " The level is raised by two standard errors for the sampling." if table.sampled else ""
        ),
        "sampled" if table.sampled else "exact",
    )
    # In units of the lightest scenario, the budget is out of reach of the solver's tolerance.
    unit = max(min((table.weights[s] for s in failures.fails), default=1.0), 1e-6)
    spent = Form.combine((table.weights[s] / unit, fails) for s, fails in failures.fails.items())
    return Forms.of([spent - budget / unit])


class _Failures:
    """The binaries of one chance constraint."""

    def __init__(self, lowering: Lowering, chance: Chance, weights: Floats, budget: float) -> None:
        self.lowering, self.chance, self.weights, self.budget = lowering, chance, weights, budget
        self.fails: dict[int, Form] = {}

    def _fails(self, scenario: int) -> Form:
        if scenario not in self.fails:
            (self.fails[scenario],) = self.lowering.binaries("fails", 1)
        return self.fails[scenario]

    def _require(self, row: Form) -> None:
        self.lowering.require(row, "<=", self.chance.owner, self.chance.span)

    def add(self, rows: list[Form]) -> None:
        """Row s is at most 0 unless scenario s fails. Rows on the same decisions share a ladder."""
        ladders: dict[Form, list[tuple[float, int]]] = {}
        for scenario, row in enumerate(rows):
            if row.terms:
                size = abs(row.terms[min(row.terms)])
                direction = Form(0.0, {a: float(f"{w / size:.13g}") for a, w in row.terms.items()})
                ladders.setdefault(direction, []).append((row.constant / size, scenario))
            elif row.constant > 1e-9:
                self._require(1.0 - self._fails(scenario))
        for direction, rungs in ladders.items():
            self._ladder(direction, sorted(rungs, reverse=True))

    def _ladder(self, direction: Form, rungs: list[tuple[float, int]]) -> None:
        """direction + height <= 0, from the highest height to the first that cannot be excused."""
        spent = np.cumsum(self.weights[[scenario for _, scenario in rungs]])
        excusable = int(np.searchsorted(spent, self.budget, side="right"))
        if excusable < len(rungs):
            floor = rungs[excusable][0]
        else:
            purpose = "this chance constraint is modelled with a binary per scenario"
            floor = -self.lowering.ranges.big_m(direction, self.chance.span, purpose)
        rungs = [rung for rung in rungs[:excusable] if rung[0] > floor]
        heights = sorted({height for height, _ in rungs}, reverse=True)
        if len(rungs) == 1:
            steps = [self._fails(rungs[0][1])]
        else:
            steps = self.lowering.binaries("below", len(heights))
            step_at = dict(zip(heights, steps, strict=True))
            for higher, lower in pairwise(steps):
                self._require(lower - higher)
            for height, scenario in rungs:
                self._require(step_at[height] - self._fails(scenario))
        drops = [lower - higher for higher, lower in pairwise([*heights, floor])]
        self._require(
            direction + max([*heights, floor]) + Form.combine(zip(drops, steps, strict=True))
        )
