"""Products with a binary factor, as linear rows."""

import math

from scmdsl.algebra import operations
from scmdsl.algebra.form import Form
from scmdsl.reformulate.lowering import Lowering, Side


def ungroup(lowering: Lowering, atom: int, side: Side) -> Form:
    return lowering.atoms.compounds[atom].arguments[0]


def by_binary(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """p = b·f for binary b and f in low..high: p >= low·b, p >= f − high·(1 − b), and mirrored."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    factors = list(atoms.factors(atom))
    binary = next(filter(atoms.is_binary, factors), None)
    if binary is None:
        return None
    factors.remove(binary)
    switch, rest = Form.of(binary), operations.monomial(atoms, factors, span)
    low, high = lowering.ranges.least(rest), lowering.ranges.most(rest)
    if not math.isfinite(high - low):
        return None
    product = lowering.column("product", min(low, 0.0), max(high, 0.0))
    if side is not Side.BELOW:
        lowering.require(switch * low - product)
        lowering.require(rest - (1.0 - switch) * high - product)
    if side is not Side.ABOVE:
        lowering.require(product - switch * high)
        lowering.require(product - rest + (1.0 - switch) * low)
    lowering.record(
        "product with a binary",
        span,
        lambda: (
            f"linear rows that make {lowering.show(product)} equal to {lowering.show(rest)} "
            f"if {lowering.show(switch)} is 1, and 0 if not"
        ),
        "The other factor is bounded, so its bounds can switch each row off.",
    )
    return product
