"""What the text of a model says about its names, without its data."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, count

from scmdsl.syntax import nodes
from scmdsl.workbench.calls import CALLS, RANDOM_FIELDS

_STATISTICS = CALLS | {"mean_interval", "quantile_interval", "risk_weight"}


class Scope:
    """`random` names are random, and `ambiguous` ones rest on a law that is not fully known."""

    def __init__(self, document: nodes.Document) -> None:
        self.document = document
        self.declared = {
            s.name.text: s for s in document.statements if isinstance(s, nodes.Declaration)
        }
        self.random: set[str] = set()
        self.ambiguous = {
            s.target.text for s in document.statements if isinstance(s, nodes.Ambiguity)
        }
        self.usual: dict[nodes.Expr, tuple[str, ...]] = {}
        for statement in document.statements:
            self._classify(statement)
            for item in nodes.walk(statement):
                if isinstance(item, nodes.IndexItem) and item.names:
                    self.usual.setdefault(item.over, tuple(name.text for name in item.names))

    def _classify(self, statement: nodes.Statement) -> None:
        match statement:
            case nodes.Random(name=name, distribution=law):
                self.random.add(name.text)
                if isinstance(law, nodes.Call) and law.function.text == "Moments":
                    self.ambiguous.add(name.text)
            case nodes.Variable(name=name, recourse=True):
                self.random.add(name.text)
            case nodes.Definition(name=name, value=value) | nodes.Objective(name=name, value=value):
                if self.is_random(value):
                    self.random.add(name.text)
                if self.is_ambiguous(value):
                    self.ambiguous.add(name.text)

    def is_random(self, node: nodes.Node) -> bool:
        match node:
            case nodes.Name(text=text):
                return text in self.random
            case nodes.Call(function=function) if function.text in _STATISTICS:
                return False
            case nodes.Call(function=function) if function.text in (*RANDOM_FIELDS, "routes"):
                return False
            case nodes.Field(base=base, name=name):
                return name.text in RANDOM_FIELDS.get(self.maker(base), ())
        return any(map(self.is_random, nodes.children(node)))

    def is_ambiguous(self, node: nodes.Node) -> bool:
        """Recourse answers every random quantity, so it is ambiguous if any of them is."""
        return any(
            name in self.ambiguous
            or (bool(self.ambiguous) and getattr(self.declared.get(name), "recourse", False))
            for name in names_in(node)
        )

    def maker(self, node: nodes.Expr) -> str:
        """The built-in that makes this record, or the empty text."""
        seen: set[str] = set()
        while not isinstance(node, nodes.Call):
            if isinstance(node, nodes.Subscript):
                node = node.base
                continue
            name = node.text if isinstance(node, nodes.Name) else ""
            found = self.declared.get(name)
            if name in seen or not isinstance(found, nodes.Definition):
                return ""
            seen.add(name)
            node = found.value
        return node.function.text

    def index_of(self, node: nodes.Expr) -> nodes.Index | None:
        """What a whole indexed name or a table's column runs over."""
        if isinstance(node, nodes.Field) and isinstance(node.base, nodes.Name):
            if not isinstance(self.declared.get(node.base.text), nodes.TableDeclaration):
                return None
            return nodes.Index(node.span, (nodes.IndexItem(node.span, (), node.base),), None)
        found = self.declared.get(node.text) if isinstance(node, nodes.Name) else None
        return getattr(found, "index", None)

    def fresh_indices(self, over: nodes.Expr, taken: set[str]) -> list[str]:
        """The letters that the model uses for this set, where they are free."""
        table = self.declared.get(over.text) if isinstance(over, nodes.Name) else None
        usual = self.usual.get(over) or ("ij" if getattr(table, "kind", "") == "arcs" else "i")
        return [self.fresh_index(letter, taken) for letter in usual]

    def fresh_index(self, wanted: str, taken: set[str]) -> str:
        """A free letter, which is then taken."""
        letters = chain([wanted], "ijklmnuvw", (f"i{number}" for number in count(1)))
        chosen = next(x for x in letters if x not in taken and x not in self.declared)
        taken.add(chosen)
        return chosen


def names_in(node: nodes.Node) -> Iterator[str]:
    return (part.text for part in nodes.walk(node) if isinstance(part, nodes.Name))
