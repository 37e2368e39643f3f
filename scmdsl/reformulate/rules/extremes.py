"""`max` of decisions, and so `min` and `abs`."""

from scmdsl.algebra.form import Form
from scmdsl.reformulate.lowering import Lowering, Side


def epigraph(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """Where less is better: t >= each argument."""
    if side is not Side.ABOVE:
        return None
    arguments = lowering.atoms.compounds[atom].arguments
    floor = max((form.constant for form in arguments if not form.terms), default=-float("inf"))
    top = lowering.column("top", floor)
    for argument in arguments:
        if argument.terms:
            lowering.require(argument - top)
    lowering.record(
        "epigraph",
        lowering.atoms.span(atom),
        lambda: ", ".join(
            f"{lowering.show(top)} >= {lowering.show(form)}" for form in arguments[:4]
        ),
        "The model gains from a smaller value here, so it settles on the largest of them.",
    )
    return top


def select(lowering: Lowering, atom: int, side: Side) -> Form:
    """Where more is better: t <= the argument that a binary picks."""
    arguments, span = lowering.atoms.compounds[atom].arguments, lowering.atoms.span(atom)
    top = epigraph(lowering, atom, Side.ABOVE) if side is Side.EXACT else None
    top = top or lowering.column("top")
    if len(arguments) == 2:
        picks = lowering.binaries("pick", 1)
        picks.append(1.0 - picks[0])
    else:
        picks = lowering.binaries("pick", len(arguments))
        lowering.require(Form.total(picks) - 1.0, "==")
    purpose = f"{lowering.written(atom)} is not convex here and is modelled with binaries"
    for argument, pick in zip(arguments, picks, strict=True):
        if len(arguments) <= 16:
            gaps = [other - argument for other in arguments if other is not argument]
        else:
            gaps = [Form.of(atom) - argument]
        big = max(0.0, *(lowering.ranges.big_m(gap, span, purpose) for gap in gaps))
        lowering.require(top - argument - (1.0 - pick) * big)
    lowering.record(
        "selection",
        span,
        lambda: f"{lowering.show(top)} <= the one of {len(arguments)} values that binaries pick",
        "The model gains from a larger value here, so it picks the largest. Each big-M is the "
        "widest gap that the bounds allow.",
    )
    return top
