"""Reads a row as a chance constraint: comparisons that must hold together, with a probability."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

from scmdsl.algebra import conditions
from scmdsl.algebra.atoms import CONDITIONS, Atoms
from scmdsl.algebra.describe import describe_comparison, percent
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Test
from scmdsl.diagnostics import Span
from scmdsl.reformulate.lowering import Row
from scmdsl.reformulate.structure import pieces


@dataclass(frozen=True)
class Part:
    """`form <= 0`, or `< 0` if strict."""

    form: Form
    strict: bool


@dataclass(frozen=True)
class Chance:
    """P(event) >= level. `parts` is the event as comparisons that all hold, if it is that.

    `weight` is the size of the probability's coefficient as written.
    """

    event: Form
    parts: list[Part] | None
    level: float
    weight: float
    owner: int
    span: Span | None

    def describe(self, atoms: Atoms) -> str:
        shown = [
            describe_comparison(atoms, p.form, "<" if p.strict else "<=")
            for p in (self.parts or [])[:3]
        ]
        return f"P({' and '.join(shown)}) >= {percent(self.level)}"


def tidy_level(level: float) -> float:
    """1 - 0.05 is the level 0.95, but 2/300 rounded up would ask for one outcome more."""
    rounded = round(level, 14)
    return rounded if abs(rounded - level) <= 4e-16 else level


def read_chance(atoms: Atoms, row: Row) -> Chance | None:
    if len(row.form.terms) != 1 or row.is_objective:
        return None
    ((atom, weight),) = row.form.terms.items()
    event = atoms.compounds[atom].arguments[0] if atoms.operator(atom) == "E" else Form()
    if len(event.terms) != 1:
        return None
    ((inner, scale),) = event.terms.items()
    factors = atoms.factors(inner)
    if not all(atoms.operator(factor) in CONDITIONS for factor in factors):
        return None
    event = conditions.junction(atoms, "all", list(map(Form.of, factors)), row.span)
    weight, level = weight * scale, -row.form.constant / (weight * scale)
    if weight > 0:
        event, level = conditions.opposite(atoms, event, row.span), 1 - level
    return Chance(event, _parts(atoms, event), tidy_level(level), abs(weight), row.owner, row.span)


def _parts(atoms: Atoms, event: Form) -> list[Part] | None:
    whole = atoms.compounds.get(event.atom) if event.atom is not None else None
    found = []
    for condition in whole.arguments if whole and whole.operator == "all" else (event,):
        test = atoms.compounds.get(condition.atom) if condition.atom is not None else None
        if test is None or test.operator != "test":
            return None
        form, sign = test.arguments[0], cast(Test, test.detail).sign
        if sign == "!=":
            return None
        for side in (form, -form) if sign == "==" else (form,):
            found += [Part(piece, sign == "<") for piece in pieces(atoms, side) or [side]]
    return found
