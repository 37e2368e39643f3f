"""A conditional value is a number by the time the rules see it, so it is refused in the text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from scmdsl.diagnostics import error
from scmdsl.semantics.model import BoundModel
from scmdsl.syntax import nodes


def refuse_conditionals(model: BoundModel) -> None:
    balls = {ball.name for ball in model.balls}
    if not balls:
        return
    roots: list[nodes.Node] = [constraint.node.body for constraint in model.constraints]
    roots += [model.objective.node.value] if model.objective else []
    for given in _reached(model, roots):
        if isinstance(given, nodes.Given):
            for node in _reached(model, [given]):
                if isinstance(node, nodes.Name) and node.text in balls:
                    raise error(
                        "no-worst-case",
                        f"a conditional value has no exact worst case over the ball of "
                        f"`{node.text}`",
                        given.span,
                        "name it with `param`, which takes its observed value, or report it",
                    )


def _reached(model: BoundModel, roots: Iterable[nodes.Node]) -> Iterator[nodes.Node]:
    """The nodes of these expressions, and of the `let` and `report` that they use."""
    declarations, waiting, seen = model.evaluator.names.declarations, list(roots), set()
    while waiting:
        for node in nodes.walk(waiting.pop()):
            yield node
            if isinstance(node, nodes.Name) and node.text not in seen:
                seen.add(node.text)
                named = declarations.get(node.text)
                if isinstance(named, nodes.Definition) and named.kind != "param":
                    waiting.append(named.value)
