"""Convex functions held exactly by their tangents, which are added where a plan needs them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Floats, Ints
from scmdsl.program import Rows, Separation
from scmdsl.reformulate.lowering import Lowering, Side

# From points, one per row, to the function's value and gradient at each.
Evaluate: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

# Solvers drop smaller coefficients, and ignore smaller violations.
_FLAT = 2e-9
_CLOSE = 2e-8


@dataclass(frozen=True)
class Convex:
    """`limit >= f(arguments)`, where all are atoms that are columns."""

    limit: int
    arguments: Ints
    evaluate: Evaluate

    def tangents(self, points: Floats) -> Forms:
        """Rows that are at most 0, and touch the function at these points."""
        atoms = np.tile(np.append(self.arguments, self.limit), (len(points), 1))
        return _touching(atoms, points, *self.evaluate(points))


def _touching(atoms: Ints, points: Floats, values: Floats, slopes: Floats) -> Forms:
    """A tangent per point. Each row of `atoms` lists a function's arguments, then its limit."""
    slopes = np.where(np.abs(slopes) < _FLAT, 0.0, slopes)
    # A nearly flat tangent, laid flat, would cut off points further along; drop it instead.
    usable = slopes.any(axis=1) | (values <= _CLOSE)
    count, width = slopes.shape
    rows = Forms(
        np.where(slopes.any(axis=1), values - (slopes * points).sum(axis=1), np.minimum(values, 0)),
        np.arange(count + 1) * (width + 1),
        atoms.ravel(),
        np.column_stack((slopes, -np.ones(count))).ravel(),
    )
    return rows.take(np.flatnonzero(usable)).tidy()


@dataclass
class _Functions:
    listed: list[Convex] = field(default_factory=list)


def above(
    lowering: Lowering,
    name: str,
    arguments: Sequence[Form],
    sides: Sequence[Side],
    evaluate: Evaluate,
    lower: float = -np.inf,
) -> Convex:
    """A new column above a convex function; each argument may be missed on its given side."""
    columns = [
        lowering.stand_for(f"{name}_at", *pair).atom for pair in zip(arguments, sides, strict=True)
    ]
    limit = int(lowering.columns(name, 1, lower)[0])
    return Convex(limit, np.array(columns, dtype=np.int64), evaluate)


def cut_lazily(lowering: Lowering, function: Convex) -> None:
    functions = lowering.shared(_Functions).listed
    if not functions:
        lowering.separators.append(lambda columns: _Tangents(functions, columns))
    functions.append(function)


class _Tangents:
    """Functions with as many arguments are cut together, on arrays."""

    def __init__(self, functions: list[Convex], column_of: Ints) -> None:
        self._column_of = column_of
        by_width: dict[int, list[Convex]] = {}
        for function in functions:
            by_width.setdefault(len(function.arguments), []).append(function)
        self._groups = [
            (group, np.array([[*each.arguments, each.limit] for each in group]))
            for group in by_width.values()
        ]

    def separate(self, point: Floats) -> Separation:
        lifted, cuts = point.copy(), []
        for functions, atoms in self._groups:
            columns = self._column_of[atoms]
            points, limits = point[columns[:, :-1]], point[columns[:, -1]]
            found = [f.evaluate(at[None]) for f, at in zip(functions, points, strict=True)]
            values, slopes = map(np.concatenate, zip(*found, strict=True))
            lifted[columns[:, -1]] = np.maximum(values, limits)
            low = values - limits > _CLOSE * np.maximum(1.0, np.abs(values) / 100)
            cut = _touching(atoms[low], points[low], values[low], slopes[low])
            lower = np.full(len(cut), -np.inf)
            cuts.append(
                Rows(cut.starts, self._column_of[cut.atoms], cut.weights, lower, -cut.constant)
            )
        return Separation(Rows.join(cuts), lifted)
