"""`floor`, `ceil`, `round` and `mod`, by one integer column."""

from scmdsl.algebra import operations
from scmdsl.algebra.atoms import COMPOUND, REAL
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import CEIL, FLOOR, MOD, ROUND
from scmdsl.reformulate.lattice import step_of, whole_below
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.rules.tables import integer_base
from scmdsl.reformulate.structure import function_of

# How far short of the next whole number a real value must stop.
_SHORT = 1e-4


def to_integer(lowering: Lowering, atom: int, side: Side) -> Form | None:
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    called, arguments = function_of(atoms, atom), atoms.compounds[atom].arguments
    if called not in (FLOOR, CEIL, ROUND, MOD):
        return None
    value = arguments[0]
    awkward = any(atoms.has(a, COMPOUND) for a in value.terms) or step_of(atoms, value) is None
    if awkward and integer_base(lowering, atom):
        return None
    if called is MOD:
        divisor = arguments[1]
        if divisor.terms or not divisor.constant:
            return None
        quotient = operations.call_atom(atoms, FLOOR, (value / divisor.constant,), span)
        return value - quotient * divisor.constant
    if called is CEIL:
        return -_floor(lowering, atom, -value, side.times(-1))
    return _floor(lowering, atom, value + 0.5 * (called is ROUND), side)


def _floor(lowering: Lowering, atom: int, value: Form, side: Side) -> Form:
    """n <= value < n + 1, of which only the side that the model pushes against is needed."""
    whole, step = lowering.column("whole", integer=True), step_of(lowering.atoms, value)
    if step is not None:
        # The value lies on a lattice; move it down onto one that includes the integers.
        grain = step.denominator
        value = Form(whole_below(value.constant * grain) / grain, value.terms)
    if side is not Side.ABOVE:
        lowering.require(whole - value)
    if side is not Side.BELOW:
        lowering.require(value - whole - 1.0 + (1 / step.denominator if step else _SHORT))
    exact = step is not None or side is Side.BELOW
    near = "real" if lowering.atoms.has(atom, REAL) else "irregular"
    lowering.record(
        "rounding",
        lowering.atoms.span(atom),
        lambda: f"an integer {lowering.show(whole)} within 1 of {lowering.show(value)}",
        "Only one whole number lies that close on that side."
        if exact
        else f"A {near} value has no last point before a step, so it stops {_SHORT:g} short of it.",
        "exact" if exact else "approximate",
    )
    return whole
