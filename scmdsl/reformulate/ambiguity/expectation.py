"""The worst expectation in one stage: min over λ of λδ + the mean of sup [cost − λ·distance].

Under the 1-norm the supremum splits over terms that share no leaf, and passes through a `max`.
What is left is affine, as in Mohajerin Esfahani and Kuhn's program, or peaks at a few corners.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, RECOURSE
from scmdsl.algebra.describe import number
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Span, error
from scmdsl.reformulate.ambiguity.balls import alike, balls_of, distinct
from scmdsl.reformulate.ambiguity.shapes import Shapes
from scmdsl.reformulate.lowering import Lowering
from scmdsl.reformulate.outcomes import Outcomes, random_leaves
from scmdsl.reformulate.rules.expectation import expect

_MOST_ROWS = 2_000_000
_MOST_STEPS = 20_000


@dataclass
class _Shared:
    """`prices` has each ball's λ. `steps` and `rows` count the work on coupled leaves."""

    lowering: Lowering
    shapes: Shapes
    prices: dict[str, Form]
    span: Span | None
    steps: int = 0
    rows: int = 0


def worst_mean(lowering: Lowering, subject: Form, span: Span | None) -> Form:
    balls = balls_of(lowering)
    used = {balls.of[leaf].name: balls.of[leaf] for leaf in balls.within(subject)}
    prices = {name: lowering.column("distance_price", 0.0) for name in used}
    shared = _Shared(lowering, Shapes(lowering), prices, span)
    parts = [prices[name] * ball.radius for name, ball in used.items()]
    parts.append(expect(lowering, subject.split(balls.below)[1], span))
    parts += [_mean_peak(shared, component) for component in balls.components(subject)]
    if used:
        budget = " + ".join(f"{number(ball.radius)}·λ" for ball in used.values())
        lowering.record(
            "worst expectation",
            span,
            lambda: f"{budget} + the mean over observations of sup [cost − λ·distance], λ >= 0",
            "Mohajerin Esfahani and Kuhn: with a price λ on distance, each observation moves to "
            "its worst point. Under the 1-norm each member stays, or goes to an end or a knot.",
        )
    return Form.total(parts)


def _mean_peak(shared: _Shared, component: Form) -> Form:
    lowering, balls = shared.lowering, shared.shapes.balls
    moving, paired, _ = balls.sort(random_leaves(lowering, [component]))
    table = distinct(balls.observations([*moving, *paired], shared.span))
    means = []
    for rows in alike(table, paired):
        given = Outcomes({z: table.values[z][rows[:1]] for z in paired}, np.ones(1), False)
        (form,) = forms.unpack(given.evaluate(lowering, [component])[0])
        centres = {leaf: table.values[leaf][rows] for leaf in moving}
        form = factors_at_their_mean(shared.shapes, shared.shapes.plain(form), shared.span)
        peaks = _Peaks(shared, centres, len(rows)).of(form)
        means.append(Outcomes({}, table.weights[rows], False).mean(peaks))
    return Form.total(means)


def factors_at_their_mean(shapes: Shapes, form: Form, span: Span | None) -> Form:
    """With the same expectation under every distribution in the balls."""
    lowering, atoms = shapes.lowering, shapes.atoms
    parts = [(1.0, Form(form.constant))]
    for atom, weight in form.terms.items():
        term = Form.of(atom)
        coefficient, held = shapes.factored(atom)
        core = operations.monomial(atoms, held, atoms.span(atom))
        free = atoms.flags_of(coefficient) & RANDOM and not atoms.has(atom, RECOURSE)
        if held and free and lowering.space.independent(coefficient, core):
            mean = expect(lowering, coefficient, span)
            term = operations.times(atoms, mean, core, atoms.span(atom))
        for factor in term.terms if held else ():
            _refuse_moments(shapes, factor)
        parts.append((weight, term))
    return Form.combine(parts)


def _refuse_moments(shapes: Shapes, atom: int) -> None:
    atoms = shapes.atoms
    for leaf in atoms.leaves([atom]):
        if atoms.has(leaf, AMBIGUOUS) and leaf not in shapes.balls.of:
            raise error(
                "unsupported",
                f"{shapes.lowering.written(atom)} mixes a Wasserstein ball with `Moments`",
                atoms.span(atom),
                f"give `{atoms.leaf_name(leaf)}` a distribution",
            )


class _Peaks:
    """For each of some observations, an upper limit on sup [form − λ·distance] that can be met."""

    def __init__(self, shared: _Shared, centres: dict[int, Floats], size: int) -> None:
        self.shared, self.centres, self.size = shared, centres, size
        self.lowering, self.shapes = shared.lowering, shared.shapes
        self.atoms, self.balls = shared.shapes.atoms, shared.shapes.balls
        # Different choices in a chain of kinks often leave the same sum to deal with.
        self._known: dict[Form, Quantity] = {}

    def of(self, form: Form) -> Quantity:
        parts = [forms.repeat(self._mean(form.split(self.balls.below)[1]), self.size)]
        for component in self.balls.components(form):
            key = Form(0.0, {a: float(f"{w:.13g}") for a, w in component.terms.items()})
            if key not in self._known:
                self._known[key] = self._of_component(component)
            parts.append(self._known[key])
        return forms.add(parts)

    def _mean(self, form: Form) -> Form:
        return expect(self.lowering, form, self.shared.span)

    def _price(self, leaf: int) -> Form:
        return self.shared.prices[self.balls.of[leaf].name]

    def _of_component(self, form: Form) -> Quantity:
        self.lowering.model.evaluator.clock.check()
        if (slopes := self.shapes.slopes(form)) is not None:
            return forms.add([self._affine(a, self._mean(slope)) for a, slope in slopes.items()])
        leaves = self.balls.within(form)
        coupling = [atom for atom in form.terms if len(self.balls.below(atom)) > 1]
        options = [self._options(atom, form.terms[atom]) for atom in coupling]
        if not coupling or None in options or 3 ** len(leaves) <= 2 ** len(coupling):
            return self._corners(form, leaves)
        at = max(range(len(coupling)), key=lambda k: len(self.balls.below(coupling[k])))
        rest = form - Form.of(coupling[at], form.terms[coupling[at]])
        self._spend(len(options[at] or ()), coupling[at])
        return self._highest([self.of(rest + option) for option in options[at] or ()])

    def _options(self, atom: int, weight: float) -> list[Form] | None:
        # The worst case cannot choose a piece after seeing an independent quantity.
        if any(leaf not in self.balls.of for leaf in self.atoms.leaves([atom], RANDOM)):
            return None
        return self.shapes.options(atom, weight)

    def _spend(self, count: int, atom: int) -> None:
        shared = self.shared
        shared.steps, shared.rows = shared.steps + count, shared.rows + count * self.size
        if shared.steps > _MOST_STEPS or shared.rows > _MOST_ROWS:
            raise error(
                "too-large",
                f"{self.lowering.written(atom)} ties too many members together to list its "
                "worst cases",
                self.atoms.span(atom),
                "put a `recourse` in place of each `max`, bounded below by its arguments: worst "
                "cases are then generated as needed",
            )

    def _highest(self, options: list[Quantity]) -> Quantity:
        top = Forms.of_atoms(self.lowering.columns("peak", self.size))
        for option in options:
            self.lowering.require(forms.subtract(option, top), span=self.shared.span)
        return top

    def _affine(self, leaf: int, slope: Form) -> Quantity:
        centres, span = self.centres[leaf], self.shared.span
        parts = [forms.scale(forms.repeat(slope, self.size), centres)]
        for sign, end in ((1.0, self.atoms.upper[leaf]), (-1.0, self.atoms.lower[leaf])):
            if self.lowering.ranges.declared.of(slope * sign)[1] <= 0:
                continue
            gain = slope * sign - self._price(leaf)
            if math.isinf(end):
                self.lowering.require(gain, span=span)
            else:
                gain = operations.largest(self.atoms, [gain, Form()], span)
                parts.append(forms.scale(forms.repeat(gain, self.size), np.abs(end - centres)))
        return forms.add(parts)

    def _corners(self, form: Form, leaves: list[int]) -> Quantity:
        self.shapes.require_convex(form)
        places = [[None, *self.shapes.knots(form, leaf)] for leaf in leaves]
        if len(leaves) > 1:
            widest = max(form.terms, key=lambda atom: len(self.balls.below(atom)))
            self._spend(math.prod(map(len, places)), widest)
        for leaf in leaves:
            for sign, end in ((1.0, self.atoms.upper[leaf]), (-1.0, self.atoms.lower[leaf])):
                if math.isinf(end):
                    slope = self._mean(self.shapes.far_slope(form, leaf, sign))
                    self.lowering.require(slope - self._price(leaf), span=self.shared.span)
        corners = (dict(zip(leaves, c, strict=True)) for c in itertools.product(*places))
        return self._highest([self._at(form, corner) for corner in corners])

    def _at(self, form: Form, corner: dict[int, float | None]) -> Quantity:
        """A leaf without a place stays where it was observed."""
        size = self.size if None in corner.values() else 1
        values = {
            leaf: self.centres[leaf] if place is None else np.full(size, place)
            for leaf, place in corner.items()
        }
        (cost,) = substitute(self.atoms, [form], values, size, RANDOM)
        if not np.isfinite(forms.constant_of(cost)).all():
            message = f"this is undefined somewhere in the box of {self.balls.names(corner)}"
            raise error("undefined", message, self.shared.span, "narrow `low` and `high`")
        if self.atoms.flags_of(cost) & RANDOM:
            cost = Forms.of([self._mean(each) for each in forms.unpack(cost)])
        parts = [forms.take(cost, np.arange(self.size) % size)]
        for leaf, place in corner.items():
            if place is not None:
                price = forms.repeat(self._price(leaf), self.size)
                parts.append(forms.scale(price, -np.abs(place - self.centres[leaf])))
        return forms.add(parts)
