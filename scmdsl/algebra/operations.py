"""Nonlinear operations on arrays of expressions. Rows that are plain numbers fold to numbers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from scmdsl import limits
from scmdsl.algebra import forms as arrays
from scmdsl.algebra.atoms import DECIDED, RANDOM, WHOLE, Atom, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity, as_forms, simplest, unpack
from scmdsl.algebra.functions import POWER, Function, Late
from scmdsl.arrays import Floats, Ints, runs, starts_of
from scmdsl.diagnostics import Span, error

UNDEFINED = Form(math.nan)


def by_row(
    arguments: Sequence[Quantity],
    numeric: Callable[..., Floats],
    symbolic: Callable[[int, tuple[Form, ...]], Form],
) -> Quantity:
    """`numeric` on the rows where every argument is a number, `symbolic` on each other row."""
    tidy = [simplest(argument) for argument in arguments]
    open_rows = [argument.counts > 0 for argument in tidy if isinstance(argument, Forms)]
    if not open_rows:
        return numeric(*tidy)
    rows = np.flatnonzero(np.logical_or.reduce(open_rows))
    arrays.refuse_beyond_limit(len(rows), limits.ATOMS)
    columns = [unpack(arrays.take(argument, rows)) for argument in tidy]
    made = Forms.of(list(map(symbolic, rows.tolist(), zip(*columns, strict=True))))
    size = len(tidy[0])
    if len(rows) == size:
        return made
    constant = numeric(*map(arrays.constant_of, tidy)).copy()
    constant[rows] = made.constant
    counts = np.zeros(size, dtype=np.int64)
    counts[rows] = made.counts
    return Forms(constant, starts_of(counts), made.atoms, made.weights)


def is_undefined(*forms: Form) -> bool:
    return any(math.isnan(form.constant) for form in forms)


def product_atom(atoms: Atoms, factors: Sequence[int], span: Span | None) -> int:
    """The atom for a product of atoms, none of which is itself a product."""
    if len(factors) > limits.FACTORS:
        message = f"this product has more than {limits.FACTORS:,} factors"
        raise error("too-large", message, span, "write a power with `^`, or add logarithms")
    kept: list[int] = []
    for factor in sorted(factors):
        if not (kept and kept[-1] == factor and atoms.is_binary(factor)):
            kept.append(factor)
    if len(kept) == 1:
        return kept[0]
    whole = WHOLE if all(atoms.has(factor, WHOLE) for factor in kept) else 0
    return atoms.intern(Atom("product", factors=tuple(kept)), span, whole)


def monomial(atoms: Atoms, factors: Sequence[int], span: Span | None) -> Form:
    return Form.of(product_atom(atoms, factors, span)) if factors else Form(1.0)


def multiply(atoms: Atoms, left: Quantity, right: Quantity, span: Span | None) -> Quantity:
    if not isinstance(left, Forms):
        return arrays.scale(right, left)
    if not isinstance(right, Forms):
        return left.scale(right)
    left, right = left.tidy(), right.tidy()
    both = atoms.rows_with(left, DECIDED) & atoms.rows_with(right, DECIDED)
    if both.any():
        left, right = (_grouped(atoms, side, np.flatnonzero(both), span) for side in (left, right))
    counts = left.counts * right.counts
    arrays.refuse_beyond_limit(int(counts.sum()))
    atoms.reserve(int(counts.sum()))
    partners = right.counts[left.rows]
    first = np.repeat(np.arange(len(left.atoms)), partners)
    second = runs(right.starts[left.rows], partners)
    products = [
        product_atom(atoms, atoms.factors(a) + atoms.factors(b), span)
        for a, b in zip(left.atoms[first].tolist(), right.atoms[second].tolist(), strict=True)
    ]
    crossed = Forms(
        -left.constant * right.constant,  # the two scaled sides below both count it
        starts_of(counts),
        np.array(products, dtype=np.int64),
        left.weights[first] * right.weights[second],
    )
    return simplest(arrays.add([crossed, left.scale(right.constant), right.scale(left.constant)]))


def _grouped(atoms: Atoms, side: Forms, rows: Ints, span: Span | None) -> Forms:
    """Keep sums of decisions whole, so that `sum(x) * sum(y)` is one product and not n²."""
    rows = rows[(side.counts[rows] > 1) & ~atoms.rows_with(side, RANDOM)[rows]]
    if not len(rows):
        return side
    forms = unpack(side)
    for row in rows.tolist():
        whole = WHOLE if atoms.is_whole(forms[row]) else 0
        forms[row] = Form.of(atoms.intern(Atom("group", (forms[row],)), span, whole))
    return Forms.of(forms)


def times(atoms: Atoms, left: Form, right: Form, span: Span | None = None) -> Form:
    """`multiply` for one pair of forms."""
    if not left.terms:
        return right * left.constant
    if not right.terms:
        return left * right.constant
    return unpack(multiply(atoms, Forms.of([left]), Forms.of([right]), span))[0]


def divide(atoms: Atoms, left: Quantity, right: Quantity, span: Span | None) -> Quantity:
    right = simplest(right)
    if isinstance(right, Forms):
        return multiply(atoms, left, power(atoms, right, np.full(len(right), -1.0), span), span)
    divisors = np.where(right == 0, np.nan, right)
    if not isinstance(left, Forms):
        return left / divisors
    weights = left.weights / np.repeat(divisors, left.counts)
    return Forms(left.constant / divisors, left.starts, left.atoms, weights)


def power(atoms: Atoms, base: Quantity, exponent: Quantity, span: Span | None) -> Quantity:
    def symbolic(_: int, forms: tuple[Form, ...]) -> Form:
        root, degree = forms
        if not degree.terms and degree.constant in (0, 1):
            return root if degree.constant else Form(1.0)
        if (
            not degree.terms
            and degree.constant > 0
            and root.atom is not None
            and atoms.is_binary(root.atom)
        ):
            return root
        return call_atom(atoms, POWER, forms, span)

    return by_row([base, exponent], POWER, symbolic)


def call(
    atoms: Atoms, function: Function, arguments: Sequence[Quantity], span: Span | None
) -> Quantity:
    return by_row(arguments, function, lambda _, forms: call_atom(atoms, function, forms, span))


def call_atom(atoms: Atoms, function: Function, forms: tuple[Form, ...], span: Span | None) -> Form:
    if is_undefined(*forms):
        return UNDEFINED
    return Form.of(atoms.intern(Atom("call", forms, function), span, WHOLE * function.whole))


def late(atoms: Atoms, field: Late, arguments: Sequence[Quantity], span: Span | None) -> Quantity:
    """A record's field, resolved in the rows where all its arguments are known."""

    def one(forms: tuple[Form, ...]) -> Form:
        if is_undefined(*forms):
            return UNDEFINED
        if any(form.terms for form in forms):
            return Form.of(atoms.intern(Atom("late", forms, field), span, RANDOM * field.random))
        return field.resolve(tuple(form.constant for form in forms))

    return simplest(Forms.of([one(row) for row in zip(*map(unpack, arguments), strict=True)]))


def largest(atoms: Atoms, candidates: Sequence[Form], span: Span | None) -> Form:
    """`max` of some forms, without those that another exceeds by a constant."""
    if is_undefined(*candidates):
        return UNDEFINED
    best: dict[Form, Form] = {}
    for form in candidates:
        slope = Form(0.0, form.terms)
        if slope not in best or form.constant > best[slope].constant:
            best[slope] = form
    top = max(form.constant for form in best.values())
    if math.isinf(top):
        return Form(top)
    kept = [form for form in best.values() if form.constant > -math.inf]
    if len(kept) == 1:
        return kept[0]
    kept.sort(key=lambda form: sorted(form.terms.items()))
    whole = WHOLE if all(map(atoms.is_whole, kept)) else 0
    return Form.of(atoms.intern(Atom("max", tuple(kept)), span, whole))


def maximum(atoms: Atoms, candidates: Sequence[Quantity], span: Span | None) -> Quantity:
    """The row-by-row maximum."""
    return by_row(
        candidates,
        lambda *numbers: cast(Floats, np.maximum.reduce(numbers)),
        lambda _, forms: largest(atoms, forms, span),
    )


def maximum_runs(atoms: Atoms, values: Quantity, counts: Ints, span: Span | None) -> Quantity:
    """The maximum of each run of rows; no run is empty."""
    values = simplest(values)
    starts = starts_of(counts)
    if not isinstance(values, Forms):
        return np.maximum.reduceat(values, starts[:-1]) if len(counts) else values
    forms, edges = unpack(as_forms(values)), starts.tolist()
    return Forms.of([largest(atoms, forms[a:b], span) for a, b in itertools.pairwise(edges)])
