"""The ranges that the constraints imply, for big-M values and for tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import COMPOUND, DECIDED, WHOLE, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.algebra.intervals import ANYTHING, Interval, Intervals
from scmdsl.arrays import Floats, Ints

_MOST_ROUNDS = 2000
_POLISHING_ROUNDS = 10
_HUGE = 1e6


class Implied:
    """Bounds on each atom from rows that are at most 0, a row at a time until they settle."""

    def __init__(
        self,
        atoms: Atoms,
        rows: Sequence[Forms],
        declared: Intervals,
        given: Mapping[int, Interval],
    ) -> None:
        self._atoms = atoms
        stated = forms.as_forms(forms.stack(rows))
        self._rows = forms.as_forms(forms.stack([stated, self._below_maxima(stated)])).tidy()
        self._signatures = np.bincount(self._rows.rows, self._rows.atoms, len(self._rows))
        self._lower, self._upper = (
            atoms.lower[: atoms.size].copy(),
            atoms.upper[: atoms.size].copy(),
        )
        used = np.unique(self._rows.atoms)
        for atom in used[atoms.flags[used] & COMPOUND != 0].tolist():
            self._lower[atom], self._upper[atom] = declared.of_atom(atom)
        for atom, ends in given.items():
            self._lower[atom], self._upper[atom] = ends
        with np.errstate(all="ignore"):
            self._propagate()

    def _below_maxima(self, rows: Forms) -> Forms:
        atoms = self._atoms
        used = np.unique(rows.atoms[atoms.flags[rows.atoms] & COMPOUND != 0]).tolist()
        maxima = [atom for atom in atoms.reachable(used, COMPOUND) if atoms.operator(atom) == "max"]
        return Forms.of(
            [part - Form.of(a) for a in maxima for part in atoms.compounds[a].arguments]
        )

    def _propagate(self) -> None:
        rows, flags = self._rows, self._atoms.flags
        at, weights, owners = rows.atoms, rows.weights, rows.rows
        movable, whole = flags[at] & DECIDED != 0, flags[at] & WHOLE != 0
        polishing = 0
        for _ in range(_MOST_ROUNDS):
            least = weights * np.where(weights > 0, self._lower[at], self._upper[at])
            endless = ~np.isfinite(least)
            least[endless] = 0.0
            others = _sum_of_others(rows.constant, owners, least)
            usable = movable & (np.bincount(owners, endless, len(rows))[owners] == endless)
            usable &= np.isfinite(others)
            room = -others / np.abs(weights)
            room = np.where(whole, np.floor(room + 1e-6), room + 1e-12 * np.abs(room))
            lower, upper = self._lower.copy(), self._upper.copy()
            np.minimum.at(upper, at[usable & (weights > 0)], room[usable & (weights > 0)])
            np.maximum.at(lower, at[usable & (weights < 0)], -room[usable & (weights < 0)])
            # Where the rows contradict each other there is no plan, and any finite range will do.
            crossed = lower > upper
            lower[crossed] = np.where(
                np.isfinite(self._lower), self._lower, np.minimum(upper, lower)
            )[crossed]
            upper[crossed] = np.where(
                np.isfinite(self._upper), self._upper, np.maximum(upper, lower)
            )[crossed]
            polishing += _finite(lower, upper) == _finite(self._lower, self._upper)
            settled = (lower == self._lower).all() and (upper == self._upper).all()
            self._lower, self._upper = lower, upper
            if settled or polishing > _POLISHING_ROUNDS:
                return

    def of_atom(self, atom: int) -> Interval:
        if atom >= len(self._lower):
            return ANYTHING
        return self._lower.item(atom), self._upper.item(atom)

    def stated(self, form: Form) -> Interval:
        """What the rows that are about this very sum say of it."""
        low, high = -math.inf, math.inf
        alike = (self._signatures == sum(form.terms)) & (self._rows.counts == len(form.terms))
        for row in forms.unpack(self._rows.take(np.flatnonzero(alike))):
            if ratio := row.ratio_to(form):
                edge = form.constant - row.constant / ratio
                low, high = (low, min(high, edge)) if ratio > 0 else (max(low, edge), high)
        return low, high


def _sum_of_others(constants: Floats, owners: Ints, terms: Floats) -> Floats:
    """At most each entry's row without it. Huge terms are added apart, or they swamp the rest."""
    count, huge = len(constants), np.where(np.abs(terms) > _HUGE, terms, 0.0)
    small = terms - huge
    others = (constants + np.bincount(owners, small, count))[owners] - small
    if not huge.any():
        return np.asarray(others)
    sizes = np.bincount(owners, np.abs(huge), count)[owners]
    has_company = np.bincount(owners, huge != 0, count)[owners] > (huge != 0)
    rest = np.bincount(owners, huge, count)[owners] - huge - 1e-15 * sizes * has_company
    return np.asarray(others + rest)


def _finite(lower: Floats, upper: Floats) -> int:
    return int(np.isfinite(lower).sum() + np.isfinite(upper).sum())
