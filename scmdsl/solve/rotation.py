"""Proves many members of a conflict needed with one solve, by model rotation.

A point that misses one owner alone proves that owner needed. Moving one column so that it is
met often leaves exactly one other missed, which is then needed too; and so on from there.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, owners_of, runs, starts_of
from scmdsl.program import NO_OWNER, Program
from scmdsl.solve.outcome import Options
from scmdsl.solve.points import entry_rows, sums

SLACK = 1e-9


class Rotation:
    """For linear programs, with integers or without."""

    def __init__(self, program: Program) -> None:
        assert program.owners is not None
        self.program, self.owners, rows = program, program.owners, program.rows
        order = np.argsort(rows.columns, kind="stable")
        self.row_at, self.value_at = entry_rows(rows)[order], rows.values[order]
        self.counts = np.bincount(rows.columns, minlength=program.size)
        self.starts = starts_of(self.counts)
        self.proven: Bools = np.zeros(len(rows), dtype=bool)

    def needed(self, point: Floats, present: Ints, options: Options) -> Ints:
        """Owners without which the others that are present can all hold."""
        rows, on = self.program.rows, np.isin(self.owners, np.append(present, NO_OWNER))
        self.lower = np.where(on, rows.lower, -np.inf)
        self.upper = np.where(on, rows.upper, np.inf)
        self.point, self.levels = point.copy(), rows.activity(point)
        missed = np.flatnonzero(self._missed(np.arange(len(rows)), self.levels))
        if len(missed) == 1 and self.owners[missed[0]] != NO_OWNER:
            self.proven[missed] = True
            path = [self._moves(int(missed[0]))]
            while path and options.seconds_left > 0:
                row = next(path[-1], None)
                if row is None:
                    path.pop()
                else:
                    path.append(self._moves(row))
        return np.unique(self.owners[self.proven])

    def _missed(self, rows: Ints, levels: Floats) -> Bools:
        # A share of a timestamp would pass a real miss, and prove needed what is not.
        slack = SLACK * np.clip(np.abs(levels), 1.0, 1e3) + 1e-14 * np.abs(levels)
        return np.asarray((levels < self.lower[rows] - slack) | (levels > self.upper[rows] + slack))

    def _moves(self, row: int) -> Iterator[int]:
        """Makes each move that passes the row's miss to a new row, yields that, and moves back."""
        program, level = self.program, self.levels[row]
        own = program.rows.take(np.array([row]))
        columns, values = own.columns[own.values != 0], own.values[own.values != 0]
        steps = (np.clip(level, self.lower[row], self.upper[row]) - level) / values
        whole = np.sign(steps) * np.ceil(np.abs(steps) - SLACK)
        steps = np.where(program.integer[columns], whole, steps)
        moved = self.point[columns] + steps
        inside = (program.lower[columns] <= moved) & (moved <= program.upper[columns])
        columns, steps = columns[inside], steps[inside]
        entries = runs(self.starts[columns], self.counts[columns])
        move, touched = owners_of(self.counts[columns]), self.row_at[entries]
        missed = self._missed(touched, self.levels[touched] + steps[move] * self.value_at[entries])
        alone = missed & (sums(move, missed, len(columns))[move] == 1)
        alone &= ~self.proven[touched] & (self.owners[touched] != NO_OWNER)
        # All are marked at once, or the walk would go deep where it could go wide.
        targets, first = np.unique(touched[alone], return_index=True)
        self.proven[targets] = True
        for target, k in zip(targets.tolist(), move[alone][first].tolist(), strict=True):
            part = slice(self.starts[columns[k]], self.starts[columns[k] + 1])
            before = self.point[columns[k]], self.levels[self.row_at[part]]
            self.point[columns[k]] += steps[k]
            self.levels[self.row_at[part]] += steps[k] * self.value_at[part]
            yield target
            self.point[columns[k]], self.levels[self.row_at[part]] = before
