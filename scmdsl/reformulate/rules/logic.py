"""Conditions on decisions, as binaries."""

import math
from typing import cast

import numpy as np

from scmdsl.algebra import operations
from scmdsl.algebra.atoms import REAL, Atom
from scmdsl.algebra.conditions import comparison
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Test
from scmdsl.diagnostics import ModelError, error
from scmdsl.reformulate.lattice import step_of, whole_below
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.rules.joint_tables import joint_table
from scmdsl.reformulate.structure import function_of

# How far a real value must pass a threshold to count as beyond it; more than the plan's tolerance.
STRICT = 4e-6


def margin(threshold: float) -> float:
    return STRICT * max(1.0, abs(threshold))


def strictly(lowering: Lowering, form: Form, strict: bool, by: float | None = None) -> Form:
    """A form that is at most 0 where this one is, or, if `strict`, where it is below 0.

    Integers pass by a whole step, and anything else `by` a margin.
    """
    if not strict:
        return form
    if step := step_of(lowering.atoms, form):
        return Form(float((whole_below(form.constant / step) + 1) * step), form.terms)
    return form + (margin(form.constant) if by is None else by)


def refuse_real(lowering: Lowering, atom: int, side: Side) -> None:
    atoms = lowering.atoms
    form = atoms.compounds[atom].arguments[0]
    if atom < lowering.model.written and atoms.has(atom, REAL) and step_of(atoms, form) is None:
        name = atoms.leaf_name(atoms.leaves([atom], REAL)[0])
        hint = (
            "give each comparison that must hold its own constraint; to let a binary `on` switch "
            "one, write `a <= b + M * (1 - on)`, where M is the most that a can exceed b by"
        )
        if len(form.terms) == 1 and form.constant == 0:
            hint = (
                f"make it `integer`, or add a binary `on` with the constraint `least * on <= "
                f"{name} <= most * on`, and test `on`"
            )
        raise error(
            "condition-on-real",
            f"{lowering.written(atom)} tests the real decision `{name}`, which a condition "
            "cannot do",
            atoms.span(atom),
            hint,
        )


def indicator(lowering: Lowering, atom: int, side: Side) -> Form:
    """b = 1 forces the comparison if more of it is better; b = 0 forces its opposite if less is."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    compound = atoms.compounds[atom]
    form, (sign, tolerance) = compound.arguments[0], cast(Test, compound.detail)
    if sign in ("==", "!="):
        apart = Form.total(comparison(atoms, part, "<", span, tolerance) for part in (form, -form))
        return apart if sign == "!=" else 1.0 - apart
    if sign == "<":
        return 1.0 - comparison(atoms, -form, "<=", span, tolerance)
    step = step_of(atoms, form)
    if step is None:
        beyond = margin(form.constant)
    else:
        last = whole_below((min(tolerance, float(step) / 4) - form.constant) / step)
        form, beyond = Form(-float(last), (form / float(step)).terms), 1.0
    (holds,) = lowering.binaries("holds", 1)
    purpose = f"{lowering.written(atom)} is modelled with a binary"
    if side is not Side.ABOVE:
        lowering.require(
            form - (1.0 - holds) * max(lowering.ranges.big_m(form, span, purpose), 0.0)
        )
    if side is not Side.BELOW:
        big = max(lowering.ranges.big_m(beyond - form, span, purpose), 0.0)
        lowering.require(beyond - form - holds * big)
    lowering.record(
        "indicator",
        span,
        lambda: f"a binary {lowering.show(holds)} that is 1 where {lowering.show(Form.of(atom))}",
        "Big-M rows tie the binary to the comparison; each M comes from the bounds.",
    )
    return holds


def junction(lowering: Lowering, atom: int, side: Side) -> Form:
    compound = lowering.atoms.compounds[atom]
    every = compound.operator == "all"
    # `any` is `all` on the complements.
    parts = [part if every else 1.0 - part for part in compound.arguments]
    (holds,) = lowering.binaries("holds", 1)
    side = side if every else side.times(-1)
    if side is not Side.ABOVE:
        for part in parts:
            lowering.require(holds - part)
    if side is not Side.BELOW:
        lowering.require(Form.total(parts) - (len(parts) - 1.0) - holds)
    lowering.record(
        "logic",
        lowering.atoms.span(atom),
        lambda: f"a binary that is 1 where {compound.operator} of {len(parts)} conditions hold",
        "Linear rows on the conditions' own binaries allow no other value.",
    )
    return holds if every else 1.0 - holds


def choice(lowering: Lowering, atom: int, side: Side) -> Form:
    """`if c then a else b` is b + c·(a − b); a term that may be undefined keeps its own `if`."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    test, *branches = atoms.compounds[atom].arguments
    if not all(math.isfinite(branch.constant) for branch in branches):
        hint = "use a finite value, or a constraint"
        raise error("unsupported", "a branch that a decision chooses is not finite", span, hint)
    kept, safe = [], []
    for place, branch in enumerate(branches):
        risky, rest = branch.split(lambda term: _risk_in(lowering, term) is not None)
        safe.append(rest)
        for term, weight in risky.terms.items():
            pair = (Form.of(term), Form())[:: 1 - 2 * place]
            guarded = atoms.intern(Atom("choice", (test, *pair)), span)
            if guarded == atom:
                if (tabulated := joint_table(lowering, atom, side)) is not None:
                    return tabulated
                raise _unguardable(lowering, cast(int, _risk_in(lowering, term)))
            kept.append(Form.of(guarded, weight))
    return Form.total([*kept, safe[1], operations.times(atoms, test, safe[0] - safe[1], span)])


def _unguardable(lowering: Lowering, atom: int) -> ModelError:
    return error(
        "unsupported",
        f"{lowering.written(atom)} may be undefined where its branch is not taken",
        lowering.atoms.span(atom),
        "keep it defined everywhere, as in `log(max(x, 1))`, or let it and the condition depend "
        "on the same bounded integer expression",
    )


def _risk_in(lowering: Lowering, term: int) -> int | None:
    inside = (atom for atom in lowering.atoms.reachable([term]) if atom in lowering.atoms.compounds)
    return next((atom for atom in inside if _may_be_undefined(lowering, atom)), None)


def _may_be_undefined(lowering: Lowering, atom: int) -> bool:
    compound, called = lowering.atoms.compounds[atom], function_of(lowering.atoms, atom)
    if called is None:
        return compound.operator == "late"
    ends = [lowering.ranges.declared.of(form) for form in compound.arguments]
    probes = [np.clip([low, high, min(max(0.0, low), high)], -100, 100) for low, high in ends]
    return called.complain is not None or bool(np.isnan(called(*np.meshgrid(*probes))).any())
