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
        return self.rows(points, *self.evaluate(points))

    def rows(self, points: Floats, values: Floats, slopes: Floats) -> Forms:
        slopes = np.where(np.abs(slopes) < _FLAT, 0.0, slopes)
        # A nearly flat tangent, laid flat, would cut off points further along; drop it instead.
        usable = slopes.any(axis=1) | (values <= _CLOSE)
        count, width = slopes.shape
        rows = Forms(
            np.where(
                slopes.any(axis=1), values - (slopes * points).sum(axis=1), np.minimum(values, 0)
            ),
            np.arange(count + 1) * (width + 1),
            np.tile(np.append(self.arguments, self.limit), count),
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


@dataclass(frozen=True)
class _Tangents:
    functions: list[Convex]
    column_of: Ints

    def separate(self, point: Floats) -> Separation:
        lifted, cuts = point.copy(), []
        for function in self.functions:
            limit, at = (
                self.column_of[function.limit],
                point[self.column_of[function.arguments]][None],
            )
            values, slopes = function.evaluate(at)
            lifted[limit] = max(values[0], point[limit])
            if values[0] - point[limit] > _CLOSE * max(1.0, abs(values[0]) / 100):
                cut = function.rows(at, values, slopes)
                lower = np.full(len(cut), -np.inf)
                cuts.append(
                    Rows(cut.starts, self.column_of[cut.atoms], cut.weights, lower, -cut.constant)
                )
        return Separation(Rows.join(cuts), lifted)
