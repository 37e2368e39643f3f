"""The hand-off to SCIP: the one place where a program becomes a PySCIPOpt model."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.program import Cone, Program, Rows
from scmdsl.silence import silenced
from scmdsl.solve.functions import UNARY, Algebra, Functions, finite, objective_at
from scmdsl.solve.highs import numbers_refused, solver_gave_up, whole_bounds
from scmdsl.solve.outcome import Options, Solution, Status
from scmdsl.solve.running import run_watched

NAME = "scip"
INFINITY = 1e20


class _Watch:
    """The best plan and bound, copied on SCIP's thread so that another may read them."""

    def __init__(self, scip: Any, variables: list[Any]) -> None:
        from pyscipopt import SCIP_EVENTTYPE

        self.variables = variables
        self.plan: tuple[Floats, float] | None = None
        self.bound: float | None = None
        scip.attachEventHandlerCallback(self.keep, [SCIP_EVENTTYPE.BESTSOLFOUND], name="plans")
        scip.attachEventHandlerCallback(
            self.poll, [SCIP_EVENTTYPE.DUALBOUNDIMPROVED], name="bounds"
        )

    def keep(self, scip: Any, _event: Any) -> None:
        self.plan = _best_plan(scip, self.variables)

    def poll(self, scip: Any, _event: Any) -> None:
        self.bound = _known(scip.getDualbound())

    def standing(self) -> tuple[float | None, float | None]:
        return None if self.plan is None else self.plan[1], self.bound

    def solution(self) -> Solution:
        if self.plan is None:
            return Solution("stopped", NAME, bound=self.bound)
        return Solution("feasible", NAME, *self.plan, self.bound)


def _best_plan(scip: Any, variables: list[Any]) -> tuple[Floats, float]:
    best = scip.getBestSol()
    values = [scip.getSolVal(best, variable) for variable in variables]
    return np.array(values), scip.getSolObjVal(best)


class ScipModel:
    """`scip` is the model and `variables` its variables by column. Add handlers before `run`.

    With `names` for the columns and rows it is a model to be written to a file, and so keeps
    cones and squares as polynomials.
    """

    def __init__(self, program: Program, names: tuple[list[str], list[str]] | None = None) -> None:
        import pyscipopt

        _refuse_huge_numbers(program)
        self.program = program
        self._names = names
        self.scip: Any = pyscipopt.Model()
        self.scip.hideOutput()
        self.scip.setParam("misc/catchctrlc", False)
        self.scip.setParam("timing/clocktype", 2)
        if program.smooth:
            # These move a variable to a bound even where a logarithm has no value there.
            self.scip.setParam("constraints/nonlinear/checkvarlocks", "d")
            self.scip.setParam("misc/allowstrongdualreds", False)
        self.variables: list[Any] = self._add_variables(program)
        unary = {name: getattr(pyscipopt, name) for name in UNARY}
        self._algebra = Algebra(self.variables, unary, sum, pow if names else _power)
        self._epigraph: Any = None
        self._watch: _Watch | None = None
        self._left = False
        self.constraints: list[Any] = []
        self.add_rows(program.rows, program.row_functions)
        for k, cone in enumerate(program.cones):
            self._add_cone(cone, f"cone_{k}")
        self._add_objective(program)

    def _add_variables(self, program: Program) -> list[Any]:
        lower, upper = whole_bounds(program.lower, program.upper, program.integer)
        limits = [cone.limit for cone in program.cones]
        lower[limits] = np.maximum(lower[limits], 0)
        self._crossed = bool((lower > upper).any())
        kinds = np.where(program.integer, np.where((lower >= 0) & (upper <= 1), "B", "I"), "C")
        names = self._names[0] if self._names else [f"x{k}" for k in range(program.size)]
        columns = zip(
            kinds.tolist(), lower.tolist(), upper.tolist(), program.cost.tolist(), strict=True
        )
        return [
            self.scip.addVar(names[k], kind, finite(low), finite(max(low, high)), cost)
            for k, (kind, low, high, cost) in enumerate(columns)
        ]

    def linear(self, columns: Ints, values: Floats) -> Any:
        """`Σ values·x[columns]` as a PySCIPOpt expression. No column may repeat."""
        from pyscipopt.scip import Expr, Term

        pairs = zip(columns.tolist(), values.tolist(), strict=True)
        return Expr({Term(self.variables[column]): value for column, value in pairs})

    def add_rows(self, rows: Rows, functions: dict[int, Functions] | None = None) -> None:
        """Adds to `constraints` one entry per row: None for a row that has no finite bound."""
        from pyscipopt import ExprCons

        self._reopen()
        starts = rows.starts.tolist()
        for row, (low, high) in enumerate(
            zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)
        ):
            self._crossed |= low > high or low == math.inf or high == -math.inf
            if self._crossed or (low == -math.inf and high == math.inf):
                self.constraints.append(None)
                continue
            part = slice(starts[row], starts[row + 1])
            body = self.linear(rows.columns[part], rows.values[part])
            if functions and row in functions:
                body = body + self._algebra.functions(functions[row])
            relation = ExprCons(body, finite(low), finite(high))
            name = self._names[1][row] if self._names else ""
            self.constraints.append(self.scip.addCons(relation, name))

    def _add_cone(self, cone: Cone, name: str) -> None:
        from pyscipopt import quicksum, sqrt

        squares = quicksum(self.variables[k] * self.variables[k] for k in cone.entries.tolist())
        limit = self.variables[cone.limit]
        if self._names and not cone.squared:
            self.scip.addCons(squares - limit * limit <= 0, name)
        elif len(cone.entries):
            # In squares, a small norm would be lost in the feasibility tolerance.
            size = squares if cone.squared else sqrt(squares)
            self.scip.addCons(size - limit <= 0, name)

    def _add_objective(self, program: Program) -> None:
        self.scip.addObjoffset(float(program.offset))
        if program.maximize:
            self.scip.setMaximize()
        if program.objective_functions:
            self._epigraph = self.scip.addVar("nonlinear", lb=None, obj=1.0)
            excess = self._epigraph - self._algebra.functions(program.objective_functions)
            self.scip.addCons(excess <= 0 if program.maximize else excess >= 0, "obj_nonlinear")

    def _reopen(self) -> None:
        if self.scip.getStageName() != "PROBLEM":
            self.scip.freeTransform()

    def set_start(self, point: Floats) -> None:
        """A plan to begin from. SCIP checks it, and ignores it if it is not feasible."""
        self._reopen()
        start = self.scip.createSol()
        for column in np.flatnonzero(point).tolist():
            self.scip.setSolVal(start, self.variables[column], float(point[column]))
        if self._epigraph is not None:
            linear = replace(self.program, objective_functions=())
            rest = objective_at(self.program, point) - objective_at(linear, point)
            self.scip.setSolVal(start, self._epigraph, rest)
        self.scip.addSol(start)

    def tighten(self) -> None:
        """Allows rows and integers a thousandth of the usual slack."""
        self.scip.setParam("numerics/feastol", 1e-9)
        self.scip.setParam("numerics/epsilon", 1e-11)
        self.scip.setParam("numerics/sumepsilon", 1e-9)

    def run(self, options: Options, pause: float = math.inf) -> Solution:
        """The solver's own answer: integers are whole only to its tolerance.

        After `pause` seconds it returns what it has, and a later run goes on from there.
        """
        if self._crossed:
            return Solution("infeasible", NAME)
        if options.seconds_left <= 0 and not self._left:
            return Solution("stopped", NAME)
        state = "left" if self._left else self._search(options, pause)
        if state == "left" and self._watch is not None:
            return self._watch.solution()
        if state == "infeasible":
            return Solution("infeasible", NAME)
        if state in ("inforunbd", "unbounded"):
            return self._infeasible_or_unbounded(options)
        return self._solution(state)

    def _search(self, options: Options, pause: float = math.inf, may_leave: bool = True) -> str:
        scip = self.scip
        seconds = min(options.seconds_left, pause)
        scip.setParam("limits/time", min(scip.getSolvingTime() + seconds, INFINITY))
        scip.setParam("limits/gap", options.gap)
        scip.setParam("limits/absgap", options.gap)
        if scip.getStageName() == "PROBLEM":
            scip.setParam("randomization/randomseedshift", options.seed % 2**30)
        watch = self._watch = self._watch or _Watch(scip, self.variables)
        failed = False

        def optimize() -> None:
            nonlocal failed
            try:
                scip.optimizeNogil()
            except Exception as failure:
                # PySCIPOpt has no exception class of its own; plans found so far still stand.
                if "error in LP solver" not in str(failure):
                    raise
                failed = True

        self._left = not run_watched(optimize, self._stop, watch.standing, options, may_leave)
        return "left" if self._left else "failed" if failed else str(scip.getStatus())

    def _stop(self) -> None:
        if self.scip.getStageName() in ("PRESOLVING", "SOLVING"):
            self.scip.interruptSolve()
            # Heuristics that run a search of their own heed only the clock.
            self.scip.setParam("limits/time", 0.0)

    def _solution(self, state: str) -> Solution:
        scip = self.scip
        notes = (solver_gave_up("SCIP"),) if state == "failed" else ()
        started = scip.getStageName() != "PROBLEM"
        bound = _known(scip.getDualbound()) if started else None
        if not started or not scip.getNSols():
            return Solution("stopped", NAME, bound=bound, diagnostics=notes)
        status: Status = "optimal" if state in ("optimal", "gaplimit") else "feasible"
        return Solution(status, NAME, *_best_plan(scip, self.variables), bound, diagnostics=notes)

    def _infeasible_or_unbounded(self, options: Options) -> Solution:
        """With no finite optimum, the program is unbounded exactly if it has a plan."""
        scip = self.scip
        with silenced():
            scip.freeTransform()
        objective, sense = scip.getObjective(), scip.getObjectiveSense()
        offset = scip.getObjoffset()
        scip.setObjective(0.0, sense)
        state = self._search(replace(options, progress=None), may_leave=False)
        planned = scip.getNSols() > 0
        scip.freeTransform()
        scip.setObjective(objective + offset, sense)
        if state in ("infeasible", "inforunbd"):
            return Solution("infeasible", NAME)
        return Solution("unbounded" if planned else "stopped", NAME)


def _known(value: float) -> float | None:
    return value if abs(value) < INFINITY else None


def _power(base: Any, exponent: Any) -> Any:
    from pyscipopt import exp, log
    from pyscipopt.scip import buildGenExprObj

    if not isinstance(exponent, float):
        return exp(exponent * (math.log(base) if isinstance(base, float) else log(base)))
    # Left to itself PySCIPOpt multiplies a power out, which hides that it is convex.
    return (base if isinstance(base, float) else buildGenExprObj(base)) ** exponent


def _refuse_huge_numbers(program: Program) -> None:
    rows = program.rows
    floors = np.maximum(np.concatenate([program.lower, rows.lower, -program.upper, -rows.upper]), 0)
    numbers = program.cost, rows.values, floors[floors < np.inf]
    if not all((np.abs(values) < INFINITY).all() for values in numbers):
        raise numbers_refused("SCIP")
