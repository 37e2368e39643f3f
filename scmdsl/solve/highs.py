"""The hand-off to HiGHS, for linear and mixed-integer linear programs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.diagnostics import Diagnostic, ModelError, error, warning
from scmdsl.program import Program, Rows
from scmdsl.solve.functions import finite
from scmdsl.solve.outcome import Options, Solution, Status
from scmdsl.solve.running import run_watched

NAME = "highs"
# HiGHS drops coefficients up to this size, and cannot be told to keep them.
SMALLEST_COEFFICIENT = 1e-12
# Its integer search can crash on coefficients of this size.
LARGEST_WITH_INTEGERS = 1e15

_FEASIBLE = 2  # kSolutionStatusFeasible
_SETTINGS = {
    "output_flag": False,
    "large_matrix_value": math.inf,
    "infinite_bound": math.inf,
    "infinite_cost": math.inf,
}
# Tried in turn when a run ends without an answer.
_REMEDIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off"},
    {"presolve": "off", "simplex_strategy": 4},
    {"presolve": "on", "solver": "ipm"},
)


def _indices(positions: Any) -> Any:
    return np.asarray(positions, dtype=np.int32)


def _reals(values: Any, count: int) -> Floats:
    return np.array(np.broadcast_to(values, count), dtype=np.float64)


class _Watch:
    """What an integer search has told its listeners."""

    def __init__(self, highs: Any) -> None:
        self.highs = highs
        self.stopping = False
        self.plans: list[Floats] = []
        self.objective: float | None = None
        self.bound: float | None = None

    def standing(self) -> tuple[float | None, float | None]:
        return self.objective, self.bound

    def stop(self) -> None:
        self.stopping = True
        # Presolve and the simplex method watch this, at no cost per iteration.
        self.highs.setOptionValue("time_limit", 0.0)

    def poll(self, event: Any) -> None:
        self.bound = finite(event.data_out.mip_dual_bound)
        event.interrupt(self.stopping)

    def keep(self, event: Any) -> None:
        self.plans = [*self.plans[-3:], np.array(event.data_out.mip_solution)]
        self.objective = event.data_out.objective_function_value

    def solution(self) -> Solution:
        if not self.plans:
            return Solution("stopped", NAME, bound=self.bound)
        return Solution("feasible", NAME, self.plans[-1], self.objective, self.bound)


class HighsModel:
    """The linear part of a program in HiGHS. After a change, `run` starts from the last basis."""

    def __init__(self, program: Program) -> None:
        import highspy

        self.highs: Any = highspy.Highs()
        self.configure(_SETTINGS)
        self._integer = np.array(program.integer, dtype=bool)
        self._start: Floats | None = None
        self._largest = 0.0
        self._watch = _Watch(self.highs)
        rows = program.rows
        self._admit(rows.values)
        sense = highspy.ObjSense.kMaximize if program.maximize else highspy.ObjSense.kMinimize
        lower, upper = whole_bounds(program.lower, program.upper, self._integer)
        self._accepted(
            self.highs.passModel(
                *(program.size, len(rows), len(rows.values)),
                *(int(highspy.MatrixFormat.kRowwise), int(sense), float(program.offset)),
                *(program.cost, lower, upper, rows.lower, rows.upper),
                *(_indices(rows.starts), _indices(rows.columns), rows.values),
                _indices(self._integer),
            )
        )

    def _admit(self, values: Floats) -> None:
        # HiGHS also takes this setting for its rounding error, so it is lowered only if need be.
        sizes = np.abs(values)
        self._largest = max(self._largest, float(sizes.max(initial=0.0)))
        if ((sizes <= 1e-9) & (sizes > SMALLEST_COEFFICIENT)).any():
            self.highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)

    def add_rows(self, rows: Rows) -> None:
        if len(rows):
            self._admit(rows.values)
            matrix = _indices(rows.starts[:-1]), _indices(rows.columns), rows.values
            self._accepted(
                self.highs.addRows(len(rows), rows.lower, rows.upper, len(rows.values), *matrix)
            )

    def delete_rows(self, rows: Ints) -> None:
        """Later rows move up."""
        self._accepted(self.highs.deleteRows(len(rows), _indices(np.sort(rows))))

    def add_columns(
        self,
        cost: Floats,
        lower: Floats | float,
        upper: Floats | float,
        starts: Ints,
        rows: Ints,
        values: Floats,
        integer: Bools | bool = False,
    ) -> None:
        """Column k has `values[starts[k]:starts[k + 1]]` in those `rows`."""
        count, first = len(cost), len(self._integer)
        self._admit(_reals(values, len(rows)))
        bounds = _reals(lower, count), _reals(upper, count)
        matrix = _indices(starts[:count]), _indices(rows), _reals(values, len(rows))
        self._accepted(self.highs.addCols(count, _reals(cost, count), *bounds, len(rows), *matrix))
        self._integer = np.pad(self._integer, (0, count))
        if np.any(integer):
            self.set_integer(first + np.arange(count), integer)

    def set_bounds(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
        count = len(columns)
        bounds = _reals(lower, count), _reals(upper, count)
        self._accepted(self.highs.changeColsBounds(count, _indices(columns), *bounds))

    def set_row_bounds(self, rows: Ints, lower: Floats | float, upper: Floats | float) -> None:
        count = len(rows)
        bounds = _reals(lower, count), _reals(upper, count)
        self._accepted(self.highs.changeRowsBounds(count, _indices(rows), *bounds))

    def set_cost(self, columns: Ints, cost: Floats | float) -> None:
        count = len(columns)
        self._accepted(self.highs.changeColsCost(count, _indices(columns), _reals(cost, count)))

    def set_integer(self, columns: Ints, integer: Bools | bool) -> None:
        self._integer[columns] = integer
        kinds = self._integer[columns].astype(np.uint8)
        self._accepted(self.highs.changeColsIntegrality(len(columns), _indices(columns), kinds))

    def set_start(self, point: Floats) -> None:
        """A plan for the next run of an integer program to begin from."""
        self._start = point

    def tighten(self) -> None:
        """Allows rows and integers a thousandth of the usual slack."""
        kinds = ("mip", "primal", "dual")
        self.configure({f"{kind}_feasibility_tolerance": 1e-9 for kind in kinds})

    def skip_heuristics(self) -> None:
        """For a search that starts from a good plan, where they take most of the time."""
        kinds = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
        self.configure({f"mip_heuristic_run_{kind}": False for kind in kinds})

    @property
    def plans(self) -> list[Floats]:
        """The last few improving plans of the last integer search, the best last."""
        return self._watch.plans

    def run(self, options: Options) -> Solution:
        """The solver's own answer: integers are whole only to its tolerance."""
        if not len(self._integer):
            return self._without_columns(options)
        if options.seconds_left <= 0:
            return Solution("stopped", NAME)
        if self._largest >= LARGEST_WITH_INTEGERS and self._integer.any():
            raise numbers_refused("HiGHS")
        state = self._search(options)
        if state == "left":
            return self._watch.solution()
        if state in ("kUnboundedOrInfeasible", "kUnbounded") and (
            self._integer.any() or state != "kUnbounded"
        ):
            return self._infeasible_or_unbounded(options)
        return self._solution(state, options)

    def _search(self, options: Options) -> str:
        state = self._run_once(options)
        for remedy in _REMEDIES:
            if not _failed(state) or options.seconds_left <= 0:
                break
            before = {name: self.highs.getOptionValue(name)[1] for name in remedy}
            self.configure(remedy)
            self.highs.clearSolver()
            state = self._run_once(options)
            self.configure(before)
        return state

    def configure(self, settings: dict[str, Any]) -> None:
        for name, value in settings.items():
            self.highs.setOptionValue(name, value)

    def _run_once(self, options: Options) -> str:
        highs, whole = self.highs, self._integer.any()
        # The clock of linear runs carries on from one to the next.
        limit = options.seconds_left + (0.0 if whole else highs.getRunTime())
        self.configure({"time_limit": limit, "random_seed": options.seed % 2**31})
        self.configure({"mip_rel_gap": options.gap, "mip_abs_gap": options.gap})
        if self._start is not None and whole:
            count = len(self._start)
            highs.setSolution(count, np.arange(count, dtype=np.int32), self._start)
        self._start, self._watch = None, _Watch(highs)
        watch = self._watch
        hooks = [(highs.cbMipInterrupt, watch.poll), (highs.cbMipImprovingSolution, watch.keep)]
        hooks = hooks if whole else []
        for hook, listener in hooks:
            hook.subscribe(listener)
        if not run_watched(highs.run, watch.stop, watch.standing, options, bool(whole)):
            self.highs = type(highs)()
            self.highs.passOptions(highs.getOptions())
            self.highs.passModel(highs.getLp())
            return "left"
        for hook, listener in hooks:
            hook.unsubscribe(listener)
        return str(highs.getModelStatus().name)

    def _solution(self, state: str, options: Options) -> Solution:
        if state in ("kInfeasible", "kUnbounded"):
            return Solution("infeasible" if state == "kInfeasible" else "unbounded", NAME)
        info, whole = self.highs.getInfo(), self._integer.any()
        failed = _failed(state)
        notes = (solver_gave_up("HiGHS"),) if failed and options.seconds_left > 0 else ()
        bound = finite(info.mip_dual_bound) if whole and info.valid and not failed else None
        if state != "kOptimal" and info.primal_solution_status != _FEASIBLE:
            if state == "kMemoryLimit":
                raise MemoryError
            return Solution("stopped", NAME, bound=bound, diagnostics=notes)
        found = self.highs.getSolution()
        objective = float(info.objective_function_value)
        status: Status = "optimal" if state == "kOptimal" else "feasible"
        duals = None
        if status == "optimal" and not whole:
            bound = objective
            duals = np.array(found.row_dual) + 0.0 if options.duals else None
        return Solution(status, NAME, np.array(found.col_value), objective, bound, duals, notes)

    def _infeasible_or_unbounded(self, options: Options) -> Solution:
        """With no finite optimum, the program is unbounded exactly if it has a plan."""
        cost = np.array(self.highs.getLp().col_cost_)
        columns = np.arange(len(cost))
        self.set_cost(columns, 0.0)
        state = self._search(replace(options, progress=None))
        self.set_cost(columns, cost)
        if state in ("kInfeasible", "kUnboundedOrInfeasible"):
            return Solution("infeasible", NAME)
        return Solution("unbounded" if state == "kOptimal" else "stopped", NAME)

    def _without_columns(self, options: Options) -> Solution:
        lp = self.highs.getLp()
        if (np.array(lp.row_lower_) > 1e-9).any() or (np.array(lp.row_upper_) < -1e-9).any():
            return Solution("infeasible", NAME)
        duals = np.zeros(lp.num_row_) if options.duals else None
        return Solution("optimal", NAME, np.zeros(0), lp.offset_, lp.offset_, duals)

    @staticmethod
    def _accepted(status: Any) -> None:
        if status.name == "kError":
            raise numbers_refused("HiGHS")


def _failed(state: str) -> bool:
    return state == "kUnknown" or state == "kNotset" or state.endswith("Error")


def whole_bounds(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """Bounds with those of integer columns rounded inwards."""
    return (
        np.where(integer, np.ceil(lower - 1e-9), lower),
        np.where(integer, np.floor(upper + 1e-9), upper),
    )


def numbers_refused(solver: str) -> ModelError:
    return error(
        "bad-numbers",
        f"{solver} cannot take the numbers in this model",
        hint="replace huge constants by the smallest that will do, and choose units nearer to 1",
    )


def solver_gave_up(solver: str) -> Diagnostic:
    return warning(
        "numerical-trouble",
        f"{solver} stopped early with numerical trouble",
        hint="choose units that bring the numbers nearer to 1, or try another `--solver`",
    )
