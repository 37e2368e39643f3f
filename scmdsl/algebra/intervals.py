"""Ranges that an expression is certain to stay within."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias, cast

import numpy as np

from scmdsl.algebra.atoms import CONDITIONS, Atom, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import MOD, POWER, Function

Interval: TypeAlias = tuple[float, float]
Narrow: TypeAlias = Callable[["Intervals", int], Interval]

ANYTHING: Interval = (-math.inf, math.inf)


class Intervals:
    """Interval arithmetic on the leaves' declared ranges; `narrow` may know better for an atom."""

    def __init__(self, atoms: Atoms, narrow: Narrow | None = None) -> None:
        self._atoms = atoms
        self._narrow = narrow
        self._known: dict[int, Interval] = {}

    def of(self, form: Form) -> Interval:
        low = high = form.constant
        for atom, weight in form.terms.items():
            least, most = self.of_atom(atom)
            low += weight * (least if weight > 0 else most)
            high += weight * (most if weight > 0 else least)
        return (-math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high)

    def of_atom(self, atom: int) -> Interval:
        waiting = [atom]  # a stack, as recursive definitions nest atoms to any depth
        while waiting:
            top = waiting.pop()
            if top in self._known:
                continue
            compound = self._atoms.compounds.get(top)
            if compound is None:
                self._keep(top, (self._atoms.lower.item(top), self._atoms.upper.item(top)))
            elif missing := [part for part in compound.parts() if part not in self._known]:
                waiting += [top, *missing]
            else:
                self._keep(top, self._of_compound(compound))
        return self._known[atom]

    def _keep(self, atom: int, found: Interval) -> None:
        low, high = self._narrow(self, atom) if self._narrow else ANYTHING
        self._known[atom] = max(found[0], low), min(found[1], high)

    def _of_compound(self, atom: Atom) -> Interval:
        if atom.operator in CONDITIONS:
            return 0.0, 1.0
        ranges = [self.of(argument) for argument in atom.arguments]
        match atom.operator:
            case "product":
                found = (1.0, 1.0)
                for factor in set(atom.factors):
                    found = product(found, _power(self._known[factor], atom.factors.count(factor)))
                return found
            case "group" | "E" | "Quantile" | "CVaR" | "Entropic":
                return ranges[0]
            case "max":
                low, high = max(low for low, _ in ranges), max(high for _, high in ranges)
                is_abs = len(ranges) == 2 and atom.arguments[0] == -atom.arguments[1]
                return (max(low, 0.0) if is_abs else low), high
            case "choice":
                return min(ranges[1][0], ranges[2][0]), max(ranges[1][1], ranges[2][1])
            case "Var" | "Std":
                half = (ranges[0][1] - ranges[0][0]) / 2
                return 0.0, half * half if atom.operator == "Var" else half
            case "call":
                return _call(cast(Function, atom.detail), ranges)
        return ANYTHING


def product(left: Interval, right: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def _power(base: Interval, exponent: float) -> Interval:
    low, high = base
    if not float(exponent).is_integer():
        low, high = max(low, 0.0), max(high, 0.0)
    if exponent < 0 and low < 0 <= high:
        return ANYTHING
    with np.errstate(all="ignore"):
        ends = np.power([low + 0.0, high], float(exponent)).tolist()
    if low < 0 < high:
        ends.append(0.0)
    return min(ends), max(ends)


def _call(function: Function, ranges: list[Interval]) -> Interval:
    if function is POWER and ranges[1][0] == ranges[1][1]:
        return _power(ranges[0], ranges[1][0])
    if function is POWER and ranges[0][0] > 0:
        with np.errstate(all="ignore"):
            corners = np.power.outer(ranges[0], ranges[1])
        return float(corners.min()), float(corners.max())
    if function is MOD:
        return min(ranges[1][0], 0.0), max(ranges[1][1], 0.0)
    if function.increasing:
        low, high = function(np.array(ranges[0])).tolist()
        least, most = function.range
        return least if math.isnan(low) else low, most if math.isnan(high) else high
    return function.range
