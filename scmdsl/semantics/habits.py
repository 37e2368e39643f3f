"""Habits from other languages that parse here, and so are answered when names are checked."""

from __future__ import annotations

from collections.abc import Container

from scmdsl.diagnostics import ModelError, error
from scmdsl.syntax import nodes


def habit_in_call(call: nodes.Call, known: Container[str]) -> ModelError | None:
    """GAMS puts the index first: `sum(i, x[i])`."""
    if len(call.arguments) != 2 or call.function.text not in ("sum", "min", "max"):
        return None
    first, body = call.arguments
    is_membership = isinstance(first, nodes.Compare) and first.operators == ("in",)
    index = first.operands[0] if isinstance(first, nodes.Compare) and is_membership else first
    if not isinstance(index, nodes.Name) or index.text in known or index not in nodes.walk(body):
        return None
    loop = first.span.text if is_membership else f"{index.text} in S"
    hint = f"the index comes last: `{call.function.text}({body.span.text} for {loop})`"
    return error("unknown-name", f"there is no `{index.text}`", index.span, hint)


def unquoted_file(node: nodes.Node, known: Container[str]) -> ModelError | None:
    if not isinstance(node, nodes.FileSource):
        return None
    names = [part.text for part in nodes.walk(node.path) if isinstance(part, nodes.Name)]
    if not isinstance(node.path, nodes.Field | nodes.Binary) or all(
        name in known for name in names
    ):
        return None
    hint = f'a file\'s name goes in quotes: `"{node.path.span.text}"`'
    return error("unknown-name", f"there is no `{names[0]}`", node.path.span, hint)
