"""A policy's promises, each restated as the chance of one event against a level."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError
from scmdsl.semantics import indexing
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.model import Relation
from scmdsl.semantics.policy.block import Block
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import CALLS, calls_of, statistic_calls
from scmdsl.workbench.simulate.world import rewritten

_MOST_MEMBERS = 50


@dataclass(frozen=True)
class Restated:
    """`counted` is a constraint of the form `P(event) >= 0`, whose event a run counts.

    `level` is the mean over the periods, or NaN if it changes with the state.
    """

    counted: nodes.Constraint
    measure: str
    sign: Relation
    level: float


def restated(block: Block) -> tuple[list[Restated], list[str]]:
    """With the names of the constraints on statistics that are not the chance of one event."""
    found, others = list[Restated](), list[str]()
    for node in block.node.body:
        if isinstance(node, nodes.Constraint):
            node = replace(node, body=_inlined(block, node.body))
            own = [each for member in _members(block, node) for each in _restated(block, member)]
            found += own
            if not own and calls_of(node, {*CALLS, "sojourn_tail"}):
                others.append(node.name.text)
    return found, others


def _inlined(block: Block, body: nodes.Expr) -> nodes.Expr:
    """With the policy's `let`s spelt out where they hold a statistic."""

    def change(node: nodes.Node) -> nodes.Node:
        let = block.lets.get(node.text) if isinstance(node, nodes.Name) else None
        if let is None or let.index is not None:
            return node
        used = (block.lets[name] for name in block.uses(node) if name in block.lets)
        return _inlined(block, let.value) if any(map(statistic_calls, used)) else node

    return rewritten(body, change)


def _members(block: Block, node: nodes.Constraint) -> Iterator[nodes.Constraint]:
    """One constraint for each member, if those are few and the same in every state and period."""
    index, span = node.index, node.span
    changing = {*block.variables, *block.period_names, *block.lets}
    if index is None or not block.uses(index).isdisjoint(changing):
        yield node
        return
    domain = indexing.expand(block.evaluator, index, Frame()).domain
    names = [nodes.Name(span, name.text) for item in index.items for name in item.names]
    if len(names) != domain.arity or len(domain) > _MOST_MEMBERS:
        yield node
        return
    for at, member in enumerate(domain.members()):
        keys = [
            nodes.Text(span, k) if isinstance(k, str) else nodes.Number(span, k) for k in member
        ]
        tests = [nodes.Compare(span, pair, ("==",)) for pair in zip(names, keys, strict=True)]
        only = nodes.Logic(span, "and", (*tests, *filter(None, [index.condition])))
        label = replace(node.name, text=domain.label(node.name.text, at))
        yield replace(node, name=label, index=replace(index, condition=only))


def _restated(block: Block, node: nodes.Constraint) -> Iterator[Restated]:
    body, span, calls = node.body, node.span, statistic_calls(node.body)
    if not calls:
        if _is_random(block, body):
            yield Restated(_counting(node, body), "P(it holds)", ">=", 1.0)
        return
    call, function = calls[0], calls[0].function.text
    if len(calls) > 1 or not isinstance(body, nodes.Compare) or not call.arguments:
        return
    subject = call.arguments[0]
    is_chance = function == "P" or (function == "E" and isinstance(subject, nodes.Compare))
    for left, written, right in zip(body.operands, body.operators, body.operands[1:], strict=False):
        gap = nodes.Sum(span, (left, right), (1, -1))
        if not statistic_calls(gap) or isinstance(subject, nodes.Given):
            continue
        at_most = "<" in written
        if is_chance:
            level, rises = _root(block, node, gap, call)
            rises = bool(statistic_calls(left)) if np.isnan(level) else rises
            sign: Relation = "==" if written == "==" else "<=" if at_most == rises else ">="
            yield Restated(_counting(node, subject), call.span.text, sign, level)
        elif function == "Quantile" and call in (left, right) and len(call.arguments) == 2:
            is_capped, limit = at_most == (call == left), right if call == left else left
            event = nodes.Compare(span, (subject, limit), ("<=" if is_capped else ">=",))
            share = float(_numbers(block, node, call.arguments[1]).mean())
            measure = f"P({subject.span.text} {event.operators[0]} {limit.span.text})"
            level = round(share if is_capped else 1 - share, 12)
            yield Restated(_counting(node, event), measure, ">=", level)


def _is_random(block: Block, node: nodes.Node) -> bool:
    """Whether it uses a declared random quantity outside any statistic."""
    if isinstance(node, nodes.Name):
        named = block.lets.get(node.text) or block.evaluator.names.declarations.get(node.text)
        if isinstance(named, nodes.Definition) and named.kind == "let":
            is_recursive = node.text in block.evaluator.names_in(named.value)
            return not is_recursive and _is_random(block, named.value)
        return isinstance(named, nodes.Random)
    is_statistic = isinstance(node, nodes.Call) and node.function.text in CALLS
    return not is_statistic and any(_is_random(block, part) for part in nodes.children(node))


def _counting(node: nodes.Constraint, event: nodes.Expr) -> nodes.Constraint:
    span = node.span
    chance = nodes.Call(span, nodes.Identifier(span, "P"), (event,), ())
    return replace(node, body=nodes.Compare(span, (chance, nodes.Number(span, 0.0)), (">=",)))


def _root(
    block: Block, node: nodes.Constraint, gap: nodes.Expr, call: nodes.Call
) -> tuple[float, bool]:
    """The chance at which the two sides are equal, and whether `gap` rises with it."""

    def at(chance: float) -> Floats:
        number = nodes.Number(call.span, chance)
        return _numbers(block, node, rewritten(gap, lambda part: number if part == call else part))

    low, middle, high = at(0.25), at(0.5), at(0.75)
    if not np.allclose(low + high, 2 * middle) or (high == low).any():
        return np.nan, True
    return round(float(np.mean(0.5 - 0.5 * middle / (high - low))), 12), bool((high > low).all())


def _numbers(block: Block, node: nodes.Constraint, part: nodes.Expr) -> Floats:
    """For every period and member; NaN if that takes a state or an action."""
    evaluator = block.evaluator
    if not block.uses(part, *filter(None, [node.index])).isdisjoint(block.variables):
        return np.array([np.nan])
    try:
        frame = indexing.expand(evaluator, node.index, block.with_lets(part, block.frame)).frame
        return evaluator.numbers(part, frame)
    except ModelError:
        return np.array([np.nan])
