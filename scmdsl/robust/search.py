"""Cuts from corners, found by local search; exact separation only for a plan that looks best.

The relaxation is converged first. Each integer solution is then fixed and converged by linear
programs, which gives its cost but for corners that the local search has missed.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, listing, note
from scmdsl.program import Program, SecondStage
from scmdsl.robust import worst_case
from scmdsl.robust.climbing import Climber
from scmdsl.robust.master import Master
from scmdsl.robust.outcome import RobustSolution
from scmdsl.robust.responding import Bottomless, Uncovered
from scmdsl.robust.separation import Separation
from scmdsl.solve.functions import objective_at
from scmdsl.solve.highs import whole_bounds
from scmdsl.solve.outcome import Options, Solution, Solve, relative_gap
from scmdsl.solve.points import boxed, cleaned, magnitude, without_objective
from scmdsl.solve.record import SMALLEST_GAP, Record, with_grace, within

_MISS = 1e-9
_ROUGH_GAP = 1e-3
_RADII = (1e1, 1e3, 1e5)
_MOST_STALLS = 3


def solve_two_stage(
    program: Program, options: Options, solve: Solve, *, warm: bool = True
) -> RobustSolution:
    """`solve` is given the master, which is an ordinary program.

    With `warm`, linear masters stay in one HiGHS model instead, and `solve` does not see them.
    """
    assert program.second_stage is not None
    first, stage = replace(program, second_stage=None), program.second_stage
    search = _Search(first, stage, options, solve, warm)
    try:
        found = search.run()
    except Bottomless:
        found = search.failure(Solution("unbounded", search.solver))
    if found.status != "unbounded":
        return found
    # That takes a plan, with whole integers and a recourse everywhere in the box.
    free = [replace(each, cost=np.zeros(len(each.cost))) for each in stage.programs]
    stage, quiet = replace(stage, programs=free), replace(options, progress=None)
    plain = _Search(without_objective(first), stage, quiet, solve, warm).run()
    return found if plain.point is not None else replace(plain, bound=None)


@dataclass
class _Candidate:
    """`estimate` is the point's signed objective with the corners known so far."""

    point: Floats
    estimate: float
    checked: bool = False


class _Search:
    def __init__(
        self, program: Program, stage: SecondStage, options: Options, solve: Solve, warm: bool
    ) -> None:
        self.program, self.stage = program, stage
        self.options = replace(options, duals=False)
        self.record = Record(program, self.options)
        self.master = Master(program, stage, solve, warm)
        self.climbers = [Climber(stage, recourse) for recourse in stage.programs]
        self.bounds = whole_bounds(program.lower, program.upper, program.integer)
        self.solver = options.solver or "highs"
        self.candidates: dict[bytes, _Candidate] = {}
        self.gap = max(options.gap, SMALLEST_GAP)
        # Half of any time limit is held back for proving what the best plan costs.
        self.searching = within(self.options, self.options.seconds_left / 2)

    def run(self) -> RobustSolution:
        whole = bool(self.program.integer.any())
        allowed = within(self.options, self.searching.seconds_left / (3 if whole else 1))
        found, candidate = self.converge(*self.bounds, allowed, rough=whole)
        if found.status == "infeasible" or (found.status == "unbounded" and not whole):
            return self.failure(found)
        if whole:
            found = self.search_integers()
            if found.status in ("infeasible", "unbounded") and self.record.point is None:
                return self.failure(found)
        elif candidate is not None:
            found = self.check(candidate, self.bounds) or found
            if found.status == "infeasible":
                return self.failure(found)
        return self.result()

    # Cuts.

    def prices_at(self, point: Floats) -> Floats:
        return point[self.stage.prices][self.stage.balls]

    def separate(self, point: Floats, thorough: bool = False) -> tuple[int, Floats]:
        """Adds the cuts that local search finds. Returns their number and the point lifted."""
        stage, master, lifted, count = self.stage, self.master, point.copy(), len(self.master.cuts)
        for climber in self.climbers:
            climber.fix(point)
            for ray, duals in climber.rays():
                price = stage.prices[ray.budget]
                if ray.slope > point[price] + _MISS * max(ray.slope, 1.0):
                    master.cut_ray(climber.recourse, ray.member, ray.sign, duals)
                lifted[price] = max(lifted[price], ray.slope)
        for climber in self.climbers:
            prices, at = self.prices_at(lifted), climber.recourse.observations
            if thorough:
                corners = climber.explore(prices, lambda: self.options.seconds_left > 0)
            else:
                corners = climber.climb(prices)
            costs = point[stage.costs[at]]
            missed = corners.values > costs + _MISS * np.maximum(np.abs(corners.values), 1.0)
            if missed.any():
                master.cut(
                    climber.recourse, at[missed], corners.points[missed], corners.duals[missed]
                )
            lifted[stage.costs[at]] = np.maximum(costs, corners.values)
        return len(master.cuts) - count, lifted

    def value(self, point: Floats) -> float:
        return self.record.sign * objective_at(self.program, point)

    def converge(
        self, lower: Floats, upper: Floats, options: Options, rough: bool = False
    ) -> tuple[Solution, _Candidate | None]:
        """Cuts until the master's optimum within these bounds meets the local search."""
        record, candidate, previous = self.record, None, None
        is_bound = lower is self.bounds[0]
        options = replace(options, gap=min(options.gap, SMALLEST_GAP), progress=None)
        radii = list(_RADII)
        while True:
            found = self.master.solve_real(options, lower, upper)
            if found.status == "unbounded" and radii:
                self.enclose(lower, upper, radii.pop(0), options)
                continue
            if is_bound:
                record.offer_bound(found.bound)
            if found.point is None:
                return found, candidate if found.status == "stopped" else None
            self.solver, point = found.solver, found.point[: self.program.size].clip(lower, upper)
            try:
                count, lifted = self.separate(point)
            except Uncovered as gap:
                if not self.master.cover(gap):
                    return Solution("stopped", self.solver), candidate
                continue
            record.report()
            if candidate is None or not count or self.value(lifted) < candidate.estimate:
                candidate = _Candidate(lifted, self.value(lifted))
            near = relative_gap(candidate.estimate, self.value(point)) <= _ROUGH_GAP
            stuck = previous is not None and np.allclose(point, previous, 1e-13, 1e-13)
            if not count or stuck or (rough and near) or options.seconds_left <= 0:
                self.master.keep_tight(point)
                return found, candidate
            previous = point

    def enclose(self, lower: Floats, upper: Floats, radius: float, options: Options) -> None:
        """Looks for the cuts that bound an unbounded master, at its optimum in a box."""
        size = max(magnitude(self.master.program), float(np.abs(self.stage.observed).max()))
        box = boxed(replace(self.program, lower=lower, upper=upper), radius * size)
        for own in (self.stage.costs, self.stage.prices):
            box.lower[own], box.upper[own] = lower[own], upper[own]
        if np.isinf(upper - lower).sum() > np.isinf(box.upper - box.lower).sum():
            self.converge(box.lower, box.upper, options, rough=True)

    # Integers.

    def fixed(self, point: Floats) -> tuple[Floats, Floats]:
        whole = self.program.integer
        return np.where(whole, point, self.bounds[0]), np.where(whole, point, self.bounds[1])

    def search_integers(self) -> Solution:
        record, stalls = self.record, 0
        found = Solution("stopped", self.solver)
        while not record.proven and stalls < _MOST_STALLS and self.options.seconds_left > 0:
            # Once a plan is proven to work, or before there is one, the search may take all.
            waiting = record.point is None and self.candidates
            deadline = (self.searching if waiting else self.options).deadline
            options = replace(record.for_relaxation(self.gap / 2), deadline=deadline)
            found = self.master.solve_whole(options, *self.bounds)
            record.offer_bound(found.bound)
            if found.status in ("infeasible", "unbounded"):
                return found
            before = (len(self.master.uncovered), int(self.master.kept.sum()), record.best)
            repeated = found.point is None or self.settle(found.point)
            self.solver = found.solver
            self.check_best(repeated or self.searching.seconds_left <= 0)
            after = (len(self.master.uncovered), int(self.master.kept.sum()), record.best)
            stalls = stalls + 1 if before == after else 0
        if record.point is None:
            self.check_best(True)
        return found

    def settle(self, point: Floats) -> bool:
        """Values the point's integers. Returns whether they were valued before."""
        point = cleaned(self.program, point[: self.program.size])
        key = point[self.program.integer].tobytes()
        old = self.candidates.get(key)
        options = self.options if self.candidates else with_grace(self.options)
        _, candidate = self.converge(*self.fixed(point), options)
        if candidate is not None and not (old and old.checked):
            self.candidates[key] = candidate
        return old is not None

    def check_best(self, anyway: bool) -> None:
        open_ones = [each for each in self.candidates.values() if not each.checked]
        best = min(open_ones, key=lambda each: each.estimate, default=None)
        if best is None or best.estimate >= self.record.best:
            return
        floor = min(self.record.floor, best.estimate)
        if anyway or relative_gap(best.estimate, floor) <= self.gap:
            best.checked = True
            self.check(best, self.fixed(best.point))

    # Proof.

    def check(self, candidate: _Candidate, bounds: tuple[Floats, Floats]) -> Solution | None:
        """Finds the true cost of the best plan within the bounds. Returns the last master solve."""
        found, stalls = None, 0
        while stalls < _MOST_STALLS:
            try:
                settled = self.prove(candidate.point)
            except Uncovered as gap:
                if not self.master.cover(gap):
                    break
                settled = False
            if settled or self.options.seconds_left <= 0:
                break
            found, better = self.converge(*bounds, self.options)
            if better is None or (
                better.estimate >= self.record.best and bounds is not self.bounds
            ):
                break
            stalls += np.array_equal(better.point, candidate.point)
            candidate = better
        return found

    def prove(self, point: Floats) -> bool:
        """Offers the point at its proven cost. Returns whether the cuts had that right already."""
        stage = self.stage
        count, lifted = self.separate(point, thorough=True)
        can_wait = self.searching.seconds_left > 0 or self.record.point is not None
        if count and can_wait and self.differs(lifted, point):
            return False
        unmoved = lifted.copy()
        for climber in self.climbers:
            separation = Separation(climber, self.prices_at(lifted))
            columns = stage.costs[climber.recourse.observations]
            lifted[columns] = separation.limits(lifted[columns], self.options, self.record.report)
            # At a price above every slope nothing moves, which bounds the cost without a search.
            unmoved[columns] = np.maximum(point[columns], separation.staying)
            np.maximum.at(unmoved, stage.prices[stage.balls], separation.steepest)
        for plan in (unmoved, lifted):
            if np.isfinite(plan).all():
                self.record.offer_plan(plan)
        self.separate(point)
        return not self.differs(lifted, point)

    def differs(self, lifted: Floats, point: Floats) -> bool:
        if not np.isfinite(lifted).all():
            return True
        return relative_gap(self.value(lifted), self.value(point)) > SMALLEST_GAP / 2

    # Results.

    def result(self) -> RobustSolution:
        found = _extended(self.record.solution(self.solver))
        if found.point is None:
            return found
        for climber in self.climbers:
            climber.fix(found.point)
        tight = self.master.tight(found.point) & (self.master.origins >= 0)
        origins, corners = self.master.origins[tight], self.master.corners[tight]
        return replace(
            found,
            observed=worst_case.as_observed(self.stage, self.climbers),
            worst=worst_case.worst(self.stage, self.climbers, found.point, origins, corners),
        )

    def failure(self, found: Solution) -> RobustSolution:
        notes = found.diagnostics
        if found.status == "infeasible" and self.master.uncovered:
            notes = (*notes, _no_cover(self.stage, self.master.uncovered))
        program = self.master.program
        failed = _extended(Solution(found.status, found.solver, diagnostics=notes))
        return replace(failed, master=program, cuts=self.master.cuts)


def _extended(found: Solution) -> RobustSolution:
    return RobustSolution(**{each.name: getattr(found, each.name) for each in fields(Solution)})


def _no_cover(stage: SecondStage, gaps: list[Uncovered]) -> Diagnostic:
    gap = gaps[-1]
    if gap.is_direction:
        member = int(np.flatnonzero(gap.point)[0])
        verb, end = ("grows", "high") if gap.point[member] > 0 else ("falls", "low")
        where, narrow = f"`{stage.names[member]}` {verb} without limit", f"give the box a `{end}`"
    else:
        values = zip(stage.names, gap.point.tolist(), strict=True)
        where = listing((f"`{name}` is {number(value)}" for name, value in values), 4)
        narrow = "narrow `low` and `high`"
    return note(
        "recourse-cannot-cover",
        f"no plan has a recourse that works everywhere in the box, such as where {where}",
        stage.span,
        f"add a `recourse` for the shortage, with a penalty in the objective, or {narrow}",
    )
