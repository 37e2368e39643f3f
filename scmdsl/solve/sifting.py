"""Linear programs with far more columns than rows, solved on the columns that price out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, runs, starts_of
from scmdsl.program import Program
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.points import entry_rows, rows_from, sums

FEWEST_COLUMNS = 20_000
COLUMNS_PER_ROW = 20
MOST_ROUNDS = 60


def is_wide(program: Program) -> bool:
    """Whether most columns could rest at 0, and are far more than a basis can hold."""
    resting = int(_can_rest(program).sum())
    wide = resting >= max(FEWEST_COLUMNS, COLUMNS_PER_ROW * len(program.rows))
    return wide and resting > 0.8 * program.size and not program.integer.any()


def _can_rest(program: Program) -> Bools:
    return np.asarray((program.lower == 0) & (program.upper >= 0))


def sift(program: Program, options: Options) -> Solution | None:
    """The solution, or None if the whole program had better be solved after all."""
    return _Sieve(program).solve(options)


class _Sieve:
    """The working model's first columns are costly stand-ins, which let any row be met."""

    def __init__(self, program: Program) -> None:
        self.program, rows = program, program.rows
        self.sign = -1.0 if program.maximize else 1.0
        self.row = entry_rows(rows)
        self.order = np.argsort(rows.columns, kind="stable")
        self.counts = np.bincount(rows.columns, minlength=program.size)
        self.starts = starts_of(self.counts)
        needy = np.concatenate([np.flatnonzero(np.isfinite(b)) for b in (rows.lower, rows.upper)])
        self.stand_ins = count = len(needy)
        signs = np.where(np.arange(count) < np.isfinite(rows.lower).sum(), 1.0, -1.0)
        penalty = 100 * (float(np.abs(program.cost).max()) or 1.0)
        self.model = HighsModel(
            Program(
                np.zeros(count),
                np.full(count, np.inf),
                np.zeros(count, dtype=bool),
                np.full(count, self.sign * penalty),
                rows_from(needy, np.arange(count), signs, rows.lower, rows.upper),
                program.offset,
                program.maximize,
            )
        )
        self.working = np.zeros(0, dtype=np.int64)

    def solve(self, options: Options) -> Solution | None:
        program = self.program
        inner = replace(options, duals=True)
        first = self._most_promising(self.sign * program.cost, _can_rest(program))
        entering = np.union1d(first, np.flatnonzero(~_can_rest(program)))
        plan = Solution("stopped", "highs")
        for _ in range(MOST_ROUNDS):
            self._add(entering)
            found = self.model.run(inner)
            if found.point is None or found.duals is None:
                return plan if options.seconds_left <= 0 else None
            feasible = found.point[: self.stand_ins].max(initial=0.0) <= 1e-9
            if feasible:
                point = np.zeros(program.size)
                point[self.working] = found.point[self.stand_ins :]
                plan = Solution("feasible", found.solver, point, found.objective)
            prices = program.rows.values * found.duals[self.row]
            reduced = self.sign * (program.cost - sums(program.rows.columns, prices, program.size))
            reduced[self.working] = 0.0
            entering = self._most_promising(reduced, reduced < -1e-9)
            if not len(entering):
                duals = found.duals if options.duals else None
                return replace(found, point=plan.point, duals=duals) if feasible else None
        return None

    def _most_promising(self, reduced: Floats, eligible: Bools) -> Ints:
        """The best few eligible columns of each row, and the best of all."""
        rows = self.program.rows
        scores = np.where(eligible, reduced, np.inf)
        by_entry = scores[rows.columns]
        count = min(max(len(rows), 1000), len(scores) - 1)
        chosen = [np.argpartition(scores, count)[:count]]
        for _ in range(3):
            least = np.full(len(rows), np.inf)
            np.minimum.at(least, self.row, by_entry)
            places = np.flatnonzero((by_entry == least[self.row]) & np.isfinite(by_entry))
            # Among ties, rows take different columns.
            ties = np.bincount(self.row[places], minlength=len(rows))
            tied = np.flatnonzero(ties)
            places = places[starts_of(ties)[tied] + (tied + len(self.working)) % ties[tied]]
            by_entry[places] = np.inf
            chosen.append(rows.columns[places])
        columns = np.unique(np.concatenate(chosen))
        return columns[eligible[columns]]

    def _add(self, columns: Ints) -> None:
        program = self.program
        entries = self.order[runs(self.starts[columns], self.counts[columns])]
        self.model.add_columns(
            program.cost[columns],
            program.lower[columns],
            program.upper[columns],
            starts_of(self.counts[columns]),
            self.row[entries],
            program.rows.values[entries],
        )
        self.working = np.concatenate([self.working, columns])
