"""The best plan and the best bound of a search that takes several solves."""

from __future__ import annotations

import math
import threading
import time
from dataclasses import replace

from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, warning
from scmdsl.program import Program
from scmdsl.solve.functions import finite, objective_at
from scmdsl.solve.outcome import Options, Solution, Status, relative_gap
from scmdsl.solve.points import TOLERANCE, cleaned, violation

# Floating point proves no less, whatever gap is asked for.
SMALLEST_GAP = 1e-8
# Allowed past the limit, to put the last plan in order.
GRACE_SECONDS = 1.0


def with_grace(options: Options) -> Options:
    """Options for a short finishing step, which must run even when the time is up."""
    if options.seconds_left >= GRACE_SECONDS:
        return replace(options, progress=None)
    deadline = time.monotonic() + GRACE_SECONDS
    return replace(options, deadline=deadline, interrupted=threading.Event(), progress=None)


def within(options: Options, seconds: float) -> Options:
    return replace(options, deadline=min(options.deadline, time.monotonic() + seconds))


class Record:
    """`best` and `floor` are the objective and the bound, signed so that lower is better."""

    def __init__(self, program: Program, options: Options) -> None:
        self.program = program
        self.options = options
        self.sign = -1.0 if program.maximize else 1.0
        self.point: Floats | None = None
        self.best = math.inf
        self.floor = -math.inf
        # For a search that ends a little before the deadline, for want of time.
        self.out_of_time = False
        self.notes: list[Diagnostic] = []

    def offer_plan(self, point: Floats | None, leeway: float = 0.0) -> bool:
        """Keeps the point if it is a plan and better, or worse by no more than `leeway`.

        Returns whether it is a plan.
        """
        if point is None:
            return False
        point = cleaned(self.program, point)
        if violation(self.program, point) > TOLERANCE:
            return False
        value = self.sign * objective_at(self.program, point)
        if value <= self.best + leeway * max(abs(value), 1.0):
            self.point, self.best = point, value
        return True

    def offer_bound(self, bound: float | None) -> None:
        if bound is not None:
            self.floor = max(self.floor, self.sign * bound)

    def note(self, diagnostics: tuple[Diagnostic, ...]) -> None:
        self.notes += [found for found in diagnostics if found not in self.notes]

    @property
    def gap(self) -> float:
        if self.point is None:
            return math.inf
        return relative_gap(self.best, min(self.floor, self.best))

    @property
    def proven(self) -> bool:
        return self.gap <= max(self.options.gap, SMALLEST_GAP) * (1 + 1e-9)

    def report(self, bound: float | None = None) -> None:
        if self.options.progress is not None:
            floor = self.floor if bound is None else max(self.floor, self.sign * bound)
            known = finite(self.sign * min(floor, self.best)) if floor > -math.inf else None
            self.options.progress(finite(self.sign * self.best), known)

    def for_relaxation(self, gap: float | None = None) -> Options:
        """Options for a solve whose bound holds for the program, and whose plans may not."""
        options = self.options if gap is None else replace(self.options, gap=gap)
        if options.progress is None:
            return options
        return replace(options, progress=lambda _, bound: self.report(bound))

    def for_restriction(self) -> Options:
        """Options for a solve whose bound says nothing of the program."""
        if self.options.progress is None:
            return self.options
        return replace(self.options, progress=lambda *_: self.report())

    def solution(self, solver: str) -> Solution:
        late = self.out_of_time or self.options.seconds_left <= 0.05
        if not (self.proven or late or self.notes):
            self.notes.append(_not_proven(self.point is not None))
        bound = finite(self.sign * min(self.floor, self.best))
        if self.point is None:
            return Solution("stopped", solver, bound=bound, diagnostics=tuple(self.notes))
        status: Status = "optimal" if self.proven else "feasible"
        notes = tuple(n for n in self.notes if not (self.proven and n.code == "numerical-trouble"))
        return Solution(status, solver, self.point, self.sign * self.best + 0.0, bound, None, notes)


def _not_proven(planned: bool) -> Diagnostic:
    outcome = "this plan could not be proven best" if planned else "no accurate plan was found"
    return warning(
        "numerical-trouble",
        f"{outcome} within the solver's precision",
        hint="replace very large constants by the smallest that will do, "
        "and choose units that bring the numbers nearer to 1",
    )
