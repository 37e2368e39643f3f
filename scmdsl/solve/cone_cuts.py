"""Linear rows that enclose cones.

A cone is split into groups of entries that share no column, each with its own part s of the
limit t: ‖y_group‖² <= s·t (or <= s, if squared) and Σ s <= t. Tangents to the groups combine in
every way, so a few of them do the work of very many tangents to the whole cone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.arrays import Bools, Floats
from scmdsl.connected import components
from scmdsl.program import Program, Rows
from scmdsl.solve.cone_form import ConeForm
from scmdsl.solve.points import entry_rows, largest, rows_from, sums, with_columns, with_rows

# A limit is about this large in the master, so that the solver's absolute tolerances are small.
LIMIT_SIZE = 1e3


class ConeCuts:
    """The master's columns are the program's, a scaled limit per cone, and a part per group."""

    def __init__(self, form: ConeForm, guess: Floats) -> None:
        self.form = form
        factor, cones = form.factor, len(form.limits)
        self.entry = entry_rows(factor)
        places = form.cone_of[self.entry] * form.linear.size + factor.columns
        _, first, same = np.unique(places, return_index=True, return_inverse=True)
        labels = components(len(factor), self.entry, self.entry[first][same])
        leaders, self.group_of = np.unique(labels, return_inverse=True)
        self.cone_of_group = form.cone_of[leaders]
        self.limits = form.linear.size + np.arange(cones)
        self.parts = form.linear.size + cones + np.arange(len(leaders))
        sizes = np.where(form.linear.integer, np.maximum(np.abs(guess), 1), np.abs(guess))
        terms = largest(self.entry, factor.values * sizes[factor.columns], len(factor))
        norms = np.maximum(form.norms(form.entries(guess)), 0.1 * form.norms(terms))
        norms[norms < 1e-6 * largest(form.cone_of[self.entry], factor.values, cones)] = 0
        self.norms = np.where(norms > 0, norms, 1.0)
        self.units = self.norms ** (1 + form.squared) / LIMIT_SIZE
        self.on_binaries = self._on_binaries()

    def _on_binaries(self) -> Bools:
        """The cones whose every entry is a constant, or a multiple of one binary."""
        form, linear = self.form, self.form.linear
        binary = linear.integer & (linear.lower >= 0) & (linear.upper <= 1)
        counts = np.diff(form.factor.starts)
        others = sums(self.entry, ~binary[form.factor.columns], len(counts))
        unfit = (others > 0) | (counts > 1) | ((counts == 1) & (form.offsets != 0))
        return np.equal(sums(form.cone_of, unfit, len(form.limits)), 0)

    def master(self) -> Program:
        form, count = self.form, len(self.limits)
        cones = np.arange(count)
        # Scaled both ways, so that neither coefficient is extreme.
        root = np.sqrt(self.units)
        links = rows_from(
            np.concatenate([cones, cones, count + cones, count + self.cone_of_group]),
            np.concatenate([form.limits, self.limits, self.limits, self.parts]),
            np.concatenate([1 / root, -root, np.ones(count), -np.ones(len(self.parts))]),
            np.zeros(2 * count),
            np.full(2 * count, np.inf),
        )
        widened = with_columns(form.linear, np.zeros(count + len(self.parts)))
        return with_rows(replace(widened, owners=None), links)

    def lifted(self, plan: Floats) -> Floats:
        """A plan of the program as a plan of the master."""
        form, cone = self.form, self.cone_of_group
        limits = plan[form.limits]
        squares = sums(self.group_of, form.entries(plan) ** 2, len(self.parts))
        divisor = np.where(form.squared | (limits <= 0), 1.0, limits) * self.units
        inside = np.clip(plan, form.linear.lower, form.linear.upper)
        return np.concatenate([inside, limits / self.units, squares / divisor[cone]])

    def through(self, point: Floats) -> Floats:
        """The tangents that touch the cones at a point's entries."""
        form = self.form
        entries = form.entries(point)
        norms = form.norms(entries)
        return entries / np.where(form.squared | (norms == 0), 1.0, norms)[form.cone_of]

    def violated(self, point: Floats) -> Rows:
        """Cuts that a point of the master misses."""
        cuts = Rows.join([self.at(self.through(point)), self.on_sets(point)])
        return cuts.take(np.flatnonzero(cuts.activity(point) < cuts.lower - 1e-8))

    def at(self, tangents: Floats) -> Rows:
        """For each group, s >= 2aᵀy − ‖a‖²t, with 1 for t if squared. Any `a` is valid."""
        form, factor, count = self.form, self.form.factor, len(self.parts)
        size = np.where(form.squared, self.norms, 1.0)[form.cone_of]
        sensible = (np.abs(tangents) > 1e-6 * size) & (np.abs(tangents) < 1e4 * size)
        tangents = np.where(sensible, tangents, 0.0)
        cone, groups = self.cone_of_group, np.arange(count)
        squares = sums(self.group_of, tangents**2, count)
        slopes = 2 * tangents / self.units[form.cone_of]
        constants = sums(self.group_of, slopes * form.offsets, count)
        cuts = rows_from(
            np.concatenate([groups, groups, self.group_of[self.entry]]),
            np.concatenate([self.parts, self.limits[cone], factor.columns]),
            np.concatenate(
                [np.ones(count), squares * ~form.squared[cone], -slopes[self.entry] * factor.values]
            ),
            constants - squares * form.squared[cone] / self.units[cone],
            np.full(count, np.inf),
        )
        share = squares / np.where(form.squared, self.norms**2, 1.0)[cone]
        return cuts.take(np.flatnonzero(share > 2e-9))

    def on_sets(self, point: Floats) -> Rows:
        """Edmonds's cuts, which give the convex hull of a cone on binaries.

        There ‖y‖² is linear, and its root is submodular: taking the binaries in any order, the
        increments of the root are valid coefficients. The point's own order gives the best cut.
        """
        form, factor, cuts = self.form, self.form.factor, []
        for cone in np.flatnonzero(self.on_binaries).tolist():
            first, last = np.searchsorted(form.cone_of, [cone, cone + 1])
            part = slice(factor.starts[first], factor.starts[last])
            columns, which = np.unique(factor.columns[part], return_inverse=True)
            order = np.argsort(-point[columns], kind="stable")
            squares = sums(which, factor.values[part] ** 2, len(columns))[order]
            totals = np.cumsum(np.append(np.sum(form.offsets[first:last] ** 2), squares))
            levels = (totals if form.squared[cone] else np.sqrt(totals)) / self.units[cone]
            columns = np.append(columns[order], self.limits[cone])
            values = np.append(-np.diff(levels), 1.0)
            starts = np.array([0, len(columns)])
            cuts.append(Rows(starts, columns, values, levels[:1], np.array([np.inf])))
        return Rows.join(cuts)
