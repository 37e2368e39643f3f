"""The model as a plan meets it: with laws that can be drawn from, and any held-out tables."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import fields, replace
from typing import Any, TypeVar, cast

from scmdsl.diagnostics import Diagnostic, note
from scmdsl.semantics.names import Names
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import calls_of

Part = TypeVar("Part")


def rewritten(part: Part, change: Callable[[Any], Any]) -> Part:
    """With `change` applied to every node, the innermost first."""
    if isinstance(part, tuple):
        return cast(Part, tuple(rewritten(each, change) for each in part))
    if not isinstance(part, nodes.Node):
        return part
    below = {f.name: rewritten(getattr(part, f.name), change) for f in fields(part)}
    return cast(Part, change(replace(part, **below)))


def drawable(document: nodes.Document) -> tuple[nodes.Document, list[Diagnostic]]:
    """Without ambiguity: a ball gives way to its observations, and `Moments` to a stand-in."""
    statements, notes = [], []
    links = [each for each in document.statements if isinstance(each, nodes.Link)]
    names = Names(document)
    linked = names.closure(name for link in links for name in names.used_in(link))
    for statement in document.statements:
        if isinstance(statement, nodes.Ambiguity):
            message = (
                f"`{statement.target.text}` follows its observations here, not the worst "
                "distribution in its ball"
            )
            notes.append(note("observed-law", message, statement.span))
            continue
        if isinstance(statement, nodes.Random) and calls_of(statement, {"Moments"}):
            law = "Gamma" if statement.demand and statement.name.text not in linked else "Normal"
            message = (
                f"`{statement.name.text}` has only a mean and a deviation, so a {law} "
                "distribution with those stands in for it"
            )
            hint = "others with these moments give other results; the plan is made for the worst"
            notes.append(note("stand-in", message, statement.distribution.span, hint))
            statement = _with_stand_in(statement, law)
        if not isinstance(statement, nodes.Policy) and _has_condition(statement):
            statement = rewritten(statement, _as_ratio)
        statements.append(statement)
    return replace(document, statements=tuple(statements)), notes


def without_policies(document: nodes.Document) -> nodes.Document:
    """Policies are followed as they were planned, so they stay only if the rest needs them."""
    names = Names(document)
    policies = {name for name, node in names.declarations.items() if isinstance(node, nodes.Policy)}
    needing = {
        at: statement
        for at, statement in enumerate(document.statements if policies else ())
        if isinstance(statement, nodes.Policy)
        or not names.closure(names.used_in(statement)).isdisjoint(policies)
    }
    for statement in needing.values():
        is_param = isinstance(statement, nodes.Definition) and statement.kind == "param"
        if is_param or not isinstance(statement, nodes.Policy | nodes.Definition):
            return document
    kept = (each for at, each in enumerate(document.statements) if at not in needing)
    return replace(document, statements=tuple(kept))


def without_reports(document: nodes.Document) -> nodes.Document:
    """And without the `let`s that only they use."""

    def is_formula(statement: nodes.Statement) -> bool:
        return isinstance(statement, nodes.Definition) and statement.kind != "param"

    names, statements = Names(document), document.statements
    needed = names.closure(n for s in statements if not is_formula(s) for n in names.used_in(s))
    kept = (
        each
        for each in statements
        if not (isinstance(each, nodes.Definition) and is_formula(each)) or each.name.text in needed
    )
    return replace(document, statements=tuple(kept))


def _with_stand_in(statement: nodes.Random, law: str) -> nodes.Random:
    def change(node: nodes.Node) -> nodes.Node:
        if not isinstance(node, nodes.Call) or node.function.text != "Moments":
            return node
        positional = [
            nodes.NamedArgument(value.span, nodes.Identifier(value.span, name), value)
            for name, value in zip(("mean", "sd"), node.arguments, strict=False)
        ]
        function = replace(node.function, text=law)
        return replace(node, function=function, arguments=(), named=(*positional, *node.named))

    return rewritten(statement, change)


def _has_condition(statement: nodes.Statement) -> bool:
    return any(isinstance(part, nodes.Given) for part in nodes.walk(statement))


def _as_ratio(node: nodes.Node) -> nodes.Node:
    """`E(X | B)` as `E(if B then X else 0) / P(B)`, so that both are judged on the outcomes."""
    if not isinstance(node, nodes.Call) or not node.arguments:
        return node
    given, span = node.arguments[0], node.span
    if not isinstance(given, nodes.Given):
        return node
    joint = nodes.If(span, given.event, given.value, nodes.Number(span, 0.0))
    chance = nodes.Call(span, replace(node.function, text="P"), (given.event,), ())
    return nodes.Binary(span, "/", replace(node, arguments=(joint,)), chance)


def over_every_row(
    document: nodes.Document, tables: Collection[str]
) -> tuple[nodes.Document, list[Diagnostic]]:
    """`Empirical(T.sold[d] for d in 1..50)` picks rows to plan on; a replay takes all of them."""
    names, statements, notes = Names(document), document.statements, []
    for table in tables:
        reading = [
            call
            for statement in statements
            for call in calls_of(statement, {"Empirical"})
            if table in names.closure(names.used_in(call))
        ]
        windows = [item for call in reading for item in _window(names, call, table)]
        if not windows or len(windows) < len(reading) or len({w.over for w in windows}) > 1:
            continue
        places = {window.span for window in windows}

        def change(node: nodes.Node, table: str = table, places: Any = places) -> nodes.Node:
            if isinstance(node, nodes.IndexItem) and node.span in places:
                return replace(node, over=nodes.Name(node.over.span, table))
            return node

        statements = rewritten(statements, change)
        span = windows[0].over.span
        message = f"the replay takes every row of the held-out `{table}`, not only `{span.text}`"
        notes.append(note("every-row", message, span))
    return replace(document, statements=statements), notes


def _window(names: Names, call: nodes.Call, table: str) -> Iterator[nodes.IndexItem]:
    """The generator's index, if it is a plain range that only picks rows of the table."""
    generator = call.arguments[0] if call.arguments else None
    if not isinstance(generator, nodes.Generator) or len(generator.index.items) != 1:
        return
    (item,) = generator.index.items
    source = item.over
    if isinstance(source, nodes.Name):
        declared = names.declarations.get(source.text)
        source = declared.value if isinstance(declared, nodes.SetDeclaration) else source
    if not isinstance(source, nodes.Range) or source.step or len(item.names) != 1:
        return
    index, below = item.names[0].text, list(nodes.walk(generator))
    uses = sum(isinstance(part, nodes.Name) and part.text == index for part in below)
    picks = sum(_picks_a_row(part, table, index) for part in below)
    if 0 < picks == uses and names.used_in(source) <= names.declarations.keys():
        yield item


def _picks_a_row(node: nodes.Node, table: str, index: str) -> bool:
    if not isinstance(node, nodes.Subscript):
        return False
    base = node.base.base if isinstance(node.base, nodes.Field) else node.base
    wanted = nodes.Name(node.span, table), nodes.Name(node.span, index)
    fits = len(node.items) == (1 if isinstance(node.base, nodes.Field) else 2)
    return fits and (base, node.items[0]) == wanted
