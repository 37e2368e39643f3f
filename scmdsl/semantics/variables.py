"""Binds `var` and `recourse`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl import limits
from scmdsl.algebra import forms
from scmdsl.algebra.atoms import DECIDED, RANDOM, REAL, RECOURSE, WHOLE
from scmdsl.algebra.describe import number
from scmdsl.algebra.functions import CEIL, FLOOR
from scmdsl.arrays import Floats
from scmdsl.semantics import indexing
from scmdsl.semantics.convert import Site
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.model import BoundVariable
from scmdsl.syntax import nodes


def bind_variable(
    evaluator: Evaluator, node: nodes.Variable
) -> tuple[BoundVariable, list[nodes.Constraint]]:
    """The variable, and a constraint for each of its bounds that is not plain data."""
    inner = indexing.declared(evaluator, node.index, limits.ATOMS)
    domain, name, extra = inner.domain, node.name.text, []

    def bound(side: nodes.Expr | None, sign: nodes.Comparison, default: float) -> Floats:
        if side is not None:
            value = forms.simplest(evaluator.quantity(side, inner.frame))
            if not evaluator.atoms.flags_of(value) & (DECIDED | RANDOM):
                return Site(evaluator, side, inner.frame).numbers(value)
            extra.append(_as_constraint(node, side, sign))
        return np.full(len(domain), default)

    lower, upper = bound(node.lower, ">=", -np.inf), bound(node.upper, "<=", np.inf)
    if node.domain == "binary":
        lower, upper = np.maximum(lower, 0.0), np.minimum(upper, 1.0)
    if (wrong := (lower == np.inf) | (upper == -np.inf)).any():
        at = int(np.argmax(wrong))
        message = (
            f"`{domain.label(name, at)}` cannot lie in {number(lower[at])}..{number(upper[at])}"
        )
        raise Site(evaluator, node, inner.frame).fail(
            "bad-bounds", message, "check the signs of `inf`"
        )
    if node.domain != "real":
        lower, upper = CEIL(lower), FLOOR(upper)
    flags = (
        DECIDED | (REAL if node.domain == "real" else WHOLE) | (RANDOM | RECOURSE) * node.recourse
    )
    atoms = evaluator.atoms.add_leaves(
        len(domain), flags, lower, upper, lambda at: domain.label(name, at), node.span
    )
    return BoundVariable(node, domain, atoms), extra


def _as_constraint(
    node: nodes.Variable, side: nodes.Expr, sign: nodes.Comparison
) -> nodes.Constraint:
    span, index = node.span, node.index
    member: nodes.Expr = nodes.Name(node.name.span, node.name.text)
    if index is not None:
        items = tuple(
            item if item.names else replace(item, names=(nodes.Identifier(span, f"#item{place}"),))
            for place, item in enumerate(index.items)
        )
        index = replace(index, items=items)
        subscripts = tuple(nodes.Name(span, name.text) for item in items for name in item.names)
        member = nodes.Subscript(node.name.span, member, subscripts)
    label = f"{node.name.text}.{'lower' if sign == '>=' else 'upper'}"
    body = nodes.Compare(side.span, (member, side), (sign,))
    return nodes.Constraint(span, nodes.Identifier(node.name.span, label), index, body)
