"""The spacing of an integer expression's values, which makes `<` as exact as `<=`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

from scmdsl.algebra.atoms import WHOLE, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import MOD
from scmdsl.reformulate.structure import exponent_of

_FINEST = 100_000
_DEEPEST = 20


def step_of(atoms: Atoms, form: Form, depth: int = 0) -> Fraction | None:
    """The largest number that the form's terms always add up to a multiple of, if there is one."""
    steps = []
    for atom, weight in form.terms.items():
        size, step = _fraction(weight), _of_atom(atoms, atom, depth)
        if size is None or step is None:
            return None
        steps.append(size * step)
    return _common(steps) or None


def whole_below(number: float) -> int:
    """The floor of a number that may have missed a whole one by rounding error."""
    return math.floor(number + 1e-9 + min(1e-15 * abs(number), 0.1))


def _fraction(number: float) -> Fraction | None:
    if not math.isfinite(number):
        return None
    found = Fraction(number).limit_denominator(_FINEST)
    return found if abs(found - number) <= 1e-13 * abs(number) else None


def _common(steps: Iterable[Fraction | None]) -> Fraction | None:
    known = []
    for step in steps:
        if step is None:
            return None
        known.append(step)
    denominator = math.lcm(*(step.denominator for step in known))
    if denominator > _FINEST:
        return None
    return Fraction(math.gcd(*(int(step * denominator) for step in known)), denominator)


def _of_values(atoms: Atoms, forms: Iterable[Form], depth: int) -> Fraction | None:
    """A number that every value of these forms is a multiple of."""
    steps = []
    for form in forms:
        steps += [
            _fraction(form.constant),
            step_of(atoms, form, depth + 1) if form.terms else Fraction(0),
        ]
    return _common(steps)


def _of_atom(atoms: Atoms, atom: int, depth: int) -> Fraction | None:
    compound = atoms.compounds.get(atom)
    if atoms.has(atom, WHOLE):
        return Fraction(1)
    if compound is None or depth > _DEEPEST:
        return None
    if compound.operator in ("max", "group") or compound.detail is MOD:
        return _of_values(atoms, compound.arguments, depth)
    if compound.operator == "choice":
        return _of_values(atoms, compound.arguments[1:], depth)
    factors = list(map(Form.of, compound.factors))
    if (degree := exponent_of(atoms, atom)) in range(2, 10):
        factors = [compound.arguments[0]] * int(degree or 0)
    steps = [_of_values(atoms, [factor], depth) for factor in factors]
    known = [step for step in steps if step]
    return math.prod(known, start=Fraction(1)) if steps and len(known) == len(steps) else None
