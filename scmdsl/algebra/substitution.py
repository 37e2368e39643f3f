"""Puts values in place of leaves: outcomes for random quantities, or a plan for decisions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np

from scmdsl.algebra import conditions, operations
from scmdsl.algebra import forms as arrays
from scmdsl.algebra.atoms import Atom, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.functions import POWER, Function, Late, Test
from scmdsl.diagnostics import Span

# Takes a statistic's name, its arguments and its place; the algebra knows no probability.
Statistic: TypeAlias = Callable[[str, Sequence[Quantity], Span | None], Quantity]


def substitute(
    atoms: Atoms,
    forms: Sequence[Form],
    values: Mapping[int, Quantity],
    size: int,
    flags: int,
    statistic: Statistic | None = None,
) -> list[Quantity]:
    """Each form in `size` cases, where atom a is `values[a][case]`; NaN where it is undefined.

    Only atoms with one of `flags` are looked into. With `RANDOM`, statistics stay as they are;
    with `DECIDED` they are taken again by `statistic`. Leaves without a value stay symbolic.
    """
    known: dict[int, Quantity] = {}

    def combined(form: Form) -> Quantity:
        moved, kept = form.split(known.__contains__)
        numbers, symbolic = np.zeros(size), []
        for atom, weight in moved.terms.items():
            value = known[atom]
            if isinstance(value, Forms):
                symbolic.append(value.scale(weight))
            else:
                numbers += weight * value
        return arrays.simplest(arrays.add([arrays.repeat(kept, size), numbers, *symbolic]))

    with np.errstate(all="ignore"):
        for atom in atoms.reachable((atom for form in forms for atom in form.terms), flags):
            compound = atoms.compounds.get(atom)
            if atom in values:
                known[atom] = values[atom]
            elif compound is not None and any(part in known for part in compound.parts()):
                parts = compound.arguments or tuple(map(Form.of, compound.factors))
                arguments = [combined(part) for part in parts]
                known[atom] = rebuild(atoms, compound, arguments, atoms.span(atom), statistic)
        return [combined(form) for form in forms]


def rebuild(
    atoms: Atoms,
    atom: Atom,
    arguments: Sequence[Quantity],
    span: Span | None,
    statistic: Statistic | None = None,
) -> Quantity:
    """The atom's operation applied to other arguments (for a product, other factors)."""
    match atom.operator:
        case "product":
            product = arguments[0]
            for factor in arguments[1:]:
                product = operations.multiply(atoms, product, factor, span)
            return product
        case "group":
            return arguments[0]
        case "max":
            return operations.maximum(atoms, arguments, span)
        case "call" if atom.detail is POWER:
            return operations.power(atoms, arguments[0], arguments[1], span)
        case "call":
            return operations.call(atoms, cast(Function, atom.detail), arguments, span)
        case "test":
            sign, tolerance = cast(Test, atom.detail)
            return conditions.compare(atoms, arguments[0], sign, tolerance, span)
        case "all" | "any" as operator:
            parts, counts = arrays.interleave(arguments)
            return conditions.junction_runs(atoms, operator, parts, counts, span)
        case "choice":
            return conditions.choose(atoms, arguments[0], arguments[1], arguments[2], span)
        case "late":
            return operations.late(atoms, cast(Late, atom.detail), arguments, span)
    assert statistic is not None, "only a substitution for decisions reaches a statistic"
    return statistic(atom.operator, arguments, span)
