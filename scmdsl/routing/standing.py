"""The best plan and the best bound so far, on the master problem."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic
from scmdsl.routing.cuts import Cut
from scmdsl.routing.master import Master
from scmdsl.solve.outcome import Options, Solution, Status, relative_gap


@dataclass
class Standing:
    """Values are the master's, which minimises.

    An infinite bound proves that there is no plan. Per network, `cuts` holds the cuts that the
    root's bound rests on, and `found` those that the integer searches added.
    """

    master: Master
    options: Options
    point: Floats | None = None
    value: float = math.inf
    bound: float = -math.inf
    solver: str = "highs"
    unbounded: bool = False
    # A solver has closed the gap to its own tolerance.
    proven: bool = False
    notes: list[Diagnostic] = field(default_factory=list)

    def __post_init__(self) -> None:
        program = self.master.program
        self.cuts: list[list[Cut]] = [[] for _ in self.master.networks]
        self.found: list[list[Cut]] = [[] for _ in self.master.networks]
        costs = program.cost[program.cost != 0]
        self._whole = bool(
            not program.objective_functions
            and program.integer[program.cost != 0].all()
            and (costs == np.rint(costs)).all()
        )

    def offer(self, point: Floats, value: float) -> None:
        if value < self.value:
            self.point, self.value = point, value
            self._report()

    def raise_bound(self, bound: float) -> None:
        if self._whole and math.isfinite(bound):
            offset = self.master.program.offset
            bound = max(bound, math.ceil(bound - offset - _doubt(bound)) + offset)
        if bound > self.bound:
            self.bound = bound
            self._report()

    @property
    def settled(self) -> bool:
        if self.point is None:
            return self.bound == math.inf or self.unbounded
        gap = relative_gap(self.value, min(self.bound, self.value))
        return self.proven or gap <= max(self.options.gap, 1e-12)

    @property
    def cutoff(self) -> float:
        """No plan that costs more than this is worth finding."""
        if self.point is None:
            return math.inf
        step = 1 - 2 * _doubt(self.value) if self._whole else 0.0
        return self.value - max(step, 0.5 * self.options.gap * max(abs(self.value), 1.0))

    def narrowed(self, outside: float) -> Options:
        """Options for a search that leaves out plans of which none costs less than `outside`."""
        if self.options.progress is None:
            return self.options

        def progress(value: float | None, bound: float | None) -> None:
            self._report(
                math.inf if value is None else value,
                -math.inf if bound is None else min(bound, outside),
            )

        return replace(self.options, progress=progress)

    def beside(self) -> Options:
        """Options for a search of the user's own program, whose progress is merged with ours."""
        told = self.narrowed(math.inf).progress
        if told is None:
            return self.options

        def progress(value: float | None, bound: float | None) -> None:
            factor = self.master.factor
            told(value and factor * value, bound and factor * bound)

        return replace(self.options, progress=progress)

    def _report(self, value: float = math.inf, bound: float = -math.inf) -> None:
        if self.options.progress is not None:
            value = min(value, self.value)
            self.options.progress(self._told(value), self._told(min(max(bound, self.bound), value)))

    def _told(self, value: float) -> float | None:
        return value / self.master.factor + 0.0 if math.isfinite(value) else None

    def solution(self) -> Solution:
        """In the user's sense, but still on the master's columns."""
        notes = tuple(dict.fromkeys(self.notes))
        if self.unbounded or (self.point is None and self.settled):
            status: Status = "unbounded" if self.unbounded else "infeasible"
            return Solution(status, self.solver, diagnostics=notes)
        bound = self._told(min(self.bound, self.value))
        if self.point is None:
            return Solution("stopped", self.solver, bound=bound, diagnostics=notes)
        value = self._told(self.value)
        if self.settled:
            return Solution("optimal", self.solver, self.point, value, bound, diagnostics=notes)
        return Solution("feasible", self.solver, self.point, value, bound, diagnostics=notes)


def _doubt(value: float) -> float:
    """How far a solver's bound of this size may be out."""
    return 1e-4 + 1e-8 * abs(value)
