"""An expression in the user's names, short enough for a message."""

from __future__ import annotations

from typing import cast

from scmdsl.algebra.atoms import CONDITIONS, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import MOD, POWER, Function, Late, Test

_MOST_TERMS = 6
_MOST_DEPTH = 4


def number(value: float) -> str:
    if float(value).is_integer() and abs(value) < 1e15:
        return str(int(value))
    return f"{value:.6g}"


def percent(level: float) -> str:
    return f"{100 * level:.8g}%"


def describe(atoms: Atoms, form: Form, depth: int = 0) -> str:
    if depth > _MOST_DEPTH:
        return "…"
    pieces: list[tuple[float, str]] = []
    for atom, weight in form.terms.items():
        if len(pieces) == _MOST_TERMS:
            pieces.append((1.0, "…"))
            break
        name = _atom(atoms, atom, depth + 1, bare=form.atom is not None)
        pieces.append((weight, name if abs(weight) == 1 else f"{number(abs(weight))} * {name}"))
    if form.constant or not pieces:
        leads = bool(pieces) and pieces[0][0] < 0 < form.constant
        pieces.insert(0 if leads else len(pieces), (form.constant, number(abs(form.constant))))
    text = "".join(f" {'-' if weight < 0 else '+'} {piece}" for weight, piece in pieces)
    return f"-{text[3:]}" if pieces[0][0] < 0 else text[3:]


def describe_comparison(atoms: Atoms, form: Form, sign: str, depth: int = 0) -> str:
    """`form sign 0`, with the negative terms moved to the right."""
    left, right = form.split(lambda atom: form.terms[atom] > 0)
    if form.constant > 0:
        left, right = left + form.constant, right - form.constant
    return f"{describe(atoms, left, depth)} {sign} {describe(atoms, -right, depth)}"


def _operand(atoms: Atoms, form: Form, depth: int) -> str:
    text = describe(atoms, form, depth)
    plain = not form.terms or (form.atom is not None and form.atom not in atoms.compounds)
    return text if plain else f"({text})"


def _atom(atoms: Atoms, atom: int, depth: int, bare: bool = False) -> str:
    compound = atoms.compounds.get(atom)
    if compound is None:
        return atoms.leaf_name(atom)
    operator, forms = compound.operator, compound.arguments
    if operator == "product":
        return " * ".join(_atom(atoms, factor, depth) for factor in compound.factors[:_MOST_TERMS])
    if compound.detail is POWER or compound.detail is MOD:
        return (" mod " if compound.detail is MOD else "^").join(
            _operand(atoms, form, depth) for form in forms
        )
    if operator == "test":
        text = describe_comparison(atoms, forms[0], cast(Test, compound.detail).sign, depth)
        return text if bare else f"({text})"
    parts = [describe(atoms, form, depth) for form in forms[:_MOST_TERMS]]
    if operator == "choice":
        return f"(if {parts[0]} then {parts[1]} else {parts[2]})"
    if operator in ("call", "late"):
        operator = cast(Function | Late, compound.detail).name
    elif operator == "E" and forms[0].atom is not None:
        operator = "P" if atoms.operator(forms[0].atom) in CONDITIONS else "E"
    more = ", …" if len(forms) > _MOST_TERMS else ""
    return f"{'' if operator == 'group' else operator}({', '.join(parts)}{more})"
