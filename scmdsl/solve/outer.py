"""Cone programs by outer approximation.

HiGHS solves a linear master that encloses the cones, which gives the bound and the integers.
With those integers fixed, Clarabel finds the best plan, and from its duals the cuts with which
the master values those integers exactly. So no choice of integers needs a second look.
"""

from __future__ import annotations

import math

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program, Rows
from scmdsl.solve.big_m import BIG, big_m, tightened
from scmdsl.solve.cone_cuts import ConeCuts
from scmdsl.solve.cone_form import cone_form
from scmdsl.solve.functions import objective_at
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.interior import Suggestion, suggest
from scmdsl.solve.outcome import Solution, Status
from scmdsl.solve.points import relaxed, with_integers_fixed
from scmdsl.solve.polish import polished
from scmdsl.solve.record import Record, with_grace

NAME = "highs+clarabel"
ROOT_ROUNDS = 8
MOST_REPEATS = 30
# Within this gap, what is left to do is mostly proof.
NARROW_GAP = 0.03


def approximate_outside(record: Record, most_rounds: float = math.inf) -> Status | None:
    """Improves the record as far as it can. Returns `infeasible` if that is proven.

    `unbounded` says only that the relaxation seems to be.
    """
    search = _Search(record)
    if search.root.unbounded:
        return "unbounded"
    return search.run(most_rounds)


def rounds_worth_trying(program: Program) -> int:
    """After this many integer programs, one search tree in SCIP is the better bet.

    Outer approximation wins where fixing the integers leaves real columns to optimise.
    """
    form = cone_form(program)
    if not program.integer[form.factor.columns].all() or not program.integer.any():
        return 30
    return 5 if ConeCuts(form, np.zeros(program.size)).on_binaries.all() else 1


def polish_record(record: Record, point: Floats | None = None) -> None:
    """Offers the point, by default the record's own, with its last digits put right."""
    own = point is None
    point = record.point if point is None else point
    if point is None:
        return
    proven, before = record.proven, (record.point, record.best)
    for candidate in polished(record.program, point, with_grace(record.options)):
        # A plan that leans on the tolerances can look a little better than the true optimum.
        if record.offer_plan(candidate, 2e-7 if own else 0.0) and record.point is not before[0]:
            if record.proven or not proven:
                return
            record.point, record.best = before


class _Search:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.program = record.program
        self.form = form = cone_form(record.program)
        self.whole = bool(self.program.integer.any())
        linear = form.linear
        self.root = suggest(form, linear.lower, linear.upper, None, record.for_restriction())
        self.guess = self.root.point
        self.cuts = ConeCuts(form, np.zeros(linear.size) if self.guess is None else self.guess)
        master = self.cuts.master()
        if big_m(master) > BIG:
            master = tightened(master, None)
        self.master = HighsModel(relaxed(master))
        if not self.whole or big_m(master) > BIG:
            self.master.tighten()
        self.seen: set[bytes] = set()

    def run(self, most_rounds: float) -> Status | None:
        record = self.record
        self.learn(self.root, is_plan=not self.whole)
        rounds = ROOT_ROUNDS * (8 if self.cuts.on_binaries.any() else 1)
        state = self.solve_relaxation(rounds if self.whole else 10 * MOST_REPEATS)
        if state == "optimal" and self.whole:
            state = self.solve_integers(most_rounds)
        return "infeasible" if state == "infeasible" and record.point is None else None

    def learn(self, found: Suggestion, is_plan: bool = True) -> None:
        if found.tangents is not None:
            self.master.add_rows(self.cuts.at(found.tangents))
        if found.point is not None:
            self.master.add_rows(self.cuts.on_sets(found.point))
            if is_plan and not self.record.offer_plan(found.point):
                polish_record(self.record, found.point)

    def solve_relaxation(self, rounds: int) -> Status:
        record = self.record
        for _ in range(rounds):
            solution = self.master.run(record.for_restriction())
            if solution.status != "optimal":
                return solution.status
            record.offer_bound(solution.bound)
            record.report()
            if not self.whole and not record.proven:
                self.offer(solution)
            if record.proven or not self.separate(solution):
                break
        return "optimal"

    def offer(self, solution: Solution) -> None:
        assert solution.point is not None
        self.record.offer_plan(self.form.completed(solution.point))

    def separate(self, solution: Solution) -> Rows:
        assert solution.point is not None
        cuts = self.cuts.violated(solution.point)
        self.master.add_rows(cuts)
        return cuts

    def solve_integers(self, most_rounds: float) -> Status:
        record, rounds, repeats = self.record, 0, 0
        self.master.set_integer(np.flatnonzero(self.program.integer), True)
        exact = False
        while not record.proven and rounds < most_rounds and record.options.seconds_left > 0:
            rounds += 1
            if record.point is not None:
                self.master.set_start(self.cuts.lifted(record.point))
            if record.gap <= NARROW_GAP:
                self.master.skip_heuristics()
            # While the master is crude, proving its optimum would be wasted.
            gap = record.options.gap / 2
            gap = gap if exact else max(gap, min(record.gap / 10, 1e-2))
            solution = self.master.run(record.for_relaxation(gap))
            record.offer_bound(solution.bound)
            if solution.point is None:
                return solution.status
            fresh = self.explore(solution.point)
            for plan in self.master.plans[-2::-1]:
                if self.is_promising(plan):
                    self.explore(plan)
            cut = len(self.separate(solution)) > 0
            record.report()
            if not fresh and exact:
                repeats += 1
                if repeats > MOST_REPEATS or (repeats > 1 and not cut):
                    break
                self.master.tighten()
            exact |= not fresh
        return "feasible"

    def is_promising(self, plan: Floats) -> bool:
        record = self.record
        return record.sign * objective_at(self.program, plan[: self.program.size]) < record.best

    def explore(self, point: Floats) -> bool:
        """Finds the best plan with the point's integers. Returns whether they are new."""
        form, record = self.form, self.record
        point = point[: form.linear.size]
        key = (np.round(point[self.program.integer]) + 0.0).tobytes()
        if key in self.seen:
            return False
        self.seen.add(key)
        fixed = with_integers_fixed(form.linear, point)
        options = record.for_restriction()
        if options.seconds_left <= 0 and record.point is None:
            options = with_grace(options)
        self.learn(suggest(form, fixed.lower, fixed.upper, point, options))
        return True
