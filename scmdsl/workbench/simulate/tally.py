"""Gathers, block by block and in bounded memory, what the open statistics need."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM, STATISTICS, WORST, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Bools, Floats
from scmdsl.verify.fresh import sample_statistic
from scmdsl.workbench.simulate import intervals
from scmdsl.workbench.simulate.findings import Estimate

_GROUPS = 20
_LONGEST_RUN = 12
# Statistics other than means need every value; past this many in all, they see the first ones.
_MOST_STORED = 20_000_000


class Tally:
    """`events` are conditions to count, `measures` hold open statistics, `cost` is kept whole."""

    def __init__(
        self,
        atoms: Atoms,
        events: Sequence[Form],
        measures: Sequence[Form],
        cost: Form | None,
        count: int,
    ) -> None:
        self._atoms, self._count, self._groups, self.seen = atoms, count, min(_GROUPS, count), 0
        statistics = [atoms.compounds[atom] for atom in open_statistics(atoms, measures)]
        averaged = [each.arguments[0] for each in statistics if each.operator == "E"]
        self._sums = {form: np.zeros((2, self._groups)) for form in (*events, *averaged)}
        stored = dict.fromkeys(
            form
            for each in statistics
            if each.operator != "E"
            for form in each.arguments[: 2 if each.operator == "Cov" else 1]
        )
        most = min(count, max(_MOST_STORED // max(len(stored), 1), 1000))
        self._stored = {form: np.full(most, np.nan) for form in stored}
        if cost is not None:
            self._stored[cost] = np.full(count, np.nan)
        self.subjects = list(dict.fromkeys((*self._sums, *self._stored)))
        self._cost, self._events = cost, set(events)
        self._known: dict[int, Floats] = {}

    def add(self, outcomes: Mapping[int, Floats], size: int, failed: Bools) -> None:
        """Outcomes that `failed` have no cost."""
        # Neighbours in a history are alike, so they stay in one group.
        run = min(self._count // self._groups, _LONGEST_RUN)
        groups = (self.seen + np.arange(size)) // run % self._groups
        columns = substitute(self._atoms, self.subjects, outcomes, size, RANDOM)
        for form, column in zip(self.subjects, columns, strict=True):
            values = forms.constant_of(column)
            if form == self._cost and form not in self._events:
                values = np.where(failed, np.nan, values)
            if form in self._sums:
                defined = np.isfinite(values)
                self._sums[form][0] += np.bincount(groups[defined], values[defined], self._groups)
                self._sums[form][1] += np.bincount(groups[defined], minlength=self._groups)
            if form in self._stored:
                room = self._stored[form][self.seen : self.seen + size]
                room[:] = values[: len(room)]
        self.seen += size

    def values(self, form: Form) -> Floats:
        return self._stored[form][: self.seen]

    def rate(self, event: Form, if_undefined: bool) -> Estimate:
        hits, defined = map(round, self._sums[event].sum(axis=1))
        return intervals.rate(hits + if_undefined * (self.seen - defined), self.seen)

    def estimate(self, measure: Form) -> tuple[Estimate, int]:
        """With the number of outcomes that it rests on."""
        statistics = open_statistics(self._atoms, [measure])
        if statistics == [measure.atom] and self._atoms.operator(statistics[0]) == "Quantile":
            subject, level = self._atoms.compounds[statistics[0]].arguments
            if len(ordered := np.sort(self.values(subject))[: self._defined(subject)]):
                return intervals.quantile(ordered, level.constant), len(ordered)
        for atom in statistics:
            if atom not in self._known:
                self._known[atom] = self._without_each_group(atom)
        (values,) = substitute(self._atoms, [measure], self._known, 1 + self._groups, WORST)
        subjects = [self._atoms.compounds[atom].arguments[0] for atom in statistics]
        used = min(map(self._defined, subjects), default=self.seen)
        return intervals.jackknife(forms.constant_of(values)), used

    def _defined(self, form: Form) -> int:
        if form in self._stored:
            return int(np.isfinite(self.values(form)).sum())
        return int(self._sums[form][1].sum())

    def _without_each_group(self, atom: int) -> Floats:
        operator, arguments, *_ = self._atoms.compounds[atom]
        if operator == "E":
            sums = self._sums[arguments[0]]
            total, count = sums.sum(axis=1, keepdims=True) - np.pad(sums, ((0, 0), (1, 0)))
            return np.asarray(total / count)
        values = other = self.values(arguments[0])
        if len(arguments) > 1:
            level = np.full(len(values), arguments[1].constant)
            other = self.values(arguments[1]) if operator == "Cov" else level
        shared = min(len(values), len(other))
        pairs = np.array([values[:shared], other[:shared]])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        edges = np.linspace(0, pairs.shape[1], self._groups + 1).astype(int).tolist()
        fewest = 2 if operator in ("Var", "Std", "Cov") else 1
        parts = (np.delete(pairs, slice(*cut), 1) for cut in [(0, 0), *itertools.pairwise(edges)])
        return np.array(
            [sample_statistic(operator, *p) if p.shape[1] >= fewest else np.nan for p in parts]
        )


def open_statistics(atoms: Atoms, measures: Sequence[Form]) -> list[int]:
    below = atoms.reachable((atom for form in measures for atom in form.terms), WORST)
    return [atom for atom in below if atoms.operator(atom) in STATISTICS]
