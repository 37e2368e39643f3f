"""The values of `set`, `param`, `let` and `report`, and of the objective's name."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Ints
from scmdsl.diagnostics import error
from scmdsl.semantics import indexing, values
from scmdsl.semantics.convert import Site, is_set, quote
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.recursion import Recursion
from scmdsl.semantics.values import Family, Lists, Mixed, Objects, Record, Sets, Value
from scmdsl.syntax import nodes


def define(evaluator: Evaluator, node: nodes.Declaration) -> Value:
    match node:
        case nodes.SetDeclaration():
            sets = evaluator.sets(node.value, Frame())
            indexing.refuse_namesakes(sets.members, node.value.span)
            if sets.shared and sets.members.name is not None:
                return sets  # another name for the same set
            return Sets.of(replace(sets.members.take(sets.positions()), name=node.name.text))
        case nodes.Objective():
            return forms.simplest(evaluator.quantity(node.value, Frame()))
        case nodes.Policy():
            from scmdsl.semantics.policy.record import define_policy

            return define_policy(evaluator, node)
    assert isinstance(node, nodes.Definition)
    return _definition(evaluator, node)


def _definition(evaluator: Evaluator, node: nodes.Definition) -> Value:
    name, inner = node.name.text, indexing.expand(evaluator, node.index, Frame())
    site = Site(evaluator, node.value, inner.frame)
    if node.index and node.kind == "report":
        indexing.refuse_namesakes(inner.domain, node.index.span)
    if (
        node.index
        and name in evaluator.names_in(node.value)
        and not isinstance(node.value, nodes.List)
    ):
        family = Recursion(evaluator, node, inner.domain, inner.frame).evaluate()
        if node.kind != "param":
            return family
        value = family.fetch(np.arange(len(inner.domain)))
    elif isinstance(node.value, nodes.List):
        value = _from_list(evaluator, node, node.value, inner)
    else:
        value = evaluator.value(node.value, inner.frame)
    value = _settled(site, value, is_data=node.kind == "param")
    if node.index is None:
        return replace(value, name=name) if isinstance(value, Family) else value
    if (
        isinstance(node.value, nodes.SetOf)
        and node.kind == "param"
        and not evaluator.names_in(node.value)
    ):
        hint = f"one value per member goes in square brackets: `[{node.value.span.text[1:-1]}]`"
        raise site.fail("wrong-kind", f"{site.text} is a set, not a list of values", hint)
    if isinstance(value, Family):
        raise site.mismatch(value, f"one value for each member of `{name}`")
    if (
        isinstance(node.value, nodes.Call)
        and isinstance(value, Objects)
        and len(value.items) < len(value.which)
    ):
        # Members with equal arguments shared the work, but must not share the outcome.
        value = Objects.of([r.another() if isinstance(r, Record) else r for r in value.each()])
    return Family.of(name, inner.domain, value)


def _settled(site: Site, value: Value, is_data: bool) -> Value:
    if isinstance(value, Mixed) and any(isinstance(part, Forms) for part in value.parts):
        value = site.quantity(value)
    if isinstance(value, Forms):
        return site.numbers(value, "a `param`") if is_data else forms.simplest(value)
    if isinstance(value, Family) and is_data and (spread := site.spread(value)):
        _settled(site.within(np.repeat(np.arange(site.frame.size), spread[1])), spread[0], True)
    items = value.items if isinstance(value, Objects) and not is_set(value) else ()
    if not all(isinstance(item, Record) for item in items):
        raise site.mismatch(value, "a value")
    return value


def _from_list(
    evaluator: Evaluator, node: nodes.Definition, listed: nodes.List, inner: indexing.Expansion
) -> Value:
    if node.index is None:
        name, count = node.name.text, len(listed.items)
        hint = f"say what it is indexed by, as in `{node.kind} {name}[1..{count}] = […]`"
        raise error("wrong-kind", f"`{name}` is given a list but has no index", listed.span, hint)
    entries = _entries(listed, _levels(inner), np.arange(len(inner.domain)))
    if all(isinstance(entry, nodes.Number) for entry in entries):
        return np.array([entry.value for entry in entries if isinstance(entry, nodes.Number)])
    if node.name.text in evaluator.names_in(listed):
        hint = "write the rule as `if … then … else …` on the index"
        raise error("circular", "a list cannot use its own entries", listed.span, hint)
    rows = [np.array([row]) for row in range(len(entries))]
    pieces = [
        (at, evaluator.value(entry, inner.frame.take(at)))
        for at, entry in zip(rows, entries, strict=True)
    ]
    for entry, (_, value) in zip(entries, pieces, strict=True):
        if isinstance(value, Lists):
            hint = "nest one list for each index, and no more"
            raise error("wrong-length", "this list is nested too deeply", entry.span, hint)
    return values.merge(pieces, len(entries))


def _levels(inner: indexing.Expansion) -> list[Ints]:
    """For each item of the index, a label per member that changes when that item does."""
    labels, used = [], 0
    for source in inner.sources:
        used += source.arity
        labels.append(Domain(inner.texts, inner.domain.columns[:used]).first_positions())
    return labels


def _entries(node: nodes.Expr, levels: list[Ints], members: Ints) -> list[nodes.Expr]:
    if not levels:
        return [node]
    count = len(np.unique(levels[0][members]))
    if not isinstance(node, nodes.List) or len(node.items) != count:
        given = f"has {len(node.items)}" if isinstance(node, nodes.List) else "is not a list"
        kind = "lists" if len(levels) > 1 else "values"
        raise error(
            "wrong-length",
            f"{count} {kind} are needed here, and {quote(node.span)} {given}",
            node.span,
            "give one entry per member, in the set's order, and nest one list per index",
        )
    if len(levels) == 1:
        return list(node.items)
    parts = zip(node.items, values.groups(levels[0][members]), strict=True)
    return [e for item, (_, at) in parts for e in _entries(item, levels[1:], members[at])]
