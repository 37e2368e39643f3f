"""Cones written on the columns that they depend on, without the helpers in between."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.program import Program, Rows
from scmdsl.solve.points import entry_rows, only_rows, rows_from, sums


@dataclass(frozen=True)
class ConeForm:
    """`linear` has no cones. Entry k is row k of `factor` plus `offsets[k]`.

    It is the column `columns[k]` of the original, and belongs to cone `cone_of[k]`.
    """

    linear: Program
    factor: Rows
    offsets: Floats
    columns: Ints
    cone_of: Ints
    limits: Ints
    squared: Bools

    def entries(self, point: Floats) -> Floats:
        return self.factor.activity(point) + self.offsets

    def norms(self, entries: Floats) -> Floats:
        return np.sqrt(sums(self.cone_of, entries**2, len(self.limits)))

    def completed(self, point: Floats) -> Floats:
        """The point with the helpers that were left out."""
        full = point[: self.linear.size].copy()
        full[self.columns] = self.entries(point)
        return full


def cone_form(program: Program) -> ConeForm:
    rows, cones = program.rows, program.cones
    columns = np.concatenate([cone.entries for cone in cones]).astype(np.int64)
    limits = np.array([cone.limit for cone in cones], dtype=np.int64)
    places = _defining_entries(program, columns, limits)
    helpers, defining, pivots = rows.columns[places], entry_rows(rows)[places], rows.values[places]
    values = rows.values.copy()
    values[places] = 0.0
    # A helper's bounds become bounds on the rest of the row that defined it.
    ends = rows.upper[defining] - pivots * np.stack([program.lower, program.upper])[:, helpers]
    low, high = rows.lower.copy(), rows.upper.copy()
    low[defining], high[defining] = ends.min(axis=0), ends.max(axis=0)
    rest = replace(rows, values=values, lower=low, upper=high)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[helpers] = upper[helpers] = 0.0
    lower[limits] = np.maximum(lower[limits], 0.0)
    linear = replace(program, rows=rest, lower=lower, upper=upper, cones=())
    linear = only_rows(linear, np.flatnonzero(np.isfinite(low) | np.isfinite(high)))

    source = np.full(program.size, -1)
    source[helpers] = np.arange(len(helpers))
    plain, defined = np.flatnonzero(source[columns] < 0), np.flatnonzero(source[columns] >= 0)
    which = source[columns[defined]]
    taken = rest.take(defining[which])
    offsets = np.zeros(len(columns))
    offsets[defined] = rows.upper[defining[which]] / pivots[which]
    factor = rows_from(
        np.concatenate([plain, defined[entry_rows(taken)]]),
        np.concatenate([columns[plain], taken.columns]),
        np.concatenate([np.ones(len(plain)), -taken.values / pivots[which][entry_rows(taken)]]),
        offsets,
        offsets,
    )
    cone_of = np.repeat(np.arange(len(cones)), [len(cone.entries) for cone in cones])
    squared = np.array([cone.squared for cone in cones])
    return ConeForm(linear, factor, offsets, columns, cone_of, limits, squared)


def _defining_entries(program: Program, columns: Ints, limits: Ints) -> Ints:
    """Where in the matrix a cone's entry has its only coefficient, in an equation of its own."""
    rows = program.rows
    candidate = np.zeros(program.size, dtype=bool)
    candidate[columns] = True
    candidate[limits] = False
    candidate &= ~program.integer & (program.cost == 0)
    candidate &= np.bincount(rows.columns, minlength=program.size) == 1
    row = entry_rows(rows)
    equation = (rows.lower == rows.upper)[row]
    places = np.flatnonzero(candidate[rows.columns] & equation & (rows.values != 0))
    return places[np.unique(row[places], return_index=True)[1]]
