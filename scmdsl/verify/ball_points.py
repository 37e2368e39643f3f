"""Searches the box for the point that is worst for each observation, at a plan."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, WORST
from scmdsl.algebra.form import Form
from scmdsl.algebra.intervals import Intervals
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, error
from scmdsl.probability.space import Scenarios, Space
from scmdsl.probability.statistics import estimate
from scmdsl.semantics.model import Ball

Places: TypeAlias = dict[int, Floats]

_MOST_OBSERVATIONS = 200_000
_MOST_POINTS = 20_000_000
_FAR = 1e6


@dataclass
class Distribution:
    """Independent tables of outcomes, and what there is to say about them."""

    tables: list[Scenarios] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)


class Terrain:
    """Reads expressions in the balls' leaves; `ball_of` has those leaves."""

    def __init__(self, space: Space, balls: Sequence[Ball]) -> None:
        self.space, self.atoms = space, space.atoms
        self.ball_of = {leaf: ball for ball in balls for leaf in ball.leaves.tolist()}
        self._moving: dict[int, frozenset[int]] = {}
        self._means: dict[Form, float] = {}

    def moving(self, atom: int) -> frozenset[int]:
        if atom not in self._moving:
            leaves = self.atoms.leaves([atom], AMBIGUOUS | WORST)
            self._moving[atom] = frozenset(self.ball_of.keys() & leaves)
        return self._moving[atom]

    def table(self, leaves: Sequence[int]) -> Scenarios:
        found = self.space.scenarios(leaves, _MOST_OBSERVATIONS)
        if found is None:
            raise error("too-large", "it has too many outcomes beside its ball")
        rows, at = np.unique(np.array(list(found.values.values())), axis=1, return_inverse=True)
        weights = np.bincount(at.ravel(), found.weights).astype(np.float64)
        return Scenarios(dict(zip(found.values, rows, strict=True)), weights)

    def at(self, form: Form, places: Places, size: int) -> Floats:
        """The form at each place, averaged over the random quantities that are left."""
        values = forms.simplest(substitute(self.atoms, [form], places, size, RANDOM)[0])
        if isinstance(values, np.ndarray):
            return values
        return np.array([self.mean(each) for each in forms.unpack(values)])

    def mean(self, form: Form) -> float:
        terms = Form(0.0, form.terms)
        if terms not in self._means:
            self._means[terms] = (
                estimate(self.space, "E", [terms], None).value if terms.terms else 0
            )
        return self._means[terms] + form.constant

    def factors(self, atom: int) -> tuple[Form, list[int]]:
        """The product of the factors that do not move, and those that do."""
        factors = self.atoms.factors(atom)
        still = operations.monomial(self.atoms, [f for f in factors if not self.moving(f)], None)
        return still, [factor for factor in factors if self.moving(factor)]

    def branches(self, atom: int, weight: float) -> list[Form] | None:
        """Forms whose maximum is the term."""
        scale, moving = self.factors(atom)
        if len(moving) != 1 or self.atoms.operator(moving[0]) != "max":
            return None
        if Intervals(self.atoms).of(scale * weight)[0] < 0:
            return None
        arguments = self.atoms.compounds[moving[0]].arguments
        return [operations.times(self.atoms, scale * weight, each) for each in arguments]


def linked(keys: Sequence[frozenset[int]]) -> list[list[int]]:
    """The positions of the sets, in groups that share no member."""
    groups: dict[int, tuple[set[int], list[int]]] = {}
    home: dict[int, int] = {}
    for position, members in enumerate(keys):
        met = sorted({home[m] for m in members if m in home}, key=lambda g: -len(groups[g][0]))
        name = met[0] if met else position
        own, positions = groups.setdefault(name, (set(), []))
        for more, others in [(set(members), [position]), *map(groups.pop, met[1:])]:
            own |= more
            positions += others
            home.update(dict.fromkeys(more, name))
    return [positions for _, positions in groups.values()]


class Search:
    """The maximum of `form − price·distance` around each row of a table of observations."""

    def __init__(self, terrain: Terrain, table: Scenarios) -> None:
        self.terrain, self.atoms, self.table, self.size = terrain, terrain.atoms, table, len(table)
        self.far = _FAR * (1 + max(float(np.abs(each).max()) for each in table.values.values()))
        self._grids: dict[Form, tuple[Places, Floats]] = {}
        self._prices: dict[str, float] = {}
        self._found: dict[Form, tuple[Floats, Places]] = {}

    def worst(self, form: Form, prices: dict[str, float]) -> Places:
        self._prices, self._found = prices, {}
        return {**self.table.values, **self._best(form)[1]}

    def _best(self, form: Form) -> tuple[Floats, Places]:
        terrain = self.terrain
        moving, still = form.split(terrain.moving)
        total, places = terrain.at(still, self.table.values, self.size), {}
        terms = list(moving.terms.items())
        for group in linked([terrain.moving(atom) for atom, _ in terms]):
            part = Form(0.0, {terms[at][0]: float(f"{terms[at][1]:.13g}") for at in group})
            if part not in self._found:
                self._found[part] = self._best_together(part)
            total = total + self._found[part][0]
            places.update(self._found[part][1])
        return total, places

    def _best_together(self, form: Form) -> tuple[Floats, Places]:
        terrain = self.terrain
        leaves = sorted({leaf for atom in form.terms for leaf in terrain.moving(atom)})
        wide = sorted(form.terms, key=lambda atom: -len(terrain.moving(atom)))
        wide = [atom for atom in wide if len(terrain.moving(atom)) > 1]
        if any(form.terms[atom] < 0 for atom in wide) and (hinged := self._hinged(form)) != form:
            return self._best(hinged)
        seen = self.table.values.keys() >= set(self.atoms.leaves(wide, RANDOM))
        options = [terrain.branches(atom, form.terms[atom]) for atom in wide]
        if not wide or not seen or None in options or 3 ** len(leaves) <= 2 ** len(wide):
            return self._best_on_grid(form, leaves)
        rest = form - Form.of(wide[0], form.terms[wide[0]])
        found = [self._best(rest + option) for option in options[0] or ()]
        values = np.array([value for value, _ in found])
        chosen = values.argmax(axis=0), np.arange(self.size)
        return values[chosen], {
            leaf: np.array([each.get(leaf, self.table.values[leaf]) for _, each in found])[chosen]
            for leaf in leaves
        }

    def _hinged(self, form: Form) -> Form:
        """With each `max` of two as a hinge that faces one way, so that opposite ones cancel."""
        parts = []
        for atom, weight in form.terms.items():
            scale, moving = self.terrain.factors(atom)
            sides = self.atoms.compounds[moving[0]].arguments if self._is_max(moving) else ()
            term = Form.of(atom)
            if len(sides) == 2 and (gap := sides[0] - sides[1]).terms:
                lead = gap.terms[min(gap.terms)]
                unit = gap / lead
                terms = {a: float(f"{w:.12g}") for a, w in unit.terms.items()}
                unit = Form(float(f"{unit.constant:.12g}"), terms)
                hinge = operations.largest(self.atoms, [unit, Form()], self.atoms.span(atom))
                term = operations.times(self.atoms, scale, sides[lead > 0] + hinge * abs(lead))
            parts.append((weight, term))
        return Form.combine(parts)

    def _is_max(self, factors: list[int]) -> bool:
        return len(factors) == 1 and self.atoms.operator(factors[0]) == "max"

    def _best_on_grid(self, form: Form, leaves: list[int]) -> tuple[Floats, Places]:
        if form not in self._grids:
            self._grids[form] = self._grid(form, leaves)
        places, values = self._grids[form]
        for leaf in leaves:
            price = self._prices[self.terrain.ball_of[leaf].name]
            values = values - price * np.abs(places[leaf] - self.table.values[leaf][:, None])
        chosen = np.arange(self.size), values.argmax(axis=1)
        return values[chosen], {leaf: places[leaf][chosen] for leaf in leaves}

    def _grid(self, form: Form, leaves: list[int]) -> tuple[Places, Floats]:
        axes = [self._axis(form, leaf) for leaf in leaves]
        counts = [axis.shape[1] for axis in axes]
        if math.prod(counts) * self.size * len(leaves) > _MOST_POINTS:
            raise error("too-large", "its worst case has too many corners to try")
        picks = np.indices(counts).reshape(len(counts), -1)
        places = {leaf: axis[:, at] for leaf, axis, at in zip(leaves, axes, picks, strict=True)}
        return places, self._on(form, places)

    def _on(self, form: Form, places: Places) -> Floats:
        """The form where some leaves take several places for each observation."""
        width = next(iter(places.values())).shape[1]
        used = self.table.values.keys() & self.atoms.leaves(form.terms, RANDOM)
        flat = {leaf: np.repeat(self.table.values[leaf], width) for leaf in used}
        flat |= {leaf: each.ravel() for leaf, each in places.items()}
        return self.terrain.at(form, flat, self.size * width).reshape(self.size, width)

    def _axis(self, form: Form, leaf: int) -> Floats:
        """Per observation: its own place, the box's ends, and where the form bends or jumps."""
        atoms, own = self.atoms, self.table.values[leaf][:, None]
        low, high = max(atoms.lower[leaf], -(self.far**2)), min(atoms.upper[leaf], self.far**2)
        points = np.tile([low, high], (self.size, 1))
        for atom in atoms.reachable(form.terms, RANDOM):
            kind = atoms.operator(atom)
            if kind not in ("max", "test") or self.terrain.moving(atom) != {leaf}:
                continue
            if self.table.values.keys() >= set(atoms.leaves([atom], RANDOM)):
                sides = (*atoms.compounds[atom].arguments, *[Form()] * (kind == "test"))
                pairs = itertools.combinations(sides, 2)
                roots = np.hstack([self._roots(a - b, leaf, points) for a, b in pairs])
                if kind == "test":
                    step = 1e-9 * np.maximum(np.abs(roots), 1.0)
                    roots = np.hstack((roots - step, roots, roots + step))
                points = np.sort(np.hstack((points, roots.clip(low, high))), axis=1)
        points = np.where(np.abs(points) < self.far**2, points, own)
        return np.hstack((own, points[:, (points != own).any(axis=0)]))

    def _roots(self, gap: Form, leaf: int, points: Floats) -> Floats:
        values = self._on(gap, {leaf: points})
        slopes = np.diff(values) / np.diff(points)
        crossing = (values[:, :-1] * values[:, 1:] <= 0) & np.isfinite(slopes) & (slopes != 0)
        slopes = np.where(crossing, slopes, np.inf)
        roots = points[:, :-1] - values[:, :-1] / slopes
        roots = roots - self._on(gap, {leaf: roots}) / slopes
        return np.asarray(roots[:, crossing.any(axis=0)])

    def far_slopes(self, form: Form, leaf: int, sign: float) -> Floats:
        """Each observation's growth per unit, far out in that direction."""
        part = form.split(lambda atom: leaf in self.terrain.moving(atom))[0]
        places = np.tile([sign * self.far, 2 * sign * self.far], (self.size, 1))
        return np.asarray(np.diff(self._on(part, {leaf: places}))[:, 0] / self.far)
