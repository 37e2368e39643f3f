"""The highest value of an expression at a plan, over the distributions in its Wasserstein balls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from scmdsl.algebra import conditions
from scmdsl.algebra.atoms import CONDITIONS
from scmdsl.algebra.form import Form
from scmdsl.algebra.intervals import Intervals
from scmdsl.diagnostics import ModelError, Span, error
from scmdsl.probability.space import Space
from scmdsl.semantics.model import Ball
from scmdsl.verify.ball_chances import Union, above, sides_of
from scmdsl.verify.ball_means import Tail, worst_mean
from scmdsl.verify.ball_points import Distribution, Terrain
from scmdsl.verify.judging import Highest, Judge, Worst


class BallJudge(Judge):
    def __init__(self, space: Space, balls: Sequence[Ball]) -> None:
        super().__init__(space)
        self.terrain, self.atoms = Terrain(space, balls), space.atoms
        self._known: dict[Form, Highest] = {}

    def highest(self, form: Form, span: Span | None) -> Highest:
        if not any(map(self.terrain.moving, form.terms)):
            return super().highest(form, span)
        terms = Form(0.0, form.terms)
        if terms not in self._known:
            self._known[terms] = self._over_balls(terms, span)
        return replace(self._known[terms], value=self._known[terms].value + form.constant)

    def _over_balls(self, form: Form, span: Span | None) -> Highest:
        atoms, terrain = self.atoms, self.terrain
        held, rest = form.split(terrain.moving)
        subjects, tails, value, distribution = [], [], 0.0, None
        for atom, weight in held.terms.items():
            scale, moving = terrain.factors(atom)
            if options := terrain.branches(atom, weight):
                others = form - Form.of(atom, weight)
                found = [self.highest(others + option, span) for option in options]
                return max(found, key=lambda each: each.value)
            operator, weight = atoms.operator(moving[0]), weight * terrain.mean(scale)
            if len(moving) > 1 or operator not in ("E", "CVaR", "Quantile"):
                raise _beyond(span)
            subject, *level = atoms.compounds[moving[0]].arguments
            if operator == "Quantile":
                part, distribution = self._quantile(subject, level[0].constant, weight, span)
                value += part
            elif operator == "E" or level[0].constant == 0:
                subjects.append(subject * weight)
            elif weight > 0:
                tails.append(Tail(subject, weight, 1 - level[0].constant))
            else:
                raise _beyond(span)
        subject, apart = Form.total(subjects).split(terrain.moving)
        if subject.terms or tails:
            chance = None if tails else self._chance(subject)
            part, distribution = chance or worst_mean(terrain, subject, tails)
            value += part
        plain = super().highest(rest + self.of("E", (apart,), span), span)
        return Worst(plain.value + float(f"{value:.14g}"), plain.doubt, distribution)

    def _chance(self, subject: Form) -> tuple[float, Distribution | None] | None:
        atoms = self.atoms
        (atom, weight), *others = subject.terms.items()
        factors = atoms.factors(atom)
        if others or not all(atoms.operator(factor) in CONDITIONS for factor in factors):
            return None
        event = conditions.junction(atoms, "all", list(map(Form.of, factors)), None)
        event = self._possible(event if weight > 0 else conditions.opposite(atoms, event, None))
        distribution = None
        if not any(map(self.terrain.moving, event.terms)):
            chance = self.terrain.mean(event)
        elif (sides := sides_of(self.terrain, event)) is not None:
            union = Union(self.terrain, sides)
            chance, distribution = union.highest()[0], union.distribution()
        else:
            return None
        return weight * (chance if weight > 0 else 1 - chance), distribution

    def _possible(self, event: Form) -> Form:
        """Without the alternatives that cannot happen anywhere in the box."""
        if event.atom is None or self.atoms.operator(event.atom) != "any":
            return event
        ranges, kept = Intervals(self.atoms), []
        for part in self.atoms.compounds[event.atom].arguments:
            sides = sides_of(self.terrain, part)
            if sides is None or any(ranges.of(side.form)[1] >= side.edge for side in sides):
                kept.append(part)
        return conditions.junction(self.atoms, "any", kept, None)

    def _quantile(
        self, subject: Form, level: float, weight: float, span: Span | None
    ) -> tuple[float, Distribution]:
        sides = above(self.terrain, subject if weight > 0 else -subject)
        if sides is None:
            raise _beyond(span)
        union = Union(self.terrain, sides)
        found = union.quantile(level if weight > 0 else 1 - level)
        return abs(weight) * float(f"{found:.13g}"), union.distribution(
            found - 1e-12 * max(abs(found), 1.0)
        )


def _beyond(span: Span | None) -> ModelError:
    return error("no-worst-case", "its worst case over the ball is not known", span)
