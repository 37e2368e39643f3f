"""Smooth nonlinear terms, which go to SCIP as they are once their arguments are lowered."""

import math
from dataclasses import dataclass

from scmdsl.algebra.atoms import Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import COS, EXP, LOG, POWER, SIN, SQRT
from scmdsl.algebra.operations import call_atom, times
from scmdsl.diagnostics import error
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.structure import exponent_of, function_of

_SMOOTH = (POWER, EXP, LOG, SQRT, SIN, COS)
# Deeper nests are broken by a column, so that no later walk overflows the stack.
_DEEPEST = 15
# Longer sums get a column too, as SCIP would multiply them out.
_LONGEST = 50


@dataclass
class _Depth:
    level: int = 0


def _keep(lowering: Lowering, atom: int, made: Atom, sides: list[Side]) -> Form:
    depth = lowering.shared(_Depth)
    depth.level += 1
    try:
        arguments = tuple(
            lowering.lower_form(form, side)
            if depth.level < _DEEPEST or not form.terms
            else lowering.stand_for("inner", form, side)
            for form, side in zip(made.arguments, sides, strict=True)
        )
    finally:
        depth.level -= 1
    long = [form for form in dict.fromkeys(arguments) if len(form.terms) > _LONGEST]
    short = {form: lowering.stand_for("inner", form, Side.EXACT) for form in long}
    arguments = tuple(short.get(form, form) for form in arguments)
    span = lowering.atoms.span(atom)
    kept = lowering.atoms.intern(made._replace(arguments=arguments), span)
    lowering.smooth.add(kept)
    lowering.record(
        "nonlinear term",
        span,
        lambda: lowering.show(Form.of(atom)),
        "It is smooth, and SCIP searches it globally by branching on its range.",
    )
    return Form.of(kept)


def product(lowering: Lowering, atom: int, side: Side) -> Form:
    factors = [Form.of(factor) for factor in lowering.atoms.factors(atom)]
    # Among factors that are never negative, more of one is more of the product.
    rising = all(lowering.ranges.declared.of(factor)[0] >= 0 for factor in factors)
    sides: list[Side] = [side if rising and side is Side.ABOVE else Side.EXACT] * len(factors)
    if len(factors) == 2:
        for place, other in enumerate(reversed(factors)):
            low, high = lowering.ranges.declared.of(other)
            if other.atom not in lowering.atoms.compounds and (low >= 0 or high <= 0):
                sides[place] = side.times(1 if low >= 0 else -1)
    return _keep(lowering, atom, Atom("times", tuple(factors)), sides)


def function(lowering: Lowering, atom: int, side: Side) -> Form | None:
    compound, called = lowering.atoms.compounds[atom], function_of(lowering.atoms, atom)
    if called is None or called not in _SMOOTH:
        return None
    low = lowering.ranges.declared.of(compound.arguments[0])[0]
    degree = exponent_of(lowering.atoms, atom)
    sides = [Side.EXACT] * len(compound.arguments)
    if called is EXP or (called.increasing and (low >= 0 or side is Side.BELOW)):
        sides[0] = side
    elif degree is not None and degree > 0 and low >= 0:
        sides[0] = side if side is Side.ABOVE or degree < 1 else Side.EXACT
    elif called is POWER and degree is None:
        return _variable_power(lowering, atom)
    return _keep(lowering, atom, compound, sides)


def _variable_power(lowering: Lowering, atom: int) -> Form:
    """b^e is exp(e·log b)."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    base, exponent = atoms.compounds[atom].arguments
    if lowering.ranges.tight(base)[0] <= 0:
        hint = "give the base a lower bound above 0, or make the exponent a bounded integer"
        raise error("unsupported", f"{lowering.written(atom)} needs a base above 0", span, hint)
    logarithm = (
        call_atom(atoms, LOG, (base,), span) if base.terms else Form(math.log(base.constant))
    )
    return call_atom(atoms, EXP, (times(atoms, exponent, logarithm, span),), span)
