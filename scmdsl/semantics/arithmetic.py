"""Sums, products and powers, with an error wherever the result is not a number."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.describe import number
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.functions import MOD, POWER
from scmdsl.semantics.convert import Site, is_set
from scmdsl.semantics.frame import Frame
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator

_FINITE = "finite numbers; to leave a limit out, filter that member with `if`"
_NEEDS = {"*": _FINITE, "/": "a divisor other than 0", "mod": MOD.needs, "^": POWER.needs}


def evaluate_sum(evaluator: Evaluator, node: nodes.Sum, frame: Frame) -> Quantity:
    given = [evaluator.value(term, frame) for term in node.terms]
    if all(map(is_set, given)):
        hint = (
            "pick from a set that holds all the members, as in "
            "`{i for i in All if i in A or i in B}` or `{i for i in A if i not in B}`"
        )
        raise Site(evaluator, node, frame).fail(
            "wrong-kind", "sets cannot be added or subtracted", hint
        )
    terms = [
        Site(evaluator, term, frame).quantity(v) for term, v in zip(node.terms, given, strict=True)
    ]
    signed = [
        t if sign > 0 else forms.scale(t, -1.0) for t, sign in zip(terms, node.signs, strict=True)
    ]
    return defined(Site(evaluator, node, frame), forms.add(signed), _FINITE, terms)


def evaluate_negate(evaluator: Evaluator, node: nodes.Negate, frame: Frame) -> Quantity:
    return forms.scale(evaluator.quantity(node.operand, frame), -1.0)


def evaluate_binary(evaluator: Evaluator, node: nodes.Binary, frame: Frame) -> Quantity:
    left, right = evaluator.quantity(node.left, frame), evaluator.quantity(node.right, frame)
    atoms, span = evaluator.atoms, node.span
    if node.operator == "*":
        result = operations.multiply(atoms, left, right, span)
    elif node.operator == "/":
        result = operations.divide(atoms, left, right, span)
    elif node.operator == "^":
        result = operations.power(atoms, left, right, span)
    else:
        result = operations.call(atoms, MOD, [left, right], span)
    return defined(Site(evaluator, node, frame), result, _NEEDS[node.operator], [left, right])


def defined(site: Site, result: Quantity, needs: str, operands: Sequence[Quantity]) -> Quantity:
    """The result, if it has a value in every row."""
    wrong = np.isnan(forms.constant_of(result))
    if isinstance(result, Forms) and not np.isfinite(result.weights).all():
        wrong[result.rows[~np.isfinite(result.weights)]] = True
    if not wrong.any():
        return result
    row = int(np.argmax(wrong))
    known = [number(operand[row]) for operand in operands[:3] if isinstance(operand, np.ndarray)]
    given = f" for {' and '.join(known)}" if known else ""
    raise site.fail("undefined", f"{site.text} is undefined{given}", f"it needs {needs}", row)
