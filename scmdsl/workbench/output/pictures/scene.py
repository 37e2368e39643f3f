"""What pictures are drawn from: the answer, and the model evaluated at its plan."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from scmdsl.answer import Answer
from scmdsl.diagnostics import ModelError
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.names import CONSTANTS
from scmdsl.semantics.replay import Plan
from scmdsl.semantics.values import Family, Objects, Record, Value
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import calls_of
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.views import View

# Finding a subject is cheap and drawing it is not, so the two are kept apart.
Drawing: TypeAlias = Callable[[], Figure]


@dataclass(frozen=True)
class Records:
    """The records that one call makes: one for each member of `domain`."""

    name: str
    call: nodes.Call
    domain: Domain
    items: list[Record]

    def titled(self) -> Iterator[tuple[str, Record]]:
        return ((self.domain.label(self.name, at), item) for at, item in enumerate(self.items))


@dataclass(frozen=True)
class Scene:
    """`pictured` collects the names that need no plain chart, since they have a better one."""

    answer: Answer
    model: BoundModel
    plan: Plan
    evaluator: Evaluator
    views: dict[str, View]
    pictured: set[str] = field(default_factory=set)

    def is_nodes(self, name: str | None) -> bool:
        declared = self.evaluator.names.declarations.get(name or "")
        return isinstance(declared, nodes.TableDeclaration) and declared.kind == "nodes"

    def value(self, node: nodes.Expr) -> Value | None:
        """None if it needs an index from around it, or has no value at this plan."""
        items = [part for part in nodes.walk(node) if isinstance(part, nodes.IndexItem)]
        bound = {name.text for item in items for name in item.names}
        free = self.evaluator.names_in(node) - bound - CONSTANTS.keys()
        if free <= self.evaluator.names.declarations.keys():
            with suppress(ModelError):
                return self.evaluator.value(node, Frame())
        return None

    def records(self, kinds: Collection[str]) -> Iterator[Records]:
        """What the calls of these built-ins give, whether or not the model names it."""
        seen = set()
        for statement in self.model.document.statements:
            for call in calls_of(statement, kinds):
                if isinstance(statement, nodes.Definition) and statement.value is call:
                    name = statement.name.text
                    value = self.value(nodes.Name(call.span, name))
                elif call.span.text not in seen:
                    seen.add(call.span.text)
                    name, value = f"the call on line {call.span.line}", self.value(call)
                else:
                    continue
                domain = Domain(self.evaluator.texts, ())
                if isinstance(value, Family):
                    domain = value.sets.members
                    value = value.fetch(np.arange(len(domain)))
                if isinstance(value, Objects):
                    items = [item for item in value.each() if isinstance(item, Record)]
                    yield Records(name, call, domain, items)
