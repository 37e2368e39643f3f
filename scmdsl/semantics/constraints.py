"""Evaluates constraints and the objective, before solving and again at a plan."""

from __future__ import annotations

from typing import cast

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.describe import number, percent
from scmdsl.algebra.forms import Quantity
from scmdsl.diagnostics import error
from scmdsl.semantics.builtins.routing import RouteRule
from scmdsl.semantics.convert import Site
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.model import Relation
from scmdsl.semantics.values import Objects
from scmdsl.syntax import nodes

Sides = tuple[Quantity, Relation, Quantity]


def is_routing(node: nodes.Constraint) -> bool:
    return isinstance(node.body, nodes.Call) and node.body.function.text in ("tour", "routes")


def route_rules(evaluator: Evaluator, node: nodes.Constraint, frame: Frame) -> list[RouteRule]:
    value = evaluator.value(node.body, frame)
    return cast("list[RouteRule]", value.each()) if isinstance(value, Objects) else []


def sides(evaluator: Evaluator, node: nodes.Constraint, frame: Frame) -> list[Sides]:
    """Each comparison that the constraint makes; a condition is compared with 1."""
    body, site = node.body, Site(evaluator, node.body, frame)
    if isinstance(body, nodes.Compare) and {"<", ">"} & set(body.operators):
        hint = "write `<=` or `>=`; for whole numbers, `x < 5` is `x <= 4`"
        raise site.fail("strict-constraint", "a constraint cannot use `<` or `>`", hint)
    if isinstance(body, nodes.Compare) and set(body.operators) <= {"<=", ">=", "=="}:
        values = [evaluator.quantity(operand, frame) for operand in body.operands]
        pairs = zip(body.operands, body.operands[1:], values, values[1:], strict=False)
        for left, right, left_value, right_value in pairs:
            _check_level(evaluator, left, right, right_value, frame)
            _check_level(evaluator, right, left, left_value, frame)
        relations = cast("tuple[Relation, ...]", body.operators)
        return list(zip(values, relations, values[1:], strict=False))
    is_call = isinstance(body, nodes.Call) and body.function.text in ("all", "any")
    if is_call or isinstance(body, nodes.Compare | nodes.Logic | nodes.Not):
        return [(evaluator.condition(body, frame), ">=", np.ones(frame.size))]
    if isinstance(body, nodes.If):
        hint = (
            "put the `if` inside one side, as in `x <= (if c then a else b)`, or filter the "
            "members, as in `name[i in S if c]: …`"
        )
    elif isinstance(body, nodes.Call) and body.function.text == "P":
        hint = "give it a level, after the closing bracket, as in `P(stock >= D) >= 95%`"
    else:
        hint = "compare it with something, using `<=`, `>=` or `==`; to name a value, use `let`"
    raise site.fail("not-a-constraint", f"{site.text} is not a constraint", hint)


def _check_level(
    evaluator: Evaluator, chance: nodes.Expr, node: nodes.Expr, level: Quantity, frame: Frame
) -> None:
    if (
        (
            isinstance(chance, nodes.Call)
            and chance.function.text == "P"
            and isinstance(level, np.ndarray)
        )
        and (wrong := (level < -1e-12) | (level > 1 + 1e-12)).any()
        and not evaluator.solved
    ):
        given = float(level[np.argmax(wrong)])
        hint = (
            f"did you mean {percent(given / 100)}?"
            if 1 < given <= 100
            else "write it like 95% or 0.95"
        )
        message = f"a probability is between 0 and 1, and this is {number(given)}"
        raise Site(evaluator, node, frame).fail("bad-level", message, hint, wrong)


def objective_value(
    evaluator: Evaluator, node: nodes.Objective, risk: nodes.Risk | None
) -> Quantity:
    """The expectation, worsened by the risk."""
    subject = Site(evaluator, node.value, Frame()).quantity(evaluator.lookup(node.name.text))
    if not np.isfinite(forms.constant_of(subject)).all():
        raise error(
            "undefined", "the objective is infinite", node.value.span, "look for an `inf` in it"
        )
    value = evaluator.statistics.take("E", [subject], node.value.span)
    if risk is None:
        return value
    if not evaluator.solved and not evaluator.atoms.flags_of(subject) & RANDOM:
        raise error(
            "risk-without-randomness",
            f"`risk` needs a random objective, and `{node.name.text}` is not random",
            risk.span,
            "use a random quantity in the objective, outside `E(…)`, or remove this line",
        )
    weight = float(evaluator.numbers(risk.weight, Frame(), "the weight of `risk`")[0])
    if not 0 <= weight < np.inf:
        hint = "give a finite weight of 0 or more; `risk` always worsens the objective"
        raise error(
            "bad-argument", f"the weight of `risk` is {number(weight)}", risk.weight.span, hint
        )
    if weight == 0:
        return value
    spread = evaluator.statistics.take(risk.measure, [subject], risk.span)
    return forms.add([value, forms.scale(spread, -weight if node.maximize else weight)])
