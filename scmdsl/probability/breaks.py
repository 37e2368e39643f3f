"""Finds where an expression has kinks and jumps along one quantity, by repeated subdivision."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import cast

import numpy as np

from scmdsl.algebra.functions import LOG, MOD, POWER, SQRT, Function, Test
from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.probability.circuit import Circuit, Step
from scmdsl.probability.pieces import UNMOVED, Dependence
from scmdsl.probability.quadrature import NoConvergence

_GRID = np.linspace(-8, 8, 33)
_PARTS = np.linspace(0, 1, 9)
_ROUNDS = 14
_MOST_BRACKETS = 20_000


def _regime(step: Step, arguments: list[Floats], value: Floats) -> Floats | None:
    """A number that changes wherever the step stops being smooth."""
    if step.operator == "max":
        return np.asarray(np.argmax(arguments, axis=0), dtype=np.float64)
    if step.operator == "test":
        sign, tolerance = cast(Test, step.detail)
        if sign in ("==", "!="):
            return np.sign(arguments[0]) * (np.abs(arguments[0]) > tolerance)
        return value
    if step.operator != "call":
        return None
    if step.detail is MOD:
        return np.asarray(np.floor(arguments[0] / arguments[1]))
    if step.detail in (POWER, SQRT, LOG):
        return np.asarray(np.sign(arguments[0]))
    return value if cast(Function, step.detail).whole else None


def _may_dip(gap: Floats) -> Bools:
    """The cells in which a curve bends enough to touch 0 between its points."""
    bends = np.abs(np.diff(gap, 2, axis=1))
    bends[bends < 1e-13 * np.abs(gap).max(axis=1, keepdims=True)] = 0
    bends = np.pad(bends, ((0, 0), (1, 1)), mode="edge")
    nearest = np.minimum(np.abs(gap[:, 1:]), np.abs(gap[:, :-1]))
    return np.asarray(nearest < np.minimum(bends[:, 1:], bends[:, :-1]) / 2)


def find_breaks(
    circuit: Circuit, plan: Dependence, inputs: Callable[[Ints, Floats], Floats], count: int
) -> tuple[Ints, Floats]:
    """The case and the normal score of each break, for `count` cases."""
    owners, scores = np.arange(count), np.tile(_GRID, (count, 1))
    for remaining in reversed(range(_ROUNDS)):
        changes, dips = _cells(circuit, plan, inputs(owners, scores))
        rows, cells = np.nonzero(changes | dips if remaining > _ROUNDS - 8 else changes)
        if len(rows) > _MOST_BRACKETS + 20 * count:
            raise NoConvergence
        owners, left, right = owners[rows], scores[rows, cells], scores[rows, cells + 1]
        if not len(rows):
            break
        scores = left[:, None] + (right - left)[:, None] * _PARTS
        scores[:, -1] = right
    return owners, (left + right) / 2


def _cells(circuit: Circuit, plan: Dependence, inputs: Floats) -> tuple[Bools, Bools]:
    """The cells across which some step changes its regime, and those in which one might twice."""
    rows, points = inputs.shape[1:]
    changes, dips = np.zeros((2, rows, points - 1), dtype=bool)

    def watch(place: int, arguments: list[Floats], value: Floats) -> None:
        if plan.degrees[place] == UNMOVED:
            return
        if (regime := _regime(circuit.steps[place], arguments, value)) is not None:
            regime = np.where(np.isnan(regime), math.pi, regime)
            changes[:] |= regime[:, 1:] != regime[:, :-1]
        if place in plan.curved_switches and len(arguments) <= 4:
            for gap in [a - b for a, b in itertools.combinations(arguments, 2)] or arguments:
                dips[:] |= _may_dip(gap)

    circuit.run(inputs, watch)
    return changes, dips
