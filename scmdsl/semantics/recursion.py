"""An indexed `param` or `let` that uses its own members, evaluated in layers on arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scmdsl import limits
from scmdsl.algebra import forms
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Ints, starts_of
from scmdsl.diagnostics import ModelError, error
from scmdsl.semantics import indexing, values
from scmdsl.semantics.convert import Site
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.values import Family, Mixed, Sets, Value
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator


class _NotYet(Exception):
    """A member was read that only the values so far could show to be needed."""

    def __init__(self, member: int) -> None:
        self.member = member


class Recursion:
    def __init__(
        self, evaluator: Evaluator, node: nodes.Definition, domain: Domain, frame: Frame
    ) -> None:
        self.evaluator, self.node, self.domain, self.frame = evaluator, node, domain, frame
        self.name = node.name.text
        self.layers: list[Value] = []
        self.layer_of = np.full(len(domain), -1)
        self.row_of = np.zeros(len(domain), dtype=np.int64)
        self.numbers = np.zeros(len(domain))
        self.all_numbers = True
        self.terms = 0
        self.edges: list[tuple[Ints, Ints]] = []

    def evaluate(self) -> Family:
        known, sets = self.evaluator.known, Sets.of(self.domain)
        known[self.name] = Family(self.name, sets, lambda at: at.astype(np.float64))
        self._trace(self.node.value, self.frame)
        known[self.name] = family = Family(self.name, sets, self._fetch)
        for layer in self._layers():
            self.evaluator.clock.check()
            try:
                self._compute(layer[self.layer_of[layer] < 0])
            except _NotYet:
                self._one_by_one(layer)
        self._one_by_one(np.flatnonzero(self.layer_of < 0))  # only a cycle leaves any
        return family

    def _fetch(self, members: Ints) -> Value:
        layers = self.layer_of[members]
        if len(members) and layers.min() < 0:
            raise _NotYet(int(members[np.argmin(layers)]))
        if self.all_numbers:
            return self.numbers[members]
        pieces = Mixed(self.layers, layers, self.row_of[members]).pieces()
        return values.merge(list(pieces), len(members))

    def _compute(self, members: Ints) -> None:
        value = self.evaluator.value(self.node.value, self.frame.take(members))
        if isinstance(value, Forms):
            self.terms += len(value.atoms)
            forms.refuse_beyond_limit(self.terms, limits.TERMS)
            value = forms.simplest(value)
        if isinstance(value, np.ndarray):
            self.numbers[members] = value
        elif len(members):
            self.all_numbers = False
        self.layer_of[members], self.row_of[members] = len(self.layers), np.arange(len(members))
        self.layers.append(value)

    def _one_by_one(self, members: Ints) -> None:
        for member in members.tolist():
            path = {member: None}
            while path:
                self.evaluator.clock.check()
                top = next(reversed(path))
                try:
                    if self.layer_of[top] < 0:
                        self._compute(np.array([top]))
                    del path[top]
                except _NotYet as wanted:
                    if wanted.member in path:
                        raise self._circular(list(path), wanted.member) from None
                    path[wanted.member] = None

    def _circular(self, path: list[int], member: int) -> ModelError:
        cycle = [self.domain.label(self.name, at) for at in (*path[path.index(member) :], member)]
        shown = cycle if len(cycle) <= 6 else [*cycle[:3], "…", *cycle[-2:]]
        return error(
            "circular",
            f"`{cycle[0]}` depends on itself: {' → '.join(shown)}",
            self.node.value.span,
            "give one member a value of its own, as in `if t == 1 then 0 else …`",
        )

    def _mentions_itself(self, node: nodes.Node) -> bool:
        return self.name in self.evaluator.names_in(node)

    def _trace(self, node: nodes.Node, frame: Frame) -> None:
        """Note which members each row is sure to read, without knowing any member's value."""
        if not frame.size or not self._mentions_itself(node):
            return
        evaluator = self.evaluator
        if isinstance(node, nodes.If | nodes.Logic):
            self._trace_branches(node, frame)
        elif isinstance(node, nodes.Generator | nodes.SetBuilder):
            if not self._mentions_itself(node.index):
                self._trace(node.body, indexing.expand(evaluator, node.index, frame).frame)
        elif isinstance(node, nodes.Subscript) and node.base == nodes.Name(node.span, self.name):
            if any(map(self._mentions_itself, node.items)):
                return
            try:
                read = evaluator.value(node, frame)
            except ModelError:
                return  # evaluation meets it again, unless it is in a subscript that varies
            rows = frame.rows_in(self.frame)
            if spread := Site(evaluator, node, frame).spread(read):
                read, rows = spread[0], np.repeat(rows, spread[1])
            if isinstance(read, np.ndarray):
                self.edges.append((read.astype(np.int64), rows))
        else:
            for child in nodes.children(node):
                self._trace(child, frame)

    def _trace_branches(self, node: nodes.If | nodes.Logic, frame: Frame) -> None:
        first = node.condition if isinstance(node, nodes.If) else node.operands[0]
        if self._mentions_itself(first):
            self._trace(first, frame)
            return
        condition = self.evaluator.condition(first, frame)
        open_rows = condition.counts > 0 if isinstance(condition, Forms) else False
        holds = forms.constant_of(condition) != 0
        yes, no = (frame.take(np.flatnonzero(side | open_rows)) for side in (holds, ~holds))
        if isinstance(node, nodes.If):
            self._trace(node.then, yes)
            self._trace(node.otherwise, no)
        elif len(node.operands) > 1:
            rest = nodes.Logic(node.span, node.operator, node.operands[1:])
            self._trace(rest, yes if node.operator == "and" else no)

    def _layers(self) -> list[Ints]:
        """The members in groups, each of which reads only earlier groups."""
        size, nothing = len(self.domain), np.zeros(0, dtype=np.int64)
        read = np.concatenate([nothing, *(read for read, _ in self.edges)])
        readers = np.concatenate([nothing, *(rows for _, rows in self.edges)])
        starts = starts_of(np.bincount(read, minlength=size)).tolist()
        waiting = np.bincount(readers, minlength=size).tolist()
        followers = readers[np.argsort(read, kind="stable")].tolist()
        layers, ready = [], [member for member in range(size) if not waiting[member]]
        while ready:
            layers.append(np.array(sorted(ready)))
            done, ready = ready, []
            for member in done:
                for follower in followers[starts[member] : starts[member + 1]]:
                    waiting[follower] -= 1
                    if not waiting[follower]:
                        ready.append(follower)
        return layers
