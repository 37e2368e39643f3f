"""The highest chance of an event over a ball at a plan: move the nearest observations into it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Test
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import error
from scmdsl.verify import ball_notes
from scmdsl.verify.ball_points import Distribution, Terrain

_MOST_SIDES = 10_000


@dataclass(frozen=True)
class Side:
    """The outcomes in which the affine `form` is above `edge`, or at it too if `closed`."""

    form: Form
    edge: float = 0.0
    closed: bool = False


def sides_of(terrain: Terrain, event: Form) -> list[Side] | None:
    """The event as a union of half-spaces, if it is one."""
    compound = terrain.atoms.compounds.get(event.atom) if event.atom is not None else None
    if compound is not None and compound.operator == "any":
        parts = [sides_of(terrain, part) for part in compound.arguments]
        return None if None in parts else [side for part in parts for side in part or ()]
    if compound is None or compound.operator != "test":
        return None
    (sign, tolerance), form = cast(Test, compound.detail), compound.arguments[0]
    if sign == "==":
        return None
    edge = -tolerance if sign == "<=" else tolerance
    found = [above(terrain, each) for each in ([-form, form] if sign == "!=" else [-form])]
    if None in found:
        return None
    return [Side(side.form, edge, sign == "<=") for each in found for side in each or ()]


def above(terrain: Terrain, form: Form) -> list[Side] | None:
    """The half-spaces in which the form is above 0."""
    found: list[Side] = []
    waiting = [form]
    while waiting:
        piece = waiting.pop()
        for atom, weight in piece.terms.items():
            moving = terrain.factors(atom)[1]
            if len(moving) > 1 or (moving and moving[0] in terrain.atoms.compounds):
                options = terrain.branches(atom, weight)
                if options is None or len(found) > _MOST_SIDES:
                    return None
                waiting += [piece - Form.of(atom, weight) + option for option in options]
                break
        else:
            found.append(Side(piece))
    return found


class Union:
    """Several balls pool their radii, and other quantities count as observed with them."""

    def __init__(self, terrain: Terrain, sides: list[Side]) -> None:
        atoms, self.sides = terrain.atoms, sides
        leaves = atoms.leaves((atom for side in sides for atom in side.form.terms), RANDOM)
        table = self.table = terrain.table(leaves)
        self.moving = [leaf for leaf in leaves if leaf in terrain.ball_of]
        balls = {terrain.ball_of[leaf].name: terrain.ball_of[leaf] for leaf in self.moving}
        self.ball, self.radius = next(iter(balls.values())), sum(b.radius for b in balls.values())
        self.centres = np.array([table.values[leaf] for leaf in self.moving]).T
        self.rooms = (
            atoms.upper[self.moving] - self.centres,
            self.centres - atoms.lower[self.moving],
        )
        self.heights = [terrain.at(side.form, table.values, len(table)) for side in sides]
        self.slopes = []
        for side in sides:
            slopes = np.zeros_like(self.centres)
            for atom, weight in side.form.terms.items():
                scale, moving = terrain.factors(atom)
                for leaf in moving:
                    each = terrain.at(scale * weight, table.values, len(table))
                    slopes[:, self.moving.index(leaf)] += each
            self.slopes.append(slopes)

    def _moves(self, at: int, side: Side) -> tuple[Floats, Floats]:
        """The shortest way into the side from each observation, and its length."""
        slopes, rows = self.slopes[at], np.arange(len(self.table))
        rooms = np.where(slopes > 0, self.rooms[0], np.where(slopes < 0, self.rooms[1], 0.0))
        needed = side.edge - self.heights[at]
        most = (np.abs(slopes) * rooms).sum(axis=1)
        reachable = needed <= most if side.closed else needed < most
        moves = np.zeros_like(slopes)
        order: Ints = np.argsort(-np.abs(slopes), axis=1)
        for members in order.T:
            slope = slopes[rows, members]
            step = np.clip(needed / np.where(slope, np.abs(slope), 1.0), 0.0, rooms[rows, members])
            moves[rows, members], needed = step * np.sign(slope), needed - step * np.abs(slope)
        return moves, np.where(reachable, np.abs(moves).sum(axis=1), np.inf)

    def highest(self, shift: float = 0.0, exactly: bool = False) -> tuple[float, Floats, Floats]:
        """With every edge raised by `shift`: the chance, each move, and the mass that makes it."""
        moves, lengths = np.zeros_like(self.centres), np.full(len(self.table), np.inf)
        for at, side in enumerate(self.sides):
            way, length = self._moves(at, replace(side, edge=shift + side.edge * (not exactly)))
            moves, lengths = (
                np.where((length < lengths)[:, None], way, moves),
                np.minimum(length, lengths),
            )
        order = np.argsort(lengths)
        order = order[np.isfinite(lengths[order])]
        costs = (lengths * self.table.weights)[order]
        left = self.radius - (np.cumsum(costs) - costs)
        masses = np.zeros(len(lengths))
        shares = np.where(left >= costs, 1.0, np.maximum(left, 0.0) / np.where(costs, costs, 1.0))
        masses[order] = self.table.weights[order] * shares
        return float(masses.sum()), moves, masses

    def distribution(self, shift: float = 0.0) -> Distribution:
        """Without the tolerance that the comparisons are judged with."""
        _, moves, masses = self.highest(shift, exactly=True)
        places = {leaf: np.tile(column, 2) for leaf, column in self.table.values.items()}
        for leaf, column in zip(self.moving, moves.T, strict=True):
            places[leaf][: len(masses)] += column
        table = ball_notes.tidy(places, np.concatenate((masses, self.table.weights - masses)))
        is_open = moves[masses > 0].any() and not all(side.closed for side in self.sides)
        return Distribution([table], [ball_notes.at_the_edge(self.ball)] * bool(is_open))

    def quantile(self, level: float) -> float:
        """The least shift at which the event's chance is at most `1 − level`."""
        low = float(np.min(self.heights)) - 1
        width = float(np.max(self.heights)) - low
        while self.highest(low + width)[0] > 1 - level + 1e-13:
            if (width := 4 * width) > 1e15:
                raise error("undefined", "its quantile has no limit")
        high = low + width
        while high - low > 2e-15 * max(abs(high), 1.0):
            middle = (low + high) / 2
            if self.highest(middle)[0] > 1 - level + 1e-13:
                low = middle
            else:
                high = middle
        return high
