"""Conditions as expressions worth 1 or 0, with negations pushed down to the comparisons."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Literal, cast

import numpy as np

from scmdsl.algebra import forms as arrays
from scmdsl.algebra.atoms import WHOLE, Atom, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity, simplest, unpack
from scmdsl.algebra.functions import Sign, Test, holds
from scmdsl.algebra.operations import UNDEFINED, by_row, is_undefined, largest
from scmdsl.arrays import Floats, Ints, starts_of
from scmdsl.diagnostics import Span

# Sums of outcomes such as 0.1 + 0.2 must tie with 0.3.
TIE = 1e-12

_OPPOSITE: dict[Sign, Sign] = {"<=": "<", "<": "<=", "==": "!=", "!=": "=="}


def comparison(
    atoms: Atoms, form: Form, sign: Sign, span: Span | None, tolerance: float = 0.0
) -> Form:
    """The condition `form sign 0`."""
    if not form.terms or not math.isfinite(form.constant):
        return Form(float(holds(np.array(form.constant), sign, tolerance)))
    constant, weights = abs(form.constant), list(map(abs, form.terms.values()))
    # Beside a big M or a timestamp, a step of the lightest term must still count.
    tie = min(TIE * max(constant, *weights), max(1e-3 * min(weights), 1e-14 * constant))
    tolerance = max(tolerance, tie)
    return Form.of(atoms.intern(Atom("test", (form,), Test(sign, tolerance)), span, WHOLE))


def compare(
    atoms: Atoms, difference: Quantity, sign: Sign, tolerance: Floats | float, span: Span | None
) -> Quantity:
    """The conditions `difference sign 0`."""
    each = np.broadcast_to(tolerance, len(difference))
    return by_row(
        [difference],
        lambda values: holds(values, sign, tolerance),
        lambda row, forms: comparison(atoms, forms[0], sign, span, float(each[row])),
    )


def truth(atoms: Atoms, value: Quantity, span: Span | None) -> Quantity:
    """1 where the value is not 0."""

    def symbolic(_: int, forms: tuple[Form, ...]) -> Form:
        (form,) = forms
        if form.atom is not None and atoms.is_binary(form.atom):
            return form
        return comparison(atoms, form, "!=", span)

    return by_row([value], lambda values: holds(values, "!=", 0.0), symbolic)


def opposite(atoms: Atoms, condition: Form, span: Span | None) -> Form:
    compound = atoms.compounds.get(condition.atom) if condition.atom is not None else None
    if compound is None or compound.operator not in ("test", "all", "any"):
        return comparison(atoms, condition, "==", span)
    assert condition.atom is not None
    span = atoms.span(condition.atom) or span
    if compound.operator == "test":
        sign, tolerance = cast(Test, compound.detail)
        form = compound.arguments[0] if sign in ("==", "!=") else -compound.arguments[0]
        return comparison(atoms, form, _OPPOSITE[sign], span, tolerance)
    parts = [opposite(atoms, part, span) for part in compound.arguments]
    return junction(atoms, "any" if compound.operator == "all" else "all", parts, span)


def negate(atoms: Atoms, condition: Quantity, span: Span | None) -> Quantity:
    return by_row(
        [condition],
        lambda values: holds(values, "==", 0.0),
        lambda _, forms: opposite(atoms, forms[0], span),
    )


def junction(
    atoms: Atoms, operator: Literal["all", "any"], conditions: Sequence[Form], span: Span | None
) -> Form:
    """One condition that settles the matter does so even beside undefined ones."""
    settling = 0.0 if operator == "all" else 1.0
    parts: dict[Form, None] = {}
    for condition in conditions:
        if not condition.terms and condition.constant == settling:
            return Form(settling)
        if condition.atom is not None and atoms.operator(condition.atom) == operator:
            parts.update(dict.fromkeys(atoms.compounds[condition.atom].arguments))
        elif condition.terms:
            parts[condition] = None
    if is_undefined(*conditions):
        return UNDEFINED
    if len(parts) <= 1:
        return next(iter(parts), Form(1 - settling))
    ordered = tuple(sorted(parts, key=lambda form: sorted(form.terms)))
    return Form.of(atoms.intern(Atom(operator, ordered), span, WHOLE))


def junction_runs(
    atoms: Atoms,
    operator: Literal["all", "any"],
    conditions: Quantity,
    counts: Ints,
    span: Span | None,
) -> Quantity:
    """`all` or `any` over each run of rows."""
    conditions = simplest(conditions)
    if not isinstance(conditions, Forms):
        settling = 0.0 if operator == "all" else 1.0
        settled = arrays.constant_of(arrays.sum_runs((conditions == settling) * 1.0, counts)) > 0
        unknown = np.isnan(arrays.constant_of(arrays.sum_runs(conditions, counts)))
        return np.where(settled, settling, np.where(unknown, np.nan, 1 - settling))
    forms, edges = unpack(conditions), starts_of(counts).tolist()
    pairs = itertools.pairwise(edges)
    return simplest(Forms.of([junction(atoms, operator, forms[a:b], span) for a, b in pairs]))


def choose(
    atoms: Atoms, condition: Quantity, then: Quantity, otherwise: Quantity, span: Span | None
) -> Quantity:
    """An `if`, kept as such because the branch that is not taken may be undefined."""

    def symbolic(_: int, forms: tuple[Form, ...]) -> Form:
        test, first, second = forms
        if not test.terms:
            return UNDEFINED if is_undefined(test) else first if test.constant else second
        if first == second:
            return first
        if all(not form.terms and math.isfinite(form.constant) for form in (first, second)):
            return test * (first.constant - second.constant) + second.constant
        if (kink := as_kink(atoms, test, first, second, span)) is not None:
            return kink
        whole = WHOLE if atoms.is_whole(first) and atoms.is_whole(second) else 0
        return Form.of(atoms.intern(Atom("choice", forms), span, whole))

    def numeric(test: Floats, first: Floats, second: Floats) -> Floats:
        return np.where(np.isnan(test), np.nan, np.where(test != 0, first, second))

    return by_row([condition, then, otherwise], numeric, symbolic)


def as_kink(
    atoms: Atoms, test: Form, then: Form, otherwise: Form, span: Span | None
) -> Form | None:
    """`if a > b then a else b` is a `max`, as its branches meet where the test changes."""
    compound = atoms.compounds.get(test.atom) if test.atom is not None else None
    if compound is None or compound.operator != "test":
        return None
    tested, jump = compound.arguments[0], then - otherwise
    ratio = jump.ratio_to(tested) if cast(Test, compound.detail).sign in ("<", "<=") else None
    if ratio is None or not math.isclose(jump.constant, ratio * tested.constant, rel_tol=1e-12):
        return None
    if ratio < 0:
        return largest(atoms, [then, otherwise], span)
    return -largest(atoms, [-then, -otherwise], span)
