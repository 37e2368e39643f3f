"""Evaluates an expression once for all the rows of a frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scmdsl import limits
from scmdsl.algebra import conditions
from scmdsl.algebra.atoms import Atoms
from scmdsl.algebra.forms import Quantity
from scmdsl.arrays import Floats, Ints
from scmdsl.clock import Clock
from scmdsl.diagnostics import ModelError, Span, error, overflow
from scmdsl.ledger import Ledger
from scmdsl.probability.space import Space
from scmdsl.semantics import access, arithmetic, fields, logic, ranges, values
from scmdsl.semantics.builtins import evaluate_call
from scmdsl.semantics.convert import Site
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import Texts
from scmdsl.semantics.names import CONSTANTS, Names
from scmdsl.semantics.statistics import Statistics
from scmdsl.semantics.tables import BoundTable
from scmdsl.semantics.values import Keys, Lists, Sets, Tuples, Value
from scmdsl.syntax import nodes

# These cost more than their rows, so rows that agree on the indices they use share the work.
_COSTLY = (nodes.Call, nodes.Range, nodes.SetOf, nodes.SetBuilder)
_WORTH_SHARING = 64
# Rows must share these records, or the members of a random field would come out independent.
_ALWAYS_SHARED = ("Forecast", "QueueNetwork", "TransientQueue", "Staffing")


@dataclass
class Evaluator:
    """`known` holds each of the model's names as a value of one row; `define` makes one on demand.

    Once `solved`, decisions are numbers. `lean` then moves each random comparison with a decision
    by its tolerance, for the verifier; `duals` prices members of constraints.
    """

    names: Names
    space: Space
    statistics: Statistics
    define: Callable[[Evaluator, nodes.Declaration], Value]
    clock: Clock = field(default_factory=Clock)
    texts: Texts = field(default_factory=Texts)
    tables: list[BoundTable] = field(default_factory=list)
    known: dict[str, Value] = field(default_factory=dict)
    failed: set[str] = field(default_factory=set)
    solved: bool = False
    lean: int = 0
    duals: Callable[[Ints, Span], Floats] | None = None

    @property
    def atoms(self) -> Atoms:
        return self.space.atoms

    @property
    def ledger(self) -> Ledger:
        return self.space.ledger

    def names_in(self, node: nodes.Node) -> frozenset[str]:
        return self.names.used_in(node)

    def is_solved(self, node: nodes.Node, real_only: bool) -> bool:
        """Whether the expression holds a solver's answer, and so that solver's small errors."""
        decided = self.names.real if real_only else self.names.decided
        return self.solved and not decided.isdisjoint(self.names_in(node))

    def lookup(self, name: str) -> Value:
        if name not in self.known:
            if name not in self.names.declarations:
                return np.array([CONSTANTS[name]])
            for needed in self.names.needed_for(name, self.known):
                if needed in self.failed:
                    raise ModelError([])  # its own error is already on record
                try:
                    self.known[needed] = self.define(self, self.names.declarations[needed])
                except ModelError as failure:
                    self.known.pop(needed, None)
                    self.failed.add(needed)
                    raise failure.at(self.names.declarations[needed].span) from None
        return self.known[name]

    def value(self, node: nodes.Expr, frame: Frame) -> Value:
        if not frame.size and not isinstance(node, nodes.Name | nodes.Tuple):
            return np.zeros(0)
        evaluate = _EVALUATE[type(node)]
        if frame.size > 1 and isinstance(node, _COSTLY):
            self.clock.check()
            if (shared := self._shared_rows(node, frame)) is not None:
                return values.take(evaluate(self, node, frame.take(shared[0])), shared[1])
        try:
            return evaluate(self, node, frame)
        except ModelError as failure:
            raise failure.at(node.span) from None
        except ArithmeticError:
            raise overflow(node.span) from None

    def _shared_rows(self, node: nodes.Expr, frame: Frame) -> tuple[Ints, Ints] | None:
        """One row for each combination of the indices used, and which of them each row takes."""
        is_record = isinstance(node, nodes.Call) and node.function.text in _ALWAYS_SHARED
        if not is_record and self.names.has_own_queue(node):
            return None
        used = [name for name in frame.names if name in self.names_in(node)]
        if not used:
            return np.zeros(1, dtype=np.int64), np.zeros(frame.size, dtype=np.int64)
        if not is_record and (frame.size < _WORTH_SHARING or not self.names.has_loop(node)):
            return None
        bound = [frame[name] for name in used]
        keys = [key for one in bound for key in (one.items if isinstance(one, Tuples) else (one,))]
        columns = tuple(key.codes for key in keys if isinstance(key, Keys))
        if len(columns) < len(keys):
            return None
        firsts, which = np.unique(
            Domain(self.texts, columns).first_positions(), return_inverse=True
        )
        return (firsts, which) if len(firsts) < frame.size else None

    def quantity(self, node: nodes.Expr, frame: Frame) -> Quantity:
        return Site(self, node, frame).quantity(self.value(node, frame))

    def numbers(self, node: nodes.Expr, frame: Frame, purpose: str = "this") -> Floats:
        return Site(self, node, frame).numbers(self.value(node, frame), purpose)

    def keys(self, node: nodes.Expr, frame: Frame) -> list[Keys]:
        return Site(self, node, frame).keys(self.value(node, frame))

    def condition(self, node: nodes.Expr, frame: Frame) -> Quantity:
        return conditions.truth(self.atoms, self.quantity(node, frame), node.span)

    def sets(self, node: nodes.Expr, frame: Frame) -> Sets:
        if frame.size:
            return Site(self, node, frame).sets(self.value(node, frame))
        # No row needs it, but a declaration over it still has that many subscripts.
        if isinstance(node, nodes.Name) and node.text not in frame.names:
            return Sets.of(self.sets(node, Frame()).members, 0)
        nothing = np.zeros(0, dtype=np.int64)
        return Sets.ragged(Domain(self.texts, (nothing,)), nothing)

    def text(self, node: nodes.Expr, frame: Frame, purpose: str) -> str:
        """A text, in a frame of one row."""
        keys = self.keys(node, frame)
        found = self.texts.key(int(keys[0].codes[0]))
        if len(keys) > 1 or not isinstance(found, str):
            raise error("wrong-kind", f"{purpose} must be text", node.span, "put it in quotes")
        return found


def _name(evaluator: Evaluator, node: nodes.Name, frame: Frame) -> Value:
    if node.text in frame.names:
        return frame[node.text]
    if node.text in CONSTANTS and evaluator.names.is_constant(node):
        return np.full(frame.size, CONSTANTS[node.text])
    return values.broadcast(evaluator.lookup(node.text), frame.size) if frame.size else np.zeros(0)


def _tuple(evaluator: Evaluator, node: nodes.Tuple, frame: Frame) -> Value:
    made = Tuples(tuple(evaluator.value(item, frame) for item in node.items))
    if values.parts_in(made) > limits.NESTING:
        message = f"this tuple has more than {limits.NESTING} parts"
        raise error("too-large", message, node.span, "use an indexed `param`, or a set in braces")
    return made


def _misplaced(evaluator: Evaluator, node: nodes.Expr, frame: Frame) -> Value:
    site = Site(evaluator, node, frame)
    hint = {
        nodes.Star: "`*` stands for every member only inside a subscript, as in `sum(x[i, *])`",
        nodes.Generator: "a generator goes inside `sum`, `min`, `max`, `all`, `any` or `count`",
        nodes.Given: "`|` gives the condition in `E(X | A)` or `P(A | B)`; for either, use `or`",
    }[type(node)]
    raise site.fail("misplaced", f"{site.text} cannot stand here", hint)


_EVALUATE: dict[type, Callable[[Evaluator, Any, Frame], Value]] = {
    nodes.Number: lambda _, node, frame: np.full(frame.size, node.value),
    nodes.Text: lambda self, node, frame: Keys(np.full(frame.size, self.texts.code(node.value))),
    nodes.Name: _name,
    nodes.Tuple: _tuple,
    nodes.List: lambda self, node, frame: Lists(tuple(self.value(i, frame) for i in node.items)),
    nodes.SetOf: ranges.evaluate_members,
    nodes.SetBuilder: ranges.evaluate_builder,
    nodes.Range: ranges.evaluate_range,
    nodes.Sum: arithmetic.evaluate_sum,
    nodes.Negate: arithmetic.evaluate_negate,
    nodes.Binary: arithmetic.evaluate_binary,
    nodes.Compare: logic.evaluate_compare,
    nodes.Not: logic.evaluate_not,
    nodes.Logic: logic.evaluate_logic,
    nodes.If: logic.evaluate_if,
    nodes.Call: evaluate_call,
    nodes.Subscript: access.evaluate_subscript,
    nodes.Field: fields.evaluate_field,
    nodes.Star: _misplaced,
    nodes.Generator: _misplaced,
    nodes.Given: _misplaced,
}
