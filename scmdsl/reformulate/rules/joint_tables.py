"""The last resort for a function of a few bounded integer expressions: a binary per combination."""

from __future__ import annotations

import math

import numpy as np

from scmdsl.algebra.atoms import DECIDED, REAL, WORST
from scmdsl.algebra.form import Form
from scmdsl.diagnostics import error, note
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.rules import tables
from scmdsl.reformulate.structure import directions, function_of, holds_operator

_MOST_COMBINATIONS = 2000


def of_record(lowering: Lowering, atom: int, side: Side) -> Form | None:
    is_record = holds_operator(lowering.atoms, [atom], "late")
    return joint_table(lowering, atom, side) if is_record else None


def joint_table(lowering: Lowering, atom: int, side: Side) -> Form | None:
    bases, span = _bases(lowering, atom), lowering.atoms.span(atom)
    ends = [lowering.ranges.tight(base) for base in bases]
    if len(bases) < 2 or not math.prod(high - low + 1 for low, high in ends) <= _MOST_COMBINATIONS:
        return None
    axes = [np.arange(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1.0) for low, high in ends]
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    values = tables.values_at(lowering, atom, dict(zip(bases, grid, strict=True)))
    defined, names = np.isfinite(values), ", ".join(f"`{lowering.show(base)}`" for base in bases)
    what = f"{lowering.written(atom)} is undefined for"
    if not defined.any():
        raise error("undefined", f"{what} all values of {names}", span, "widen their bounds")
    if not defined.all():
        message = f"{what} {(~defined).sum()} combinations of {names}, so those are ruled out"
        lowering.ledger.say(note("ruled-out", message, span))
        lowering.ranges.leaned_on_rows = True  # what rules values out belongs in a conflict
    columns = lowering.columns("values_are", int(defined.sum()), 0, 1, True)
    picks = list(map(Form.of, columns.tolist()))
    lowering.require(Form.total(picks) - 1.0, "==")
    for base, points in zip(bases, grid[:, defined], strict=True):
        tables.tie_to_picks(lowering, base, points, columns)
    lowering.record(
        "joint table",
        span,
        lambda: f"a binary for each of {len(picks)} combinations of {names}".replace("`", ""),
        "It depends on the decisions through these integers only, so its values can be listed.",
    )
    heights = np.where(np.abs(values) > 1e-12, values, 0.0)[defined].tolist()
    return Form.combine(zip(heights, picks, strict=True))


def _bases(lowering: Lowering, atom: int) -> list[Form]:
    """Integer expressions that share no decision, and together settle the atom."""
    atoms = lowering.atoms
    # A bad subscript is an error, never a value to rule out.
    inside = (a for a in atoms.reachable([atom], DECIDED) if a in atoms.compounds)
    if atoms.has(atom, REAL | WORST) or any(
        (called := function_of(atoms, a)) and called.complain for a in inside
    ):
        return []
    sums = directions(atoms, atom)
    bases = [base for form in sums if (base := tables.in_whole_steps(lowering, form))]
    leaves = [leaf for form in sums for leaf in form.terms]
    apart = len(bases) == len(sums) and len(set(leaves)) == len(leaves)
    return bases if apart else list(map(Form.of, sorted(set(leaves))))
