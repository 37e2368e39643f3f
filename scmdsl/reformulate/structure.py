"""Recognises mathematical structure in an expression, however it was spelt."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import product as combinations
from typing import cast

from scmdsl.algebra import operations
from scmdsl.algebra.atoms import COMPOUND, DECIDED, RANDOM, RECOURSE, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import EXP, LOG, POWER, SQRT, Function

_MOST_PIECES = 64
_DEEPEST = 20
_HIGHEST_DEGREE = 6
_MOST_DIRECTIONS = 32


def split_random(atoms: Atoms, form: Form) -> tuple[Form, Form]:
    """The random terms, and the sure ones with the constant."""
    return form.split(lambda atom: atoms.has(atom, RANDOM))


def is_mixed(atoms: Atoms, atom: int) -> bool:
    return atoms.has(atom, RANDOM) and atoms.has(atom, DECIDED)


def multiplied_out(atoms: Atoms, form: Form, depth: int = 0) -> Form:
    """With whole powers and `if`s that mix decisions and randomness written as sums of products."""
    parts = [(1.0, Form(form.constant))]
    for atom, weight in form.terms.items():
        factors = atoms.factors(atom)
        opened = [_opened(atoms, f, depth) if is_mixed(atoms, f) else None for f in factors]
        term = Form.of(atom)
        if any(part is not None for part in opened):
            term = Form(1.0)
            for factor, part in zip(factors, opened, strict=True):
                term = operations.times(atoms, term, part or Form.of(factor), atoms.span(atom))
        parts.append((weight, term))
    return Form.combine(parts)


def _opened(atoms: Atoms, atom: int, depth: int) -> Form | None:
    compound, span = atoms.compounds.get(atom), atoms.span(atom)
    if compound is None or depth > _DEEPEST:
        return None
    if compound.operator == "choice" and not atoms.flags_of(compound.arguments[0]) & DECIDED:
        test, then, otherwise = compound.arguments
        change = operations.times(atoms, test, then - otherwise, span)
        return multiplied_out(atoms, otherwise + change, depth + 1)
    if (degree := exponent_of(atoms, atom)) in range(2, _HIGHEST_DEGREE + 1):
        base = result = multiplied_out(atoms, compound.arguments[0], depth + 1)
        if separate(atoms, base) is None:
            return None
        for _ in range(int(cast(float, degree)) - 1):
            result = operations.times(atoms, result, base, span)
        return result
    return None


def exponent_of(atoms: Atoms, atom: int) -> float | None:
    """The exponent, if the atom is a power with a fixed one."""
    compound = atoms.compounds.get(atom)
    if compound is not None and compound.detail is POWER and not compound.arguments[1].terms:
        return compound.arguments[1].constant
    return None


def separate(atoms: Atoms, form: Form) -> tuple[Form, dict[int, Form]] | None:
    """`sure + Σ coefficient[r]·r`, where only the r are random, and they hold no decision."""
    random, sure = split_random(atoms, form)
    coefficients: dict[int, list[tuple[float, Form]]] = {}
    for atom, weight in random.terms.items():
        factors, span = atoms.factors(atom), atoms.span(atom)
        if any(is_mixed(atoms, factor) for factor in factors):
            return None
        drawn = operations.product_atom(atoms, [f for f in factors if atoms.has(f, RANDOM)], span)
        decided = operations.monomial(atoms, [f for f in factors if not atoms.has(f, RANDOM)], span)
        coefficients.setdefault(drawn, []).append((weight, decided))
    return sure, {drawn: Form.combine(parts) for drawn, parts in coefficients.items()}


def one_scalar(coefficients: dict[int, Form]) -> tuple[Form, Form] | None:
    """`(c, Z)` with Σ coefficient[r]·r = c·Z, where c is sure and Z is free of decisions."""
    first = next(iter(coefficients.values()))
    if not any(coefficient.terms for coefficient in coefficients.values()):
        return Form(1.0), Form(0.0, {r: c.constant for r, c in coefficients.items() if c.constant})
    weights = {}
    for drawn, coefficient in coefficients.items():
        ratio = coefficient.ratio_to(first)
        if ratio is None or not math.isclose(
            coefficient.constant, ratio * first.constant, rel_tol=1e-12
        ):
            return None
        weights[drawn] = ratio
    return first, Form(0.0, weights)


def pieces(atoms: Atoms, form: Form, depth: int = 0) -> list[Form] | None:
    """Forms whose maximum is this one, with no `max` left that mixes decisions and randomness."""
    maxima, rest = form.split(lambda atom: atoms.operator(atom) == "max" and is_mixed(atoms, atom))
    if depth > _DEEPEST or any(weight < 0 for weight in maxima.terms.values()):
        return None
    options, count = [], 1
    for atom, weight in maxima.terms.items():
        inner = [pieces(atoms, part, depth + 1) for part in atoms.compounds[atom].arguments]
        if any(found is None for found in inner):
            return None
        options.append([piece * weight for found in inner for piece in found or ()])
        if (count := count * len(options[-1])) > _MOST_PIECES:
            return None
    return [Form.total((rest, *choice)) for choice in combinations(*options)]


def directions(atoms: Atoms, atom: int, most: int = _MOST_DIRECTIONS) -> list[Form]:
    """The sums of decisions through which the atom depends on them; none if there are too many."""
    found: list[Form] = []
    for below in atoms.reachable([atom], DECIDED):
        if atoms.has(below, RECOURSE):
            return []
        compound = atoms.compounds.get(below)
        for argument in (compound.arguments or map(Form.of, compound.factors)) if compound else ():
            direct, _ = argument.split(
                lambda a: atoms.has(a, DECIDED) and not atoms.has(a, COMPOUND)
            )
            if direct.terms and all(direct.ratio_to(known) is None for known in found):
                found.append(direct / direct.terms[min(direct.terms)])
            if len(found) > most:
                return []
    return found


def one_direction(atoms: Atoms, atom: int) -> Form | None:
    """The sum of decisions through which alone the atom depends on them, if there is one."""
    return next(iter(directions(atoms, atom, 1)), None)


def first_bend(atoms: Atoms, form: Form, sign: int) -> int | None:
    """An innermost atom that keeps `sign·form` from being convex by the usual composition rules."""
    curvature: dict[int, tuple[bool, bool]] = {}

    def of(part: Form) -> tuple[bool, bool]:
        shapes = [
            curvature.get(a, (True, True))[:: 1 if w > 0 else -1] for a, w in part.terms.items()
        ]
        return all(shape[0] for shape in shapes), all(shape[1] for shape in shapes)

    for atom in atoms.reachable(form.terms, DECIDED):
        if compound := atoms.compounds.get(atom):
            curvature[atom] = _curvature(atoms, atom, [of(part) for part in compound.arguments])
    for atom, weight in form.terms.items():
        if not of(Form.of(atom, weight * sign))[0] or (sign == 0 and atom in curvature):
            inner = [
                a for a in atoms.reachable([atom], DECIDED) if curvature.get(a) == (False, False)
            ]
            return inner[0] if inner else atom
    return None


def _curvature(atoms: Atoms, atom: int, parts: list[tuple[bool, bool]]) -> tuple[bool, bool]:
    compound, degree = atoms.compounds[atom], exponent_of(atoms, atom)
    if compound.operator in ("group", "E"):
        return parts[0]
    if compound.operator == "max":
        return all(convex for convex, _ in parts), False
    if compound.operator == "product":
        decided = [factor for factor in compound.factors if atoms.has(factor, DECIDED)]
        return len(compound.factors) == 2 and decided == [decided[0]] * 2, False
    if compound.detail is EXP:
        return parts[0][0], False
    if compound.detail in (LOG, SQRT) or (degree is not None and 0 < degree < 1):
        return False, parts[0][1]
    if degree is not None and (degree % 2 == 0 or not degree.is_integer()):
        inner = compound.arguments[0].atom
        is_excess = (
            inner is not None
            and atoms.operator(inner) == "max"
            and Form() in atoms.compounds[inner].arguments
        )
        return all(parts[0]) or (parts[0][0] and is_excess and degree > 1), False
    return False, False


def holds_operator(atoms: Atoms, roots: Iterable[int], operator: str) -> bool:
    return any(atoms.operator(atom) == operator for atom in atoms.reachable(roots))


def function_of(atoms: Atoms, atom: int) -> Function | None:
    compound = atoms.compounds[atom]
    return cast(Function, compound.detail) if compound.operator == "call" else None
