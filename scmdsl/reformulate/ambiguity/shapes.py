"""The shape of a cost as a function of the quantities in a ball."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import CONDITIONS, DECIDED, RANDOM
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import EXP, LOG, SQRT
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError, error
from scmdsl.reformulate.ambiguity.balls import balls_of
from scmdsl.reformulate.kinks import as_kinks
from scmdsl.reformulate.lowering import Lowering
from scmdsl.reformulate.structure import exponent_of, is_mixed

_DEEPEST = 100
_MOST_PIECES = 1024
_FAR = 1e12
# A step is tried from this near on either side, as its own point may be the better for the plan.
_BESIDE = 1e-9


class Shapes:
    def __init__(self, lowering: Lowering) -> None:
        self.lowering, self.atoms, self.balls = lowering, lowering.atoms, balls_of(lowering)
        self._plain: dict[int, Form] = {}
        self._curvature: dict[int, tuple[bool, bool]] = {}

    def plain(self, form: Form, depth: int = 0) -> Form:
        """With one spelling for each random kink, so that equal ones add up, and no `if`."""
        random, sure = form.split(lambda atom: self.atoms.has(atom, RANDOM))
        for atom in random.terms:
            if atom not in self._plain:
                self._plain[atom] = self._plain_atom(atom, depth + 1)
        return Form.combine([(1.0, sure), *((w, self._plain[a]) for a, w in random.terms.items())])

    def _plain_atom(self, atom: int, depth: int) -> Form:
        atoms, span = self.atoms, self.atoms.span(atom)
        compound = atoms.compounds.get(atom)
        if compound is None:
            return Form.of(atom)
        if depth > _DEEPEST:
            message = f"{self.lowering.written(atom)} is nested too deeply for a worst case"
            raise error("too-large", message, span, "give each step a `recourse` of its own")
        if compound.operator == "choice":
            test, then, otherwise = compound.arguments
            change = operations.times(atoms, test, then - otherwise, span)
            return self.plain(otherwise + change, depth)
        if compound.operator == "product":
            found = Form(1.0)
            for factor in compound.factors:
                found = operations.times(atoms, found, self.plain(Form.of(factor), depth), span)
            return found
        if compound.operator != "max":
            return Form.of(atom)
        kinks = as_kinks(atoms, atom) if is_mixed(atoms, atom) else None
        if kinks is not None and all(map(self._is_one_kink, kinks.terms)):
            return kinks
        return operations.largest(atoms, [self.plain(a, depth) for a in compound.arguments], span)

    def _is_one_kink(self, atom: int) -> bool:
        atoms = self.atoms
        inner = [a for a in atoms.reachable([atom], RANDOM) if a != atom]
        return all(atoms.operator(a) in (None, "product") for a in inner)

    def factored(self, atom: int) -> tuple[Form, list[int]]:
        """The product of the factors that hold no ball, and the other factors."""
        factors = self.atoms.factors(atom)
        rest = [factor for factor in factors if not self.balls.below(factor)]
        held = [factor for factor in factors if self.balls.below(factor)]
        return operations.monomial(self.atoms, rest, self.atoms.span(atom)), held

    def slopes(self, form: Form) -> dict[int, Form] | None:
        """The coefficient of each moving leaf, if the form is affine in them."""
        found: dict[int, list[tuple[float, Form]]] = {}
        for atom, weight in form.terms.items():
            coefficient, held = self.factored(atom)
            if len(held) > 1 or (held and held[0] in self.atoms.compounds):
                return None
            if held:
                found.setdefault(held[0], []).append((weight, coefficient))
        return {leaf: Form.combine(parts) for leaf, parts in found.items()}

    def options(self, atom: int, weight: float) -> list[Form] | None:
        """Forms whose maximum is this term, if it is a `max` that counts upwards."""
        atoms = self.atoms
        coefficient, held = self.factored(atom)
        if len(held) != 1 or atoms.operator(held[0]) != "max":
            return None
        if self.lowering.ranges.declared.of(coefficient * weight)[0] < 0:
            return None
        return [
            operations.times(atoms, coefficient * weight, argument, atoms.span(atom))
            for argument in atoms.compounds[held[0]].arguments
        ]

    def pieces(self, form: Form) -> list[Form]:
        """Forms whose maximum is this one, with as many `max` opened as can be."""
        found: list[Form] = []
        waiting = [form]
        while waiting and len(found) + len(waiting) <= _MOST_PIECES:
            piece = waiting.pop()
            for atom, weight in piece.terms.items():
                if options := self.options(atom, weight):
                    waiting += [piece - Form.of(atom, weight) + option for option in options]
                    break
            else:
                found.append(piece)
        return [form] if waiting else found

    # Between its knots, a cost must be convex in each leaf, so that it peaks at a knot or an end.

    def require_convex(self, form: Form) -> None:
        for atom, weight in form.terms.items():
            if not self._of(Form.of(atom, weight))[0]:
                inner = self.atoms.reachable([atom], RANDOM)
                bent = (a for a in inner if self._of_atom(a) == (False, False))
                raise self.not_convex(next(bent, atom))

    def _of(self, form: Form) -> tuple[bool, bool]:
        shapes = [self._of_atom(a)[:: 1 if w > 0 else -1] for a, w in form.terms.items()]
        return all(shape[0] for shape in shapes), all(shape[1] for shape in shapes)

    def _of_atom(self, atom: int) -> tuple[bool, bool]:
        if atom not in self._curvature:
            straight = not self.balls.below(atom) or self._has_fixed_knots(atom)
            self._curvature[atom] = (True, True) if straight else self._of_compound(atom)
        return self._curvature[atom]

    def _has_fixed_knots(self, atom: int) -> bool:
        """Whether it is a known piecewise-linear function of one leaf."""
        atoms = self.atoms
        kinds = [atoms.operator(below) for below in atoms.reachable([atom])]
        bends = {None, "max", *CONDITIONS}
        return not atoms.has(atom, DECIDED) and kinds.count(None) == 1 and bends >= set(kinds)

    def _of_compound(self, atom: int) -> tuple[bool, bool]:
        compound, degree = self.atoms.compounds[atom], exponent_of(self.atoms, atom)
        if compound.operator == "product":
            return self._of_product(atom)
        parts = [self._of(argument) for argument in compound.arguments]
        if compound.operator == "max" or compound.detail is EXP:
            return all(convex for convex, _ in parts), False
        positive = self.lowering.ranges.declared.of(compound.arguments[0])[0] >= 0
        if compound.detail in (LOG, SQRT) or (degree is not None and 0 < degree < 1):
            return False, parts[0][1] and positive
        if degree is not None and degree > 1:
            return (all(parts[0]) and degree % 2 == 0) or (parts[0][0] and positive), False
        return False, False

    def _of_product(self, atom: int) -> tuple[bool, bool]:
        coefficient, held = self.factored(atom)
        shapes = [self._of_atom(factor) for factor in held]
        sloped = [factor for factor in held if self.atoms.operator(factor) not in CONDITIONS]
        leaves = [leaf for factor in sloped for leaf in self.balls.below(factor)]
        straight = all(map(all, shapes))
        if straight and len(set(leaves)) == len(leaves):
            return True, True
        if straight and len(sloped) == 2 and sloped[0] == sloped[1]:
            shape = (True, False)
        elif len(sloped) == 1 and sum(not all(shape) for shape in shapes) == 1:
            shape = self._of_atom(sloped[0]) if not all(self._of_atom(sloped[0])) else (False,) * 2
        else:
            return False, False
        low, high = self.lowering.ranges.declared.of(coefficient)
        return shape if low >= 0 else shape[::-1] if high <= 0 else (False, False)

    def knots(self, form: Form, leaf: int) -> list[float]:
        """The finite ends of the leaf's box, and where the form's known functions of it bend."""
        atoms = self.atoms
        low, high = atoms.lower.item(leaf), atoms.upper.item(leaf)
        points = np.array([max(low, -_FAR), min(high, _FAR)])
        for atom in atoms.reachable(form.terms, RANDOM):
            operator = atoms.operator(atom)
            own = operator in ("max", "test") and self.balls.below(atom) == {leaf}
            if own and self._has_fixed_knots(atom):
                arguments = atoms.compounds[atom].arguments
                gaps = [a - b for a, b in itertools.combinations(arguments, 2)] or arguments
                roots = self._roots(gaps, leaf, points)
                if operator == "test":
                    step = _BESIDE * np.maximum(np.abs(roots), 1.0)
                    roots = np.concatenate((roots - step, roots, roots + step))
                points = np.union1d(points, roots.clip(low, high))
        return [point for point in np.unique(points).tolist() if abs(point) != _FAR]

    def _roots(self, gaps: Iterable[Form], leaf: int, points: Floats) -> Floats:
        """Each gap is affine between the points."""
        found = []
        for gap in gaps:
            values = self._at(gap, leaf, points)
            before = np.flatnonzero(values[:-1] * values[1:] < 0)
            slopes = np.diff(values)[before] / np.diff(points)[before]
            roots = points[before] - values[before] / slopes
            found += [points[values == 0], roots - self._at(gap, leaf, roots) / slopes]
        return np.concatenate(found)

    def _at(self, form: Form, leaf: int, points: Floats) -> Floats:
        (values,) = substitute(self.atoms, [form], {leaf: points}, len(points), RANDOM)
        return forms.constant_of(values)

    def far_slope(self, form: Form, leaf: int, sign: float) -> Form:
        """The form's growth per unit as the leaf goes without limit in that direction."""
        held = [(a, w) for a, w in form.terms.items() if leaf in self.balls.below(a)]
        return Form.combine((w, self._far_slope(a, leaf, sign)) for a, w in held)

    def _far_slope(self, atom: int, leaf: int, sign: float) -> Form:
        atoms, span = self.atoms, self.atoms.span(atom)
        operator = atoms.operator(atom)
        if operator is None or operator in CONDITIONS:
            return Form(sign if operator is None else 0.0)
        if operator == "max":
            arguments = atoms.compounds[atom].arguments
            slopes = [self.far_slope(argument, leaf, sign) for argument in arguments]
            return operations.largest(atoms, slopes, span)
        coefficient, held = self.factored(atom)
        steps = [factor for factor in held if atoms.operator(factor) in CONDITIONS]
        sloped = [factor for factor in held if factor not in steps]
        if (
            operator != "product"
            or len(sloped) > 1
            or any(self.balls.below(step) != {leaf} for step in steps)
        ):
            end = "high" if sign > 0 else "low"
            raise error(
                "needs-box",
                f"{self.lowering.written(atom)} is not linear far out, so "
                f"`{atoms.leaf_name(leaf)}` needs a `{end}`",
                span,
                f"close the box, as in `within Wasserstein(δ, {end} = …)`",
            )
        far = np.array([sign * _FAR])
        height = math.prod(self._at(Form.of(step), leaf, far).item() for step in steps)
        slope = self._far_slope(sloped[0], leaf, sign) if sloped else Form()
        return operations.times(atoms, coefficient * height, slope, span)

    def not_convex(self, atom: int) -> ModelError:
        names = self.balls.names(self.balls.below(atom))
        if self.atoms.operator(atom) in CONDITIONS:
            hint = "state its probability alone, with a fixed level: `P(…) >= 95%`"
        else:
            hint = (
                "a `max` or `abs` must be a cost and a `min` a gain: check its sign, and "
                "`minimize` against `maximize`; without the `ambiguity`, any shape works"
            )
        message = f"{self.lowering.written(atom)} is not convex in {names}, as a worst case needs"
        return error("not-convex", message, self.atoms.span(atom), hint)
